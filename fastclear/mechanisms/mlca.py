"""The query schedule of Brero, Lubin and Seuken's MLCA, with our learner or a user's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..domains.base import Profile
from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..instances.ragged import Array
from ..options import RunOptions
from .base import Effort, Variant, payment_choice
from .learning.features import Features
from .learning.learner import Learner, UsersLearning
from .learning.posterior import Posterior, WeightPrior
from .learning.reports import LearntReports, Reports
from .learning.search import AllocationSearch
from .query import LearningMechanism, value_query_limit

_RANDOM_SHARE = 0.4  # of the queries, which ask about random bundles
_MARGINAL_ECONOMIES = 3  # that each bidder is asked about in a round
_SPREAD = 3.0  # prior standard deviations, in mean item values
_PAIR_SPREAD = 6.7  # and those of pairs, before dividing by the root of the number of units
_NOISE = 0.02
_LEARNER_HELP = "your own function(bundles, values), which returns a predictor of values"
_SLOWER = 20  # with a user's learner, roughly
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
    learner: Any = field(default=None, metadata={"about": _LEARNER_HELP, "function": True})

    kind = "mlca"

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.learner
        if isinstance(given, str) and given.lower() == "none":
            object.__setattr__(self, "learner", None)
        elif not (given is None or isinstance(given, Learner)):
            object.__setattr__(self, "learner", Learner.of(given))

    def settings(self) -> Variant:
        return super().settings() | {"learner": self.learner and self.learner.name}

    def users_code(self) -> Callable[..., Any] | None:
        return self.learner and self.learner.function

    def keywords(self) -> dict[str, Any] | None:
        return self.learner.keywords() if self.learner else {}

    def with_keywords(self, chosen: Mapping[str, Any]) -> Self:
        return replace(self, learner=self.learner.with_keywords(chosen)) if chosen else self

    def effort(self, profile: Profile) -> Effort:
        usual = super().effort(profile)
        return usual._replace(seconds=_SLOWER * usual.seconds) if self.learner else usual

    def gains_from_threads(self, profile: Profile, options: RunOptions) -> bool:
        return not self.learner and super().gains_from_threads(profile, options)

    def rehearsal(self) -> Self:
        return replace(self, max_value_queries=4, learner=None)

    def hold(self, market: Market) -> Outcome:
        most = self.max_value_queries
        if self.learner:
            return _hold(market, UsersLearning(market, most, self.learner), most, self.payment_rule)
        return _hold(market, _OurLearning(market, most), most, self.payment_rule)


class _OurLearning:
    """The reports of one auction, our posteriors for them, and the search on those."""

    def __init__(self, market: Market, value_queries: int) -> None:
        features = Features(market.supply)
        item_values = market.mean_item_values
        prior = _prior(features, item_values)
        none = np.zeros((0, features.width))
        self._posteriors = [
            Posterior(features.count, prior, none, none) for _ in range(market.n_bidders)
        ]
        self.reports = LearntReports(market, features, self._posteriors, value_queries)
        self._search = AllocationSearch(features, market.max_units, item_values, market.rng)

    def fit(self) -> None:
        """Learn from all the reports so far."""
        for bidder, posterior in enumerate(self._posteriors):
            self._search.predict(bidder, posterior.model())

    def best_and_new(self, known: Array, without: Sequence[int]) -> tuple[Array, Array]:
        """The best allocation, and each bidder's bundle in the best one that is new to it."""
        return self._search.best_and_new(known, without, self.reports.asked())


def _hold(
    market: Market, learning: _OurLearning | UsersLearning, value_queries: int, payment_rule: str
) -> Outcome:
    """Ask about random bundles, and then about the allocations that are predicted to be best."""
    everyone = range(market.n_bidders)
    reports = learning.reports
    for bidder in everyone:
        _ask_at_random(market, reports, bidder, max(round(_RANDOM_SHARE * value_queries), 1))
    best = market.settle(reports.bids, "bid").allocation
    market.end_round(best)

    while any(reports.count(bidder) < value_queries for bidder in everyone):
        asked_before = len(reports.bids)
        learning.fit()
        left_out = [
            market.rng.permutation(np.delete(everyone, bidder))[:_MARGINAL_ECONOMIES].tolist()
            for bidder in everyone
        ]
        main = best
        economies: list[list[int]] = [[]]  # each as the bidders that it leaves out
        economies += [[bidder] for bidder in sorted(set().union(*left_out))]
        for without in economies:
            predicted, new = learning.best_and_new(main, without)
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
