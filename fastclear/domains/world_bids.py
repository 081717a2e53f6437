"""The bundles that a world's bidders named, as final bids."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..exact.payments import Solve
from ..exact.xor_bids import XorBids
from ..instances import ragged
from ..instances.ragged import Array
from ..kernels.auction.batch import Ends
from ..kernels.bidders.query import many_values
from .base import FinalBids
from .outcomes import Awards

if TYPE_CHECKING:
    from .worlds import WorldDomain


class NamedBids(FinalBids):
    """Each bidder has `each` slots, of which the first are filled."""

    def __init__(self, domain: WorldDomain, ends: Ends, each: int) -> None:
        self._domain = domain
        self._each = each
        self._costs = ends.costs
        self._bundles = ends.bundles.reshape(*ends.won.shape, len(domain.supply))

    def values(self, wanted: Array) -> Array:
        domain = self._domain
        query = domain.new_query()
        values = np.zeros(wanted.shape)
        slot, variant = np.nonzero(wanted.T)
        start = np.searchsorted(slot, np.arange(len(domain.bidders) + 1) * self._each)
        home = ragged.owners(domain.bidder_start)
        for bidder in np.flatnonzero(np.diff(start)).tolist():
            own = slice(*start[bidder : bidder + 2])
            found = np.empty(own.stop - own.start)
            query.instance = home[bidder]
            bundles = self._bundles[variant[own], slot[own]].astype(float)
            many_values(query, bidder - domain.bidder_start[home[bidder]], bundles, found)
            values[variant[own], slot[own]] = found
        domain.raise_faults()
        return values

    def most_profitable(self, count: int) -> Array:
        # The bidders added theirs as the auction closed.
        return np.asarray(self._bundles.any(axis=2))

    def _problem(self, variant: int, instance: int, time_limit: float) -> tuple[slice, XorBids]:
        domain = self._domain
        slots = slice(*domain.bidder_start[instance : instance + 2] * self._each)
        bidder = np.arange(slots.stop - slots.start) // self._each
        bundles = self._bundles[variant, slots]
        return slots, XorBids(bundles, bidder, domain.supply, time_limit, domain.multi_unit)

    def best(self, weights: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        won = np.zeros(weights.shape, bool)
        timed_out = np.zeros(wanted.shape, bool)
        for variant, instance in np.argwhere(wanted).tolist():
            slots, problem = self._problem(variant, instance, time_limit)
            solved = problem.solve(weights[variant, slots])
            won[variant, slots] = solved.won
            timed_out[variant, instance] = solved.timed_out
        return won, timed_out

    def solver(self, variant: int, instance: int, bids: Array, time_limit: float) -> Solve:
        return functools.partial(self._problem(variant, instance, time_limit)[1].gains, bids)

    def bidder_of(self, slots: Array) -> Array:
        return slots // self._each

    def awards(self, won: Array, paid: Array) -> Awards:
        variant, slot = np.nonzero(won)
        bidder = self.bidder_of(slot)
        home = ragged.owners(self._domain.bidder_start)[bidder]
        bundle_start, items = ragged.from_quantities(self._bundles[variant, slot])
        return Awards(
            auction=variant * len(self._domain) + home,
            bidder=bidder,
            row=bidder - self._domain.bidder_start[home],
            value=self.values(won)[variant, slot],
            payment=paid[variant, slot],
            bundle=np.arange(len(slot)),
            bundle_start=bundle_start,
            items=items,
        )

    def row_costs(self, won: Array) -> Array:
        """The cost of the bundle that each bidder won."""
        return (self._costs * won).reshape(len(won), -1, self._each).sum(axis=2)
