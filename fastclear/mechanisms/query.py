"""Mechanisms that run their own auction: they ask a `Market`, and return an `Outcome`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from fastclear_generators.checks import parameter

from ..domains.base import Domain, Profile
from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..engines.market.referee import referee
from ..engines.market.tally import Terms
from ..engines.outcomes import Outcomes
from ..errors import InputError
from ..options import RunOptions
from .base import Effort, Mechanism

_MOST_BUNDLES = 4096  # of one bidder, for a mechanism that prices each
_MOST_UNITS = 256  # on sale, for a mechanism that learns a weight for each pair of them
_UNITS_FOR_THREADS = 50  # from which its searches and factorisations outweigh its Python


def demand_query_limit(default: int) -> Any:
    """The declaration of the option `max_demand_queries`."""
    return parameter(default, 1, 10**9, "the most demand queries to one bidder")


def value_query_limit(default: int) -> Any:
    """The declaration of the option `max_value_queries`."""
    return parameter(default, 1, 10**9, "the most value queries to one bidder")


def proof_tolerance() -> Any:
    """The declaration of the option `tolerance`, where only the referee reads it."""
    return parameter(None, 0, 1e6, "money units within which its last prices must clear")


@dataclass(frozen=True, kw_only=True)
class QueryMechanism(Mechanism):
    """A mechanism that decides what to ask, when to stop, who wins and what they pay."""

    own_columns = ("demand_queries", "value_queries", "awards", "progress")
    seconds: ClassVar[float] = 0.05  # for one small auction, roughly

    def hold(self, market: Market) -> Outcome:
        """Hold one auction."""
        raise NotImplementedError

    def terms(self) -> Terms:
        """The limits and the payment rule that the referee applies."""
        return Terms(
            **{name: getattr(self, name) for name in self.declared().keys() & Terms._fields}
        )

    def effort(self, profile: Profile) -> Effort:
        return Effort(100, 100, self.seconds * (1 + (profile.units / 25) ** 2))

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        yield referee(domain, self.title, self.hold, self.terms(), options)


@dataclass(frozen=True, kw_only=True)
class BundlePriceMechanism(QueryMechanism):
    """A mechanism in which each bidder has its own price for each of its bundles."""

    def obstacle(self, profile: Profile) -> str | None:
        if profile.unlisted_bundles > _MOST_BUNDLES:
            return (
                f"{self.kind} prices each bundle by itself, and a bidder of {profile.name} has "
                f"more than {_MOST_BUNDLES:,}; use -m hybrid"
            )
        return None

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        if domain.has_more_unions_than(_MOST_BUNDLES):  # counting them is too slow for `obstacle`
            raise InputError(
                f"{self.kind} prices each bundle by itself, and an OR bidder's bids combine into "
                f"more than {_MOST_BUNDLES:,}; use -m interval"
            )
        return super().play(domain, options)


@dataclass(frozen=True, kw_only=True)
class LearningMechanism(QueryMechanism):
    """A mechanism that fits a quadratic model to each bidder's values."""

    seconds = 0.2

    def gains_from_threads(self, profile: Profile, options: RunOptions) -> bool:
        return profile.units >= _UNITS_FOR_THREADS

    def obstacle(self, profile: Profile) -> str | None:
        if not profile.unlisted_bundles:
            return (
                f"{self.kind} learns values that change smoothly from bundle to bundle, which "
                "listed bids do not; use -m ibundle or -m revealed"
            )
        if profile.units > _MOST_UNITS:
            return (
                f"{self.kind} takes at most {_MOST_UNITS} units in all, and {profile.name} has "
                f"{profile.units:,}; use -m cca"
            )
        return None
