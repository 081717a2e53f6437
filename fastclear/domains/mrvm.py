"""MRVM: bidders who add up values region by region, on 42 items with 98 units."""

import functools
from typing import Any

import numpy as np

from fastclear_generators.mrvm import CHOICES, MRVM, REGIONS, MrvmBidder

from ..instances.ragged import Array
from ..kernels.bidders.mrvm import region_query
from ..kernels.bidders.query import Query
from .eligibility import Eligibility, Ranked, best_by_region
from .exact.mrvm import MOST_NATIONALS, RegionalWorld, regional_margin
from .parameter_worlds import ParameterWorlds
from .worlds import Allocate, StoredBidder


class MrvmWorlds(ParameterWorlds):
    """Worlds of MRVM."""

    models = MRVM
    round_seconds = 1e-4

    @functools.cached_property
    def _tables(self) -> tuple[Array, Array]:
        """The (bidders, regions, choices) values, and the (bidders, 3) factors."""
        values = np.array([bidder.table for bidder in self.bidders], float)
        factors = np.array([bidder.factors for bidder in self.bidders], float)
        return values.reshape(-1, REGIONS, len(CHOICES)), factors.reshape(-1, 3)

    def shaded(self, bidder: MrvmBidder, factor: float) -> MrvmBidder:
        """Every value is a multiple of the first parameter."""
        return MrvmBidder(np.append(factor * bidder.parameters[0], bidder.parameters[1:]))

    def new_query(self) -> Query:
        return region_query(*self._tables, self.bidder_start, self.supply)

    def best_eligible(
        self, query: Query, bidder: int, prices: Array, eligibility: Eligibility, count: int
    ) -> Ranked:
        values, factors = self._tables
        return best_by_region(values[bidder], factors[bidder], prices, eligibility, count)

    def allocator(self, instance: int, query: Query, time_limit: float) -> Allocate:
        own = slice(*self.bidder_start[instance : instance + 2])
        values, factors = self._tables
        return RegionalWorld(values[own], factors[own], time_limit).best_allocation

    def optimum_seconds(self) -> float:
        return 5e-3 + 4e-8 * 16.0 ** min(self.model.national_bidders, MOST_NATIONALS)

    def why_no_optimum(self) -> str | None:
        if self.model.national_bidders > MOST_NATIONALS:
            return (
                f"the optimum of mrvm takes 16 times as long for each national bidder, so it is "
                f"found for at most {MOST_NATIONALS}, not {self.model.national_bidders}"
            )
        return None

    def margin(self, query: Query, shares: Array, time_limit: float) -> float:
        """Most worlds cannot clear, and one region alone usually shows it."""
        own = slice(*self.bidder_start[query.instance : query.instance + 2])
        values, factors = self._tables
        in_a_region = regional_margin(values[own], factors[own], shares, query.grain)
        return in_a_region if in_a_region < 0 else super().margin(query, shares, time_limit)

    def solves_in_kernels(self, core: bool) -> bool:
        return False

    def value_bytes(self) -> float:
        return 8 * REGIONS * len(CHOICES)

    @classmethod
    def restored(cls, model: Any, agent: int, stored: StoredBidder) -> Any:
        if stored.model_parameters is None or len(stored.model_parameters) != 35:
            raise ValueError("model_parameters needs 35 numbers for mrvm")
        bidder = MrvmBidder(stored.model_parameters)
        # The exact methods rest on these.
        if (np.diff(bidder.factors) > 0).any():
            raise ValueError("the factors of mrvm never rise")
        is_national = model.bidder_types()[agent] == "national" and bidder.table[:, -1].all()
        if (bidder.factors != 1).any() and not is_national:
            raise ValueError("only a national bidder, who values every region, has factors below 1")
        if bidder.parameters[1:15].max() >= 0.7 or not bidder.capacities.all():
            raise ValueError("mrvm needs betas below 0.7, and capacities above 0")
        return bidder
