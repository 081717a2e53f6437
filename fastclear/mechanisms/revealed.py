"""Beliefs from revealed preference: an extension, not part of the paper."""

from dataclasses import dataclass

from ..engines.loop.engine import CompiledRule
from ..kernels.rules import revealed
from .price import BoundsMechanism


@dataclass(frozen=True, kw_only=True)
class Revealed(BoundsMechanism):
    """A Bayesian auction that learns from all that a bidder's answers imply. It takes any bidders.

    It keeps a joint normal belief about each bidder's named bundles, and quotes the prices that
    balance softened demand under those beliefs.

    Examples:
        >>> world = fastclear.draw_instances("gsvm", 1)
        >>> fastclear.run(world, fastclear.Revealed(pricing="adaptive"))["cleared"].to_pylist()
        [True]
    """

    kind = "revealed"

    def rule(self) -> CompiledRule:
        calibrates = self.calibration == "scale"
        return CompiledRule(lambda layout: revealed.rule(layout.capacity, calibrates))
