"""Our own auction of demand queries followed by value queries."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from .base import payment_choice
from .query import LearningMechanism, demand_query_limit, value_query_limit

if TYPE_CHECKING:
    from ..market.market import Market, Outcome


@dataclass(frozen=True, kw_only=True)
class Hybrid(LearningMechanism):
    """An auction that learns from demand queries, and then asks the values that matter.

    Examples:
        >>> world = fastclear.draw_instances("gsvm", 1)
        >>> (row,) = fastclear.run(world, fastclear.Hybrid(), oracle=True).to_pylist()
        >>> row["welfare"] > 0.99 * row["optimal_welfare"]
        True
    """

    max_demand_queries: int = demand_query_limit(40)
    max_value_queries: int = value_query_limit(60)
    payment_rule: str = payment_choice("vcg")

    kind = "hybrid"

    def hold(self, market: Market) -> Outcome:
        from ..auctions.hybrid import hybrid

        return hybrid(market, self.max_demand_queries, self.max_value_queries, self.payment_rule)

    def rehearsal(self) -> Self:
        return replace(self, max_demand_queries=4, max_value_queries=4)
