"""The combinatorial clock auction (Ausubel, Cramton and Milgrom, 2006)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastclear_generators.checks import parameter

from .price import PriceMechanism

if TYPE_CHECKING:
    from ..kernels.auction.ledger import Rule
    from ..loop.layout import BatchLayout


@dataclass(frozen=True, kw_only=True)
class CCA(PriceMechanism):
    """The combinatorial clock auction, whose prices rise while items are over-demanded.

    It stops when no item is, which is often before the round cap. It has cleared only if every
    priced item is then sold.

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
    in_money = True
    seconds_per_bid = 2e-8

    def kernels(self, layout: BatchLayout) -> Rule:
        from ..kernels.rules.cca import rule

        usual_reserve, item_values = layout.domain.clock_start()
        return rule(self.increment, self.reserve or usual_reserve, item_values)
