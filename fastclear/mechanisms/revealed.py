"""Beliefs from revealed preference: an extension, not part of the paper.

1. Naming `a` shows that value(b) - value(a) <= cost(b) - cost(a) for every other option `b`. It
   keeps the tightest bounds, and applies the last 128 rounds to a newly named bundle. Where answers
   contradict each other, the oldest bounds go.
2. The prior over a bidder's named bundles is jointly normal. Bundles S and T have the correlation
   0.5 + 0.45 |S & T| / sqrt(|S| |T|). Expectation propagation cuts it to those bounds that no
   others imply, since repeats would make it overconfident.
3. Prices minimise supply . p + the sum over bidders of tau log(1 + sum exp((mean - cost) / tau)).
   A bidder's tau is 0.15 times the least posterior sd of the gap between its best option and
   another. While answers repeat, tau cycles between half and four times that, so that prices do
   not settle where nothing is learnt.
"""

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
