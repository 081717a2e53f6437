"""The referee's test of whether an outcome's prices clear the market.

They do if each bidder likes its share best, within the tolerance, and no allocation would bring the
seller more. No allocation is then worth more than this one, plus the tolerance for each bidder.

The test fails if surcharges on "nothing" lift the revenue above a thousand times the welfare, where
rounding could hide a loss.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...domains.base import Respondents
from ...domains.exact.revenue import most_revenue
from ...domains.exact.xor_bids import XorBids
from ...errors import InputError, shorten
from ...instances.ragged import Array
from . import checks, ranking
from .outcome import Outcome

_ROUNDING = 1e-9  # the share of the welfare by which the test may be missed
_FAR_ABOVE = 1000  # times the welfare: a revenue at which rounding could hide a loss


class Quotes(NamedTuple):
    """What each bundle costs each bidder."""

    prices: Array  # (bidders, items), or one row for all
    surcharges: Sequence[ranking.Surcharges]  # by bidder

    def costs(self, shares: Array) -> Array:
        """(bidders,) what each one's row of (bidders, items) quantities costs it."""
        rows = zip(self.surcharges, shares.tolist(), strict=True)
        extra = [own.get(tuple(share), 0.0) for own, share in rows]
        return (shares * self.prices).sum(axis=1) + extra


def quotes_of(outcome: Outcome, bidders: int, items: int) -> Quotes | None:
    """The prices that an outcome claims to clear the market, checked. None if it has none."""
    if outcome.prices is None and outcome.surcharges is None:
        return None
    prices = np.zeros(items)
    if outcome.prices is not None:
        prices = checks.amounts("prices", outcome.prices, (items,), (bidders, items))
    given: Any = [{}] * bidders if outcome.surcharges is None else outcome.surcharges
    if isinstance(given, Mapping) and set(given) <= set(range(bidders)):
        given = [given.get(bidder, {}) for bidder in range(bidders)]
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != bidders:
        raise InputError(
            f"surcharges must be a list with one mapping for each of the {bidders} bidders, not "
            f"{shorten(given)}"
        )
    return Quotes(prices.reshape(-1, items), [checks.surcharges(own, items) for own in given])


def clears(
    quotes: Quotes, allocation: Array, respondents: Respondents, band: float, time_limit: float
) -> bool | None:
    """Whether the quotes clear with this allocation, within `band` money. None if time ran out."""
    bids, extra = _surcharged(quotes, respondents, time_limit)
    values = respondents.share_values(allocation)
    costs = quotes.costs(allocation)
    best = _best_bundles(quotes, respondents)
    regrets = respondents.share_values(best) - quotes.costs(best) - (values - costs)
    spare = _ROUNDING * (values.sum() + band) - np.maximum(regrets - band, 0).sum()
    # Only a surcharge on "nothing" can make content bidders pay far above the welfare.
    if not spare >= 0 or costs.sum() > _FAR_ABOVE * (values + band).sum():
        return False
    most_allowed = costs.sum() + spare
    # No allocation brings more than every unit at its highest price, plus the best surcharges.
    packed = bids.solve(extra, break_ties=False)
    if quotes.prices.max(axis=0) @ respondents.supply + packed.bound <= most_allowed:
        return None if packed.timed_out else True
    if packed.timed_out:
        return None
    if not (quotes.prices.any() and extra.any()):  # then that bound is the most revenue
        return False
    most = most_revenue(bids, extra, quotes.prices, respondents.max_units)
    return None if most is None else bool(most <= most_allowed)


def _surcharged(
    quotes: Quotes, respondents: Respondents, time_limit: float
) -> tuple[XorBids, Array]:
    """The bundles that have a surcharge and that their bidders may win, with those surcharges."""
    supply = respondents.supply
    listed = [bundle for own in quotes.surcharges for bundle in own]
    bundles = checks.numbers("a surcharge's bundle", listed).reshape(-1, len(supply))
    checks.check_quantities("a surcharge's bundle", bundles, supply)
    bidder = np.repeat(np.arange(len(quotes.surcharges)), [len(own) for own in quotes.surcharges])
    extra = np.array([amount for own in quotes.surcharges for amount in own.values()], float)
    kept = (extra > 0) & (bundles.sum(axis=1) <= respondents.max_units[bidder])
    return XorBids(bundles[kept].astype(np.int16), bidder[kept], supply, time_limit), extra[kept]


def _best_bundles(quotes: Quotes, respondents: Respondents) -> Array:
    """The (bidders, items) quantities that the bidders like best."""
    best = respondents.demand(quotes.prices)
    prices = np.broadcast_to(quotes.prices, best.shape)
    for bidder, own in enumerate(quotes.surcharges):
        if own.get(tuple(best[bidder].tolist())):
            named = ranking.best_bundles(respondents, bidder, prices[bidder], 0.0, own, False)
            best[bidder] = named[0]
    return best
