"""Parkes's iBundle (1999)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastclear_generators.checks import parameter

from ..errors import InputError
from .query import QueryMechanism

if TYPE_CHECKING:
    from ..domains.base import Domain, Profile
    from ..domains.outcomes import Outcomes
    from ..market.market import Market, Outcome
    from ..options import RunOptions

_MOST_BUNDLES = 4096


@dataclass(frozen=True, kw_only=True)
class IBundle(QueryMechanism):
    """iBundle: an ascending auction in which each bidder has its own price for every bundle.

    Its welfare ends within `3 * min(units, bidders) * epsilon` money units of the optimum.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.IBundle(epsilon=0.5), outcomes=True)["welfare"].to_pylist()
        [10.0]
    """

    epsilon: float = parameter(0.1, 1e-6, 1e6, "the price step, in money units")
    max_rounds: int = parameter(100_000, 1, 100_000, "the round at which an auction gives up")

    kind = "ibundle"

    def obstacle(self, profile: Profile) -> str | None:
        if profile.unlisted_bundles > _MOST_BUNDLES:
            return (
                f"ibundle prices each bundle by itself, and a bidder of {profile.name} has more "
                f"than {_MOST_BUNDLES:,}; use -m hybrid"
            )
        return None

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        if domain.has_more_bundles_than(_MOST_BUNDLES):  # counting them is too slow for `obstacle`
            raise InputError(
                "ibundle prices each bundle by itself, and an OR bidder's bids combine into more "
                f"than {_MOST_BUNDLES:,}; use -m interval"
            )
        return super().play(domain, options)

    def hold(self, market: Market) -> Outcome:
        from ..auctions.ibundle import ibundle

        return ibundle(market, self.epsilon, self.max_rounds)
