"""The clock phase of the combinatorial clock auction (Ausubel, Cramton and Milgrom, 2006)."""

import functools
from dataclasses import dataclass

from fastclear_generators.checks import parameter

from ..domains.base import Profile
from ..engines.loop.engine import CompiledRule
from ..engines.loop.layout import BatchLayout
from ..engines.loop.options import LoopOptions
from ..kernels.loop.ledger import Rule
from ..kernels.rules import cca
from ..options import RunOptions
from .price import PriceMechanism


@dataclass(frozen=True, kw_only=True)
class CCA(PriceMechanism):
    """The clock phase of the combinatorial clock auction: prices rise on over-demanded items.

    It stops when no item is, which is often before the round cap. It has cleared only if every
    priced item is then sold. It has no activity rule and no supplementary round; the example
    `full_cca.py` has both.

    Examples:
        >>> world = fastclear.draw_instances("srvm", 1)
        >>> fastclear.run(world, fastclear.CCA(final_bids="raised"))["rounds"].to_pylist()
        [59]
    """

    increment: float = parameter(0.05, 1e-6, 100, "share by which an over-demanded item rises")
    reserve: float | None = parameter(
        None, 1e-6, 1e6, "first prices over mean item values; unless given, 1.6 for gsvm, else 0.2"
    )

    kind = "cca"
    aims_to_clear = False
    pricings = ("item",)
    seconds_per_bid = 2e-8

    def gains_from_threads(self, profile: Profile, options: RunOptions) -> bool:
        """Python settles each world by itself, which takes longer than so brief an auction."""
        settles_worlds = options.settles and profile.unlisted_bundles
        return super().gains_from_threads(profile, options) and not settles_worlds

    def loop_options(self) -> LoopOptions:
        return super().loop_options()._replace(in_money=True)

    def rule(self) -> CompiledRule:
        return CompiledRule(functools.partial(_kernels, self.increment, self.reserve))


def _kernels(increment: float, reserve: float | None, layout: BatchLayout) -> Rule:
    usual_reserve, item_values = layout.domain.clock_start()
    return cca.rule(increment, reserve or usual_reserve, item_values)
