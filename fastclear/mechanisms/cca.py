"""The combinatorial clock auction (Ausubel, Cramton and Milgrom, 2006)."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import parameter

from .base import Mechanism, Traits


@dataclass(frozen=True, kw_only=True)
class CCA(Mechanism):
    """Prices start at a reserve and rise while items are over-demanded. It stops when none is,
    and has cleared only if every priced item is then sold."""

    increment: float = parameter(0.05, 1e-6, 100, "share by which an over-demanded item rises")
    reserve: float | None = parameter(
        None, 1e-6, 1e6, "first prices over mean item values; unless given, 1.6 for gsvm, else 0.2"
    )

    traits = Traits("cca", pricings=("item",), items="every", in_money=True, seconds=2e-8)
