"""The query schedule of Brero, Lubin and Seuken's MLCA, with a learner of our own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..instances.ragged import Array
from .base import payment_choice
from .learning.features import Features
from .learning.posterior import Posterior, WeightPrior
from .learning.reports import Reports
from .learning.search import AllocationSearch
from .query import LearningMechanism, value_query_limit

_RANDOM_SHARE = 0.4  # of the queries, which ask about random bundles
_MARGINAL_ECONOMIES = 3  # that each bidder is asked about in a round
_SPREAD = 3.0  # prior standard deviations, in mean item values
_PAIR_SPREAD = 6.7  # and those of pairs, before dividing by the root of the number of units
_NOISE = 0.02
_TRIES = 20  # random draws for each new bundle that is wanted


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
        return _hold(market, self.max_value_queries, self.payment_rule)

    def rehearsal(self) -> Self:
        return replace(self, max_value_queries=4)


def _hold(market: Market, value_queries: int, payment_rule: str) -> Outcome:
    """Ask about random bundles, and then about the allocations that are predicted to be best."""
    features = Features(market.supply)
    everyone = range(market.n_bidders)
    prior = _prior(features, market.mean_item_values)
    no_bundles = np.zeros((0, features.width))
    posteriors = [Posterior(features.count, prior, no_bundles, no_bundles) for _ in everyone]
    reports = Reports(market, features, posteriors, value_queries)
    search = AllocationSearch(features, market.max_units, market.mean_item_values, market.rng)
    for bidder in everyone:
        _ask_at_random(market, reports, bidder, max(round(_RANDOM_SHARE * value_queries), 1))
    best = market.settle(reports.bids, "bid").allocation
    market.end_round(best)

    while any(reports.count(bidder) < value_queries for bidder in everyone):
        asked_before = len(reports.bids)
        for bidder in everyone:
            search.predict(bidder, posteriors[bidder].model())
        left_out = [
            market.rng.permutation(np.delete(everyone, bidder))[:_MARGINAL_ECONOMIES].tolist()
            for bidder in everyone
        ]
        main = best
        economies: list[list[int]] = [[]]  # each as the bidders that it leaves out
        economies += [[bidder] for bidder in sorted(set().union(*left_out))]
        for without in economies:
            predicted, new = search.best_and_new(main, without, reports.asked())
            for bidder in everyone:
                if not without or without[0] in left_out[bidder]:
                    _ask_something(market, reports, bidder, predicted[bidder], new[bidder])
            if not without:
                main = predicted
        best = max(best, main, key=reports.welfare)
        market.end_round(best)
        if len(reports.bids) == asked_before:  # a small world can run out of bundles
            break
    return market.settle(reports.bids, payment_rule)


def _prior(features: Features, item_values: Array) -> WeightPrior:
    sd = _SPREAD * features.spread(item_values)
    pair_sd = _PAIR_SPREAD * np.minimum.outer(item_values, item_values) / np.sqrt(features.count)
    return WeightPrior(
        centre=np.zeros(features.width),
        mean=np.zeros(features.width),
        sd=sd,
        pair_variance=features.spread_pairs(pair_sd**2),
        counted=features.spread(np.ones(len(item_values))),
        size_sd=np.zeros(features.width),
        noise=_NOISE,
    )


def _ask_something(market: Market, reports: Reports, bidder: int, *bundles: Array) -> None:
    """Ask about the first of these bundles that is new, or failing that about a random one."""
    if not any(reports.ask(bidder, bundle) for bundle in bundles):
        _ask_at_random(market, reports, bidder, 1)


def _ask_at_random(market: Market, reports: Reports, bidder: int, count: int) -> None:
    """Ask about so many new bundles. Each takes every unit by a coin toss, within `max_units`."""
    wanted = reports.count(bidder) + count
    for _ in range(_TRIES * count):
        bundle = market.rng.binomial(market.supply, 0.5)
        if bundle.sum() > market.max_units[bidder]:
            bundle = market.rng.multivariate_hypergeometric(bundle, market.max_units[bidder])
        reports.ask(bidder, bundle)
        if reports.count(bidder) == wanted:
            return
