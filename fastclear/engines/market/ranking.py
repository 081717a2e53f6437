"""One bidder's best and nearly best bundles, at item prices plus surcharges on some bundles."""

import heapq
from collections.abc import Iterator, Mapping

import numpy as np

from ...domains.base import Respondents
from ...domains.eligibility import Eligibility, Ranked
from ...errors import InputError
from ...instances.ragged import Array
from ...kernels.bidders.query import MOST_OPTIONS

Bundle = tuple[int, ...]
Surcharges = Mapping[Bundle, float]

_BEYOND_ROUNDING = 1 + 1e-9
_FIRST_ASKED = 32  # bundles, beyond those with a surcharge


def best_bundles(
    respondents: Respondents,
    bidder: int,
    prices: Array,
    within: float,
    surcharges: Surcharges,
    padded: bool,
    eligibility: Eligibility | None = None,
) -> Array:
    """The (bundles, items) quantities that `Market.best_bundles` describes.

    Bidders rank bundles by item prices alone. So the list is lengthened until no bundle beyond it
    could be among the best, whatever the surcharges do to those on it.
    """
    reach = within + max(surcharges.values()) if surcharges else within
    most = min(len(surcharges) + _FIRST_ASKED, MOST_OPTIONS)
    while True:
        bundles, gross = _ranked(respondents, bidder, prices, most, reach, eligibility)
        listed = bundles.tolist()
        net = gross.tolist()
        last = net[-1]
        for k, bundle in enumerate(listed if surcharges else ()):
            net[k] -= surcharges.get(tuple(bundle), 0.0)
        best = max(net)
        if len(net) < most or last < best - within:
            break
        if most == MOST_OPTIONS:
            if within == 0 and last <= best:  # whatever is left out only ties
                break
            remedy = "lower `within`" if within else "give fewer surcharges"
            raise InputError(
                f"bidder {bidder} would have to rank over {MOST_OPTIONS - 1:,} bundles to find "
                f"those within {within:g} of its best; {remedy}"
            )
        most = min(4 * most, MOST_OPTIONS)
    if padded and surcharges and len(respondents.unwanted_items(bidder)):
        for k in np.flatnonzero((gross > net) & (gross >= best - within)).tolist():
            escapes = _escapes(respondents, bidder, bundles[k], prices, surcharges, eligibility)
            for bundle, cost in escapes:
                listed.append(bundle.tolist())
                net.append(gross[k] - cost)
        bundles = np.array(listed)
    bar = max(net) - within
    named = [(-own, any(listed[k]), k) for k, own in enumerate(net) if own >= bar]
    return bundles.take([k for _, _, k in sorted(named)], axis=0)


def top_bundles(
    respondents: Respondents,
    bidder: int,
    prices: Array,
    count: int,
    surcharges: Surcharges,
    padded: bool,
    eligibility: Eligibility | None = None,
) -> Array:
    """The `count` best bundles, as (bundles, items) quantities, but none after "nothing"."""
    if count == 1:
        return best_bundles(respondents, bidder, prices, 0.0, surcharges, padded, eligibility)[:1]
    most = count + len(surcharges)
    if most > MOST_OPTIONS:
        raise InputError(f"`count` and the surcharges may number {MOST_OPTIONS - 1:,} together")
    nothing = (0,) * len(prices)
    best = _ranked(respondents, bidder, prices, 1, 0.0, eligibility)[1][0]
    reach = _BEYOND_ROUNDING * (best + surcharges.get(nothing, 0.0))
    bundles, gross = _ranked(respondents, bidder, prices, most, reach, eligibility)
    listed = list(map(tuple, bundles.tolist()))
    net = {own: gross[k] - surcharges.get(own, 0.0) for k, own in enumerate(listed)}
    for k, own in enumerate(listed if padded else ()):
        if surcharges.get(own):
            escapes = _escapes(respondents, bidder, bundles[k], prices, surcharges, eligibility)
            for bundle, cost in escapes:
                net[tuple(bundle.tolist())] = gross[k] - cost
    named = sorted(net, key=lambda own: (-net[own], any(own)))[:count]
    return np.array(named[: named.index(nothing) + 1] if nothing in named else named, np.int64)


def _ranked(
    respondents: Respondents,
    bidder: int,
    prices: Array,
    most: int,
    band: float,
    eligibility: Eligibility | None,
) -> Ranked:
    if eligibility is None:
        return respondents.ranked(bidder, prices, most, band)
    return respondents.ranked_eligible(bidder, prices, most, band, eligibility)


def _escapes(
    respondents: Respondents,
    bidder: int,
    bundle: Array,
    prices: Array,
    surcharges: Surcharges,
    eligibility: Eligibility | None,
) -> Iterator[tuple[Array, float]]:
    """Ways to add unwanted items to a bundle, each of which costs less than those before it.

    A cost is the price of the added items plus the larger bundle's own surcharge. The first cost to
    beat is the surcharge on the bundle as it is.
    """
    unwanted = respondents.unwanted_items(bidder)
    if eligibility:
        spare = eligibility.most - bundle @ eligibility.points
        unwanted = unwanted[eligibility.points[unwanted] <= spare]
    unwanted = unwanted[np.argsort(prices[unwanted], kind="stable")]
    room = min(respondents.max_units[bidder] - bundle.sum(), len(unwanted))
    least = surcharges[tuple(bundle.tolist())]
    for price, added in _cheapest_subsets(prices[unwanted].tolist(), room):
        if price >= least:
            return
        larger = bundle.copy()
        larger[unwanted[added]] = 1
        cost = price + surcharges.get(tuple(larger.tolist()), 0.0)
        if cost < least and (not eligibility or eligibility.allows(larger)):
            least = cost
            yield larger, cost


def _cheapest_subsets(prices: list[float], largest: int) -> Iterator[tuple[float, list[int]]]:
    """The total and the positions of each subset of these rising prices, from the cheapest."""
    waiting = [(prices[0], [0])] if largest > 0 else []
    while waiting:
        total, subset = heapq.heappop(waiting)
        yield total, subset
        following = subset[-1] + 1
        if following < len(prices):
            for successor in ([*subset[:-1], following], [*subset, following]):
                if len(successor) <= largest:
                    heapq.heappush(waiting, (sum(prices[k] for k in successor), successor))
