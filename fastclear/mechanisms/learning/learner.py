"""A user's learner, which takes the place of ours in `mlca`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Self

import numpy as np

from ...engines.market.market import Market
from ...engines.market.search import Chains, Predictor, predicted
from ...errors import InputError, failure, shorten
from ...functions import named_function, with_keywords_shown
from ...instances.ragged import Array
from ...keywords import checked_keywords, keywords_of
from .reports import Reports

_ARGUMENTS = 2  # the bundles and their values
_MAIN_EFFORT = 0.25  # of a whole search, since each starts from the last one's allocation
_PAYMENT_EFFORT = 0.1  # for an economy without a bidder


def _is_shown(value: Any) -> bool:
    """Whether a keyword goes in a name: it must be a number, a text, or a list of those."""
    if isinstance(value, tuple | list):
        return all(map(_is_shown, value))
    return isinstance(value, int | float | str | np.number)


@dataclass(frozen=True)
class Learner:
    """A function from one bidder's reports to a predictor, and its name in tables."""

    name: str
    function: Callable[..., Any] = field(hash=False)

    @classmethod
    def of(cls, given: Any) -> Self:
        """The learner that a function, or `file.py:function`, stands for.

        Its name shows a partial function's keywords, or a callable dataclass's fields.
        """
        name, function = named_function("a learner", given)
        bound = function.keywords if isinstance(function, functools.partial) else {}
        if is_dataclass(function) and not isinstance(function, type):
            names = [own.name for own in fields(function) if own.init and own.repr]
            bound = {key: getattr(function, key) for key in names}
        shown = {key: own for key, own in bound.items() if _is_shown(own)}
        return cls(with_keywords_shown(name, shown), function)

    def keywords(self) -> dict[str, Any] | None:
        """Its keyword parameters, with their defaults. None if it takes any."""
        return keywords_of(self.function, _ARGUMENTS)

    def with_keywords(self, chosen: Mapping[str, Any]) -> Self:
        """The learner with these keyword parameters set, and shown in its name."""
        checked = checked_keywords(self.function, self.name, chosen, _ARGUMENTS)
        function = functools.partial(self.function, **checked)
        return type(self)(with_keywords_shown(self.name, checked), function)

    def fit(self, bundles: Array, values: Array) -> Predictor:
        """The predictor for these reports. Any fault in it, or in making it, names the learner."""
        who = f"learner {self.name}"
        try:
            predictor = self.function(bundles, values)
        except (Exception, SystemExit) as error:
            raise failure(who, error) from error
        if not callable(predictor):
            raise InputError(
                f"{who} must return a function from bundles to values, such as a model's "
                f"`predict`, not {shorten(predictor)}"
            )

        def guarded(stack: Array) -> Any:
            try:
                return predictor(stack)
            except (Exception, SystemExit) as error:
                raise failure(f"the predictor of {who}", error) from error

        return lambda stack: predicted(guarded, stack, f"the predictor of {who}")


class UsersLearning:
    """The reports of one auction, a user's predictors for them, and the search on those."""

    def __init__(self, market: Market, value_queries: int, learner: Learner) -> None:
        self.reports = Reports(market, value_queries)
        self._market = market
        self._learner = learner
        self._codes = market.rng.integers(1, 2**40, len(market.supply))  # tell bundles apart
        self._predictors: list[Predictor] = []

    def fit(self) -> None:
        """Learn from all the reports so far."""
        bidders = range(self._market.n_bidders)
        self._predictors = [self._learner.fit(*self.reports.of(bidder)) for bidder in bidders]

    def best_and_new(self, known: Array, without: Sequence[int]) -> tuple[Array, Array]:
        """The best allocation, and each bidder's bundle in the best one that is new to it."""
        market = self._market
        predictors = [None if k in without else own for k, own in enumerate(self._predictors)]
        search = Chains(predictors, market.supply, market.max_units, market.rng, known)
        present = [bidder for bidder in range(market.n_bidders) if bidder not in without]
        asked = np.zeros((len(present), 1, self.reports.most_asked() + 1), np.int64)
        for holder, bidder in enumerate(present):
            asked[holder, 0, : self.reports.count(bidder)] = (
                self.reports.of(bidder)[0] @ self._codes
            )
        best = known
        new = np.zeros_like(known)
        most = -np.inf
        most_if_new = np.full(len(present), -np.inf)
        for welfare in search.steps(_PAYMENT_EFFORT if without else _MAIN_EFFORT):
            if welfare.max() > most:
                most = welfare.max()
                best = search.allocation(int(welfare.argmax()))
            is_new = ((search.held[:-1] @ self._codes)[:, :, None] != asked).all(axis=2)
            if_new = np.where(is_new, welfare, -np.inf)
            for holder in np.flatnonzero(if_new.max(axis=1) > most_if_new).tolist():
                most_if_new[holder] = if_new[holder].max()
                new[present[holder]] = search.held[holder, if_new[holder].argmax()]
        return best, new
