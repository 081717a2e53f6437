"""Interval beliefs: an extension, not part of the paper.

For the solver's sake a standard deviation counts as at least 1e-7, or 1e-4 once bids have
contradicted each other, in multiples of `temperature` money units.
"""

from dataclasses import dataclass

from fastclear_generators.checks import parameter

from ..domains.base import Profile
from ..engines.loop.engine import CompiledRule
from ..engines.loop.options import LoopOptions
from ..kernels.rules import interval
from .price import BoundsMechanism


@dataclass(frozen=True, kw_only=True)
class Interval(BoundsMechanism):
    """The paper's price update, fed the prior truncated to exact bounds on each value.

    The update maximises the expected clearing potential exp(-V / temperature), V in money units.
    The paper's temperature of 1 leans toward low values; a higher one quotes nearer the middle.
    A normal with a truncated belief's moments spills past its bounds, and so expects demand from
    bids that are sure to refuse. From the third update on, `shrink` narrows it.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.Interval(pricing="clique"))["cleared"].to_pylist()
        [True]
    """

    temperature: float = parameter(
        4.0, 1e-3, 1e3, "money units that count as 1 in the price objective"
    )
    shrink: float = parameter(0.5, 1e-3, 1, "factor on each belief's sd in later price updates")

    kind = "interval"

    def obstacle(self, profile: Profile) -> str | None:
        if profile.xor:
            return "interval takes no XOR bidders; use -m revealed"
        return super().obstacle(profile)

    def loop_options(self) -> LoopOptions:
        return super().loop_options()._replace(price_scale=self.temperature)

    def rule(self) -> CompiledRule:
        shrink = self.shrink
        calibrates = self.calibration == "scale"
        return CompiledRule(lambda layout: interval.rule(layout.capacity, shrink, calibrates))
