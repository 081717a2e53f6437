"""Interval beliefs: an extension, not part of the paper."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import parameter

from .base import BoundsMechanism, Traits


@dataclass(frozen=True, kw_only=True)
class Interval(BoundsMechanism):
    """The paper's price update, fed the prior truncated to exact bounds on each value.

    The update maximises the expected clearing potential exp(-V / temperature), V in units. The
    paper's temperature of 1 leans toward low values; a higher one quotes nearer a belief's middle.
    A normal with a truncated belief's moments spills past its bounds, and so expects demand from
    bids that are sure to refuse. From the third update on, `shrink` narrows it.
    """

    temperature: float = parameter(4.0, 1e-3, 1e3, "units that count as 1 in the price objective")
    shrink: float = parameter(0.5, 1e-3, 1, "factor on each belief's sd in later price updates")

    traits = Traits("interval", scaled_by="temperature", xor_instead="revealed")
