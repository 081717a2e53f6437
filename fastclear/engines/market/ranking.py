"""One bidder's best and nearly best bundles, at item prices plus surcharges on some bundles."""

import heapq
from collections.abc import Iterator, Mapping

import numpy as np

from ...domains.base import Respondents
from ...errors import InputError
from ...instances.ragged import Array
from ...kernels.bidders.query import MOST_OPTIONS

Bundle = tuple[int, ...]
Surcharges = Mapping[Bundle, float]

_FIRST_ASKED = 32  # bundles, beyond those with a surcharge


def best_bundles(
    respondents: Respondents,
    bidder: int,
    prices: Array,
    within: float,
    surcharges: Surcharges,
    padded: bool,
) -> Array:
    """The (bundles, items) quantities that `Market.best_bundles` describes.

    Bidders rank bundles by item prices alone. So the list is lengthened until no bundle beyond it
    could be among the best, whatever the surcharges do to those on it.
    """
    reach = within + max(surcharges.values()) if surcharges else within
    most = min(len(surcharges) + _FIRST_ASKED, MOST_OPTIONS)
    while True:
        bundles, gross = respondents.ranked(bidder, prices, most, reach)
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
    if padded and surcharges and len(unwanted := respondents.unwanted_items(bidder)):
        cheapest_first = unwanted[np.argsort(prices[unwanted], kind="stable")]
        most_units = respondents.max_units[bidder]
        for k in np.flatnonzero((gross > net) & (gross >= best - within)).tolist():
            for bundle, cost in _escapes(
                bundles[k], cheapest_first, most_units, prices, surcharges
            ):
                listed.append(bundle.tolist())
                net.append(gross[k] - cost)
        bundles = np.array(listed)
    bar = max(net) - within
    named = [(-own, any(listed[k]), k) for k, own in enumerate(net) if own >= bar]
    return bundles.take([k for _, _, k in sorted(named)], axis=0)


def _escapes(
    bundle: Array, unwanted: Array, most_units: int, prices: Array, surcharges: Surcharges
) -> Iterator[tuple[Array, float]]:
    """Ways to add unwanted items to a bundle, each of which costs less than those before it.

    A cost is the price of the added items plus the larger bundle's own surcharge. The first cost to
    beat is the surcharge on the bundle as it is. `unwanted` is in order of price.
    """
    least = surcharges[tuple(bundle.tolist())]
    for price, added in _cheapest_subsets(prices[unwanted].tolist(), most_units - bundle.sum()):
        if price >= least:
            return
        larger = bundle.copy()
        larger[unwanted[added]] = 1
        cost = price + surcharges.get(tuple(larger.tolist()), 0.0)
        if cost < least:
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
