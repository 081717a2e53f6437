"""The query schedule of Brero, Lubin and Seuken's MLCA, with a learner of our own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from .base import payment_choice
from .query import LearningMechanism, value_query_limit

if TYPE_CHECKING:
    from ..market.market import Market, Outcome


@dataclass(frozen=True, kw_only=True)
class MLCA(LearningMechanism):
    """An auction of value queries alone, which asks about the allocations that it predicts best.

    Examples:
        >>> world = fastclear.draw_instances("gsvm", 1)
        >>> fastclear.run(world, fastclear.MLCA(max_value_queries=20))["value_queries"].to_pylist()
        [20]
    """

    max_value_queries: int = value_query_limit(100)
    payment_rule: str = payment_choice("vcg")

    kind = "mlca"

    def hold(self, market: Market) -> Outcome:
        from ..auctions.mlca import mlca

        return mlca(market, self.max_value_queries, self.payment_rule)

    def rehearsal(self) -> Self:
        return replace(self, max_value_queries=4)
