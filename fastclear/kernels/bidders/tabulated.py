"""Bidders with a table of the value of every bundle.

A bundle's index counts through the vectors of quantities, with the last item moving fastest. Its
cost is the sum of two look-ups: one for its leading items, and one for its trailing items.
"""

import numpy as np

from ..machine.jit import Array, inlined, kernel, signed
from ..machine.records import Floats, FloatTable, Ints, Record
from .naming import offer
from .query import Query, new_query


class Tables(Record):
    """The bidders of a batch of worlds that have one supply."""

    bidder_start: Ints  # by instance
    values: FloatTable  # (bidders, bundles)
    leading: int  # items
    leading_cost: Floats
    trailing_cost: Floats


def table_query(values: Array, bidder_start: Array, supply: Array) -> Query:
    """A query that bidders with these (bidders, bundles) values answer."""
    counts = np.cumprod(np.append(1, supply + 1))
    leading = int(np.searchsorted(counts, np.sqrt(counts[-1]), side="right")) - 1
    tables = Tables(
        bidder_start=bidder_start,
        values=values,
        leading=leading,
        leading_cost=np.zeros(counts[leading]),
        trailing_cost=np.zeros(counts[-1] // counts[leading]),
    )
    return new_query(tables, rank, value, supply)


@inlined
def _fill_costs(query: Query, first: int, stop: int, costs: Array) -> None:
    """The cost of every vector of quantities of the items `first` to `stop` - 1."""
    costs[0] = 0.0
    filled = 1
    for item in range(stop - 1, first - 1, -1):
        for quantity in range(1, query.supply[item] + 1):
            for rest in range(filled):
                costs[quantity * filled + rest] = costs[rest] + quantity * query.prices[item]
        filled *= query.supply[item] + 1


@kernel
def rank(tables: Tables, query: Query) -> float:
    """Offer the shortlist every bundle but the empty one, in the order of their indices."""
    shortlist = query.shortlist
    own = tables.bidder_start[query.instance] + query.bidder
    width = len(tables.trailing_cost)
    _fill_costs(query, signed(0), tables.leading, tables.leading_cost)
    _fill_costs(query, tables.leading, len(query.supply), tables.trailing_cost)
    bar = shortlist.bar
    for lead in range(len(tables.leading_cost)):
        shared = tables.leading_cost[lead]
        for trail in range(1 if lead == 0 else 0, width):
            index = lead * width + trail
            surplus = tables.values[own, index] - shared - tables.trailing_cost[trail]
            if surplus >= bar:
                offer(shortlist, index, surplus)
                bar = shortlist.bar
    for k in range(shortlist.count):
        index = max(shortlist.option[k], 0)
        for item in range(len(query.supply) - 1, -1, -1):
            query.bundles[k, item] = index % (query.supply[item] + 1)
            index //= query.supply[item] + 1
    return 0.0


@kernel
def value(tables: Tables, query: Query) -> float:
    """The value of the query's first bundle."""
    index = 0
    for item in range(len(query.supply)):
        index = index * (query.supply[item] + 1) + query.bundles[0, item]
    return tables.values[tables.bidder_start[query.instance] + query.bidder, index]
