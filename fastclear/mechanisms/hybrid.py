"""Our own auction of demand queries followed by value queries.

1. It asks demand queries. Each item's price follows its excess demand, with a step that shrinks
   when the direction turns. Later prices are jittered, to show which items are substitutes. If the
   market clears, it asks only the values that its payments need.
2. Each answer shows that the named bundle was at least as good as every other. It keeps the bounds
   of that kind that matter most, and fits them by expectation propagation. Unlike that of `mlca`,
   its model lets a unit's worth depend on the size of its bundle.
3. Between fits, it learns from all bidders which pairs of items interact, such as MRVM's regions.
4. It asks the bidder who wanted most for the value of what each rival would leave it.
5. It proposes allocations, and asks the values that are new. Every third proposal uses the
   posterior mean. The others use samples from the posterior, which grow bolder.
6. It spends the other queries on the economies without a winner, which VCG payments depend on.
7. It allocates on the reported values alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..instances.ragged import Array
from .base import payment_choice
from .learning.demand_phase import ask_demand, learn_from_demand, price_scale
from .learning.features import Features
from .learning.posterior import Model, Posterior
from .learning.reports import LearntReports
from .learning.search import AllocationSearch
from .query import LearningMechanism, demand_query_limit, value_query_limit

_PROPOSALS_PER_QUERY = 2
_MEAN_EVERY = 3  # proposals, of which the others use a posterior sample
_SPREAD = 0.35  # of a sample's deviations, at first
_WIDER_EVERY = 15  # proposals
_PASSES_FOR_PAYMENTS = 2  # over the economies without a winner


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
        return _hold(market, self.max_demand_queries, self.max_value_queries, self.payment_rule)

    def rehearsal(self) -> Self:
        return replace(self, max_demand_queries=4, max_value_queries=4)


def _hold(market: Market, demand_queries: int, value_queries: int, payment_rule: str) -> Outcome:
    """Hold the auction. It allocates and charges on reported values alone."""
    features = Features(market.supply)
    demands = ask_demand(market, demand_queries)
    posteriors = learn_from_demand(market, features, demands)
    search = AllocationSearch(features, market.max_units, price_scale(market, demands), market.rng)
    proposer = _Proposer(market, features, posteriors, search, value_queries)
    if demands.cleared:
        proposer.ask(demands.bundles[-1])
    else:
        proposer.probe(demands.bundles)
        reserved = min(market.n_bidders - 1, value_queries // 6)
        for proposal in range(_PROPOSALS_PER_QUERY * value_queries):
            if proposer.reports.most_asked() >= value_queries - reserved:
                break
            is_sample = proposal % _MEAN_EVERY > 0
            spread = _SPREAD * (1 + proposal // _WIDER_EVERY) if is_sample else 0.0
            proposer.propose(spread)
    proposer.ask_without_winners(_PASSES_FOR_PAYMENTS)
    outcome = market.settle(proposer.reports.bids, payment_rule)
    return outcome._replace(prices=demands.prices[-1] if demands.cleared else None)


class _Proposer:
    """Proposes allocations, asks their values, and remembers the best."""

    def __init__(
        self,
        market: Market,
        features: Features,
        posteriors: list[Posterior],
        search: AllocationSearch,
        most: int,
    ) -> None:
        self._market = market
        self._posteriors = posteriors
        self._search = search
        self._most = most
        self._means: list[Model | None] = [None] * len(posteriors)  # worked out when needed
        self.reports = LearntReports(market, features, posteriors, most)
        self.best = np.zeros((market.n_bidders, len(market.supply)), np.int64)

    def ask(self, allocation: Array) -> None:
        """Ask each bidder the value of its share, if that is new."""
        asked = [k for k, share in enumerate(allocation) if self.reports.ask(k, share)]
        for bidder in asked:
            self._means[bidder] = None
        self.best = max(self.best, allocation, key=self.reports.welfare)
        if asked:
            self._market.end_round(self.best)

    def propose(self, spread: float, without: Sequence[int] = ()) -> None:
        """Ask about the best allocation under the posterior means, or under samples."""
        rng = self._market.rng
        for bidder, posterior in enumerate(self._posteriors):
            if spread:
                self._search.predict(bidder, posterior.model(spread, rng))
            else:
                mean = self._means[bidder] or posterior.model()
                self._means[bidder] = mean
                self._search.predict(bidder, mean)
        self.ask(self._search.best(self.best, without))

    def probe(self, named: Array) -> None:
        """Ask the bidder who wanted most what is left of it beside each rival's last bundle."""
        widest = int(np.argmax(named[0] @ self._market.mean_item_values))
        for rival in range(named.shape[1]):
            own = named[:, rival][named[:, rival].any(axis=1)]
            if rival != widest and len(own):
                allocation = np.zeros_like(self.best)
                allocation[rival] = own[-1]
                allocation[widest] = np.minimum(named[0, widest], self._market.supply - own[-1])
                self.ask(allocation)

    def ask_without_winners(self, passes: int) -> None:
        """Spend the queries that are left on the economies that VCG payments depend on."""
        self.best = self._market.settle(self.reports.bids, "bid").allocation
        largest_first = np.argsort(-self.best @ self._market.mean_item_values, kind="stable")
        for _ in range(passes):
            for bidder in largest_first.tolist():
                if self.best[bidder].any() and self.reports.most_asked() < self._most:
                    self.propose(0.0, without=[bidder])
