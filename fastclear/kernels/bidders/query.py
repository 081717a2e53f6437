"""One way to ask any bidder whose bundles are too many to list.

Each kind of such bidder has two kernels. `rank` offers the query's shortlist its best bundles at
the query's prices, and writes them out. `value` returns the value of the query's first bundle.
"""

import math
from typing import Any

import numpy as np

from ..checks import is_quantity
from ..goods.added import MAX_ADDED, Added
from ..loop.ledger import MAX_NAMED
from ..machine.jit import Array, inlined, kernel, signed
from ..machine.records import Floats, Hook, Ints, IntTable, Record, call
from .naming import NOTHING, Shortlist, clear, new_shortlist, offer

MOST_OPTIONS = 10_001  # in one answer


class Query(Record):
    """A question to one bidder, the kernels that answer it, and the answer. Amounts are money."""

    rank: Hook
    value: Hook
    supply: Ints  # by item
    instance: int
    bidder: int  # numbered within its instance
    grain: float
    prices: Floats  # by item
    added: Added  # absent unless prices are adaptive
    added_prices: Floats  # by added good
    shortlist: Shortlist
    bundles: IntTable  # (options, items) the quantities of each option on the shortlist


def blank_query(supply: Array) -> Query:
    """A query on items with this supply, which no kernels answer yet."""
    query = Query(supply=supply, prices=np.zeros(len(supply)), added_prices=np.zeros(MAX_ADDED))
    allow_options(query, MAX_NAMED)
    return query


def new_query(state: Record, rank: Any, value: Any, supply: Array) -> Query:
    """A query that these two kernels answer, from this state."""
    query = blank_query(supply)
    query.rank = Hook.of(rank, state, Query)
    query.value = Hook.of(value, state, Query)
    return query


def allow_options(query: Query, most: int) -> None:
    """Make sure that an answer can hold this many options."""
    if query.bundles is None or len(query.bundles) <= most:
        query.shortlist = new_shortlist(most)
        query.bundles = np.zeros((most + 1, len(query.supply)), np.int64)


@inlined
def ask_best(query: Query, bidder: int, most: int, band: float) -> None:
    """Ask for up to `most` options within `band` of the best, "nothing" included."""
    query.bidder = bidder
    clear(query.shortlist, most, band)
    offer(query.shortlist, signed(NOTHING), 0.0)
    call(query.rank, query)


@kernel
def best_options(query: Query, bidder: int, most: int, band: float) -> int:
    """`ask_best` from Python. Returns how many options there are."""
    ask_best(query, bidder, most, band)
    return query.shortlist.count


@kernel
def demand_of_all(query: Query, prices: Array, demand: Array) -> None:
    """Each bidder's best bundle at its own row of prices, or at the one row that there is."""
    for bidder in range(len(demand)):
        for item in range(len(query.supply)):
            query.prices[item] = prices[min(bidder, len(prices) - 1), item]
        ask_best(query, bidder, signed(1), 0.0)
        for item in range(len(query.supply)):
            demand[bidder, item] = query.bundles[0, item]


@inlined
def _value(query: Query, bundle: Array) -> float:
    for item in range(len(query.supply)):
        if not is_quantity(bundle[item], query.supply[item]):
            return math.nan
        query.bundles[0, item] = bundle[item]
    return call(query.value, query)


@kernel
def one_value(query: Query, bidder: int, bundle: Array) -> float:
    """The value of a bundle, (items,). NaN if it is not whole quantities within the supply."""
    query.bidder = bidder
    return _value(query, bundle)


@kernel
def many_values(query: Query, bidder: int, bundles: Array, values: Array) -> None:
    """As `one_value`, for each row of (n, items)."""
    query.bidder = bidder
    for row in range(len(bundles)):
        values[row] = _value(query, bundles[row])


@kernel
def value_of_goods(
    query: Query, bidder: int, entries: Array, items: Array, are_licences: bool
) -> float:
    """The value of a vector as pysats reads it, or NaN if that is beyond the supply.

    `items` has the item of each entry. A licence is one unit if its entry is 1. Any other entry is
    a quantity, which is rounded down and counts as 0 if it is negative.
    """
    query.bidder = bidder
    for item in range(len(query.supply)):
        query.bundles[0, item] = 0
    for k in range(len(items)):
        if are_licences:
            query.bundles[0, items[k]] += entries[k] == 1.0
        elif entries[k] < query.supply[items[k]] + 1:
            query.bundles[0, items[k]] = int(max(entries[k], 0.0))
        else:
            return math.nan
    return call(query.value, query)


@kernel
def offer_written(query: Query, surplus: float) -> None:
    """Make the first bundle, which Python has written, the one answer if it beats "nothing"."""
    offer(query.shortlist, signed(0), surplus)
    if query.shortlist.option[0] == NOTHING:
        for item in range(len(query.supply)):
            query.bundles[0, item] = 0
