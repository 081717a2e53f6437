"""The bundles that a world's bidders named, as final bids."""

import functools
from collections.abc import Callable

import numpy as np

from ..instances import ragged
from ..instances.ragged import Array
from ..kernels.loop.batch import Ends
from .awards import Awards
from .base import FinalBids
from .exact.listed_payments import Payments
from .exact.payments import charged
from .exact.xor_bids import XorBids


class NamedBids(FinalBids):
    """Each bidder has `each` slots, of which the first are filled.

    `values_of` takes rising bidders and a bundle for each, and returns their values.
    """

    def __init__(
        self,
        ends: Ends,
        each: int,
        bidder_start: Array,
        supply: Array,
        values_of: Callable[[Array, Array], Array],
    ) -> None:
        self._each = each
        self._bidder_start = bidder_start
        self._supply = supply
        self._values_of = values_of
        self._costs = ends.costs
        self._bundles = ends.bundles.reshape(*ends.won.shape, len(supply))

    def values(self, wanted: Array) -> Array:
        values = np.zeros(wanted.shape)
        slot, variant = np.nonzero(wanted.T)
        values[variant, slot] = self._values_of(self.bidder_of(slot), self._bundles[variant, slot])
        return values

    def most_profitable(self, count: int) -> Array:
        # The bidders added theirs as the auction closed.
        return np.asarray(self._bundles.any(axis=2))

    def _problem(self, variant: int, instance: int, time_limit: float) -> tuple[slice, XorBids]:
        slots = slice(*self._bidder_start[instance : instance + 2] * self._each)
        bidder = np.arange(slots.stop - slots.start) // self._each
        bundles = self._bundles[variant, slots]
        multi_unit = bool(self._supply.max() > 1)
        return slots, XorBids(bundles, bidder, self._supply, time_limit, multi_unit)

    def best(self, weights: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        won = np.zeros(weights.shape, bool)
        timed_out = np.zeros(wanted.shape, bool)
        for variant, instance in np.argwhere(wanted).tolist():
            slots, problem = self._problem(variant, instance, time_limit)
            solved = problem.solve(weights[variant, slots])
            won[variant, slots] = solved.won
            timed_out[variant, instance] = solved.timed_out
        return won, timed_out

    def payments(
        self, rule: str, variant: int, bids: Array, won: Array, wanted: Array, time_limit: float
    ) -> Payments:
        amounts = (bids * won).reshape(-1, self._each).sum(axis=1)
        known = wanted.copy()
        for instance in np.flatnonzero(wanted).tolist():
            slots, problem = self._problem(variant, instance, time_limit)
            own = slice(*self._bidder_start[instance : instance + 2])
            owed = charged(rule, amounts[own], functools.partial(problem.gains, bids[slots]))
            if owed is None:
                known[instance] = False
            else:
                amounts[own] = owed
        return Payments(amounts, known)

    def bidder_of(self, slots: Array) -> Array:
        return slots // self._each

    def awards(self, won: Array, paid: Array) -> Awards:
        variant, slot = np.nonzero(won)
        bidder = self.bidder_of(slot)
        home = ragged.owners(self._bidder_start)[bidder]
        bundle_start, items = ragged.from_quantities(self._bundles[variant, slot])
        return Awards(
            auction=variant * (len(self._bidder_start) - 1) + home,
            bidder=bidder,
            row=bidder - self._bidder_start[home],
            value=self.values(won)[variant, slot],
            payment=paid[variant, slot],
            bundle=np.arange(len(slot)),
            bundle_start=bundle_start,
            items=items,
        )

    def row_costs(self, won: Array) -> Array:
        """The cost of the bundle that each bidder won."""
        return (self._costs * won).reshape(len(won), -1, self._each).sum(axis=2)
