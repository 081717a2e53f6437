"""Worlds with so few bundles that each bidder's values fit in a table. SRVM is one."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastclear_generators.srvm import SRVM, SrvmBidder

from ..instances.ragged import Array
from ..kernels.bidders.query import Query
from ..kernels.bidders.tabulated import table_query
from ..kernels.exact.margin import widest_margin
from ..parallel import within
from ..threads import Notices
from .acting import TableBidder
from .eligibility import Eligibility, Ranked, best_in_table
from .exact.listed import GAP
from .exact.tabulated import best_allocation
from .parameter_worlds import ParameterWorlds
from .worlds import Allocate, StoredBidder, WorldDomain

_ALWAYS_QUICK = 2048  # bundles, with which a bidder takes about a millisecond


class TabulatedWorlds(WorldDomain):
    """Worlds whose bidders each have a `table`, with the last item's quantity moving fastest."""

    @functools.cached_property
    def _tables(self) -> Array:
        notices = Notices()
        tables = []
        for bidder in self.bidders:
            tables.append(self.table_of(bidder))
            notices.tick_on_main("Asking bidders for every value")
        return np.array(tables, float).reshape(-1, int(self.bundle_count))

    def table_of(self, bidder: Any) -> Array:
        """The bidder's value of every bundle of the domain's supply."""
        return bidder.table

    def whole_table(self, bidder: Any) -> Array:
        return self.table_of(bidder)

    def with_table(self, bidder: Any, table: Array) -> TableBidder:
        return TableBidder(table, tuple(self.supply.tolist()))

    def shaded(self, bidder: Any, factor: float) -> TableBidder:
        return self.with_table(bidder, factor * self.table_of(bidder))

    def new_query(self) -> Query:
        return table_query(self._tables, self.bidder_start, self.supply)

    def best_eligible(
        self, query: Query, bidder: int, prices: Array, eligibility: Eligibility, count: int
    ) -> Ranked:
        items = range(len(self.supply))
        return best_in_table(self._tables[bidder], items, self.supply, prices, eligibility, count)

    def allocator(self, instance: int, query: Query, time_limit: float) -> Allocate:
        own = slice(*self.bidder_start[instance : instance + 2])
        solve = functools.partial(best_allocation, self._tables[own], self.supply)
        doing = "Finding a world's best allocation"
        return lambda charges: self._limited(time_limit, doing, functools.partial(solve, charges))

    def margin(self, query: Query, shares: Array, time_limit: float) -> float:
        solve = functools.partial(widest_margin, query, shares, query.grain, GAP)
        return self._limited(time_limit, "Looking for clearing prices", solve)

    def _limited(self, time_limit: float, doing: str, work: Callable[[Array], Any]) -> Any:
        """The result of `work(stop)`, which the time limit ends unless the tables are tiny."""
        if self.bundle_count <= _ALWAYS_QUICK:
            return work(np.zeros(1, bool))
        return within(time_limit, doing, work)

    def value_bytes(self) -> float:
        return 8 * self.bundle_count


class SrvmWorlds(TabulatedWorlds, ParameterWorlds):
    """Worlds of SRVM."""

    models = SRVM

    @classmethod
    def restored(cls, model: Any, agent: int, stored: StoredBidder) -> Any:
        if stored.model_parameters is None or len(stored.model_parameters) != 7:
            raise ValueError("model_parameters needs 7 numbers for srvm")
        return SrvmBidder(stored.model_parameters)
