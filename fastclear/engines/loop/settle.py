"""Who wins what, and pays what, once the loop is over.

An auction that cleared sells at its last costs. One that did not is settled on its final bids. The
feasible set with the largest sum wins, and pays by the mechanism's payment rule.

    clock        each named bundle at the highest cost it was named at
    raised       each named bundle at its value
    profit-max   those, and each agent's most profitable bundles at the last prices, at their values
"""

import functools

import numpy as np

from ...domains.awards import Awards
from ...domains.exact.payments import charged
from ...instances import ragged
from ...instances.ragged import Array
from ...kernels.loop.batch import Ends
from .layout import BatchLayout
from .options import FINAL_BIDS

_TIE_BREAK = 1e-9  # grains added to each final bid, so that bids of zero can win


class Settlement:
    """The settling of one batch. Tables are (variants, slots) unless stated."""

    def __init__(self, layout: BatchLayout, ends: Ends) -> None:
        self.bids = layout.domain.final_bids(ends, layout.options.most_named)
        self._layout = layout
        self._ends = ends
        self._home = ragged.owners(layout.batch.slot_start)
        self._cleared = ends.cleared[:, self._home]

    @functools.cached_property
    def _has_final_bid(self) -> Array:
        has = self._ends.accepted > -np.inf
        if self._layout.options.extra_final_bids:
            has |= self.bids.most_profitable(FINAL_BIDS)
        return has & ~self._cleared

    def value_queries(self) -> Array:
        """(variants, instances) the most final bids that one bidder made at its values."""
        agent_start, agents = self._layout.domain.agents
        variant, slot = np.nonzero(self._has_final_bid)
        counts = np.zeros((len(self._cleared), len(agents)), np.int32)
        np.add.at(counts, (variant, self.bids.bidder_of(slot)), 1)
        return np.array([ragged.maxima(agent_start, row) for row in counts])

    def cleared_awards(self) -> Awards:
        """The awards of the auctions that cleared."""
        return self.bids.awards(self._ends.won & self._cleared, self._ends.costs)

    def settle(self, time_limit: float) -> tuple[Array, Array, Array]:
        """Which slots win, what each pays if it wins, and which auctions ran out of time."""
        ends = self._ends
        won = ends.won & self._cleared
        if ends.cleared.all():
            return won, ends.costs, np.zeros(ends.cleared.shape, bool)
        amounts = ends.accepted
        if self._layout.options.final_bids != "clock":
            amounts = np.where(self._has_final_bid, self.bids.values(self._has_final_bid), -np.inf)
        batch = self._layout.batch
        bonus = _TIE_BREAK * np.where(batch.grain > 0, batch.grain, batch.unit)
        fallback, timed_out = self.bids.best(amounts + bonus[self._home], ~ends.cleared, time_limit)
        won |= fallback
        paid = np.where(self._cleared, ends.costs, amounts)
        if self._layout.options.payment_rule != "bid":
            for variant, instance in np.argwhere(~ends.cleared).tolist():
                timed_out[variant, instance] |= not self._discount(
                    variant, instance, won, paid, time_limit
                )
        return won, paid, timed_out

    def _discount(
        self, variant: int, instance: int, won: Array, paid: Array, time_limit: float
    ) -> bool:
        """Lower one auction's bids to VCG or core payments, in place. False if time ran out."""
        slots = np.arange(*self._layout.batch.slot_start[instance : instance + 2])
        first, stop = self._layout.domain.agents[0][instance : instance + 2]
        bidder = self.bids.bidder_of(slots) - first
        amounts = np.maximum(paid[variant, slots], 0)
        offered = np.bincount(bidder, amounts * won[variant, slots], stop - first)
        solve = self.bids.solver(variant, instance, amounts, time_limit)
        owed = charged(self._layout.options.payment_rule, offered, solve)
        if owed is not None:  # an OR bidder's payment is spread over its winning bids
            paid[variant, slots] = amounts * (owed / np.where(offered > 0, offered, 1))[bidder]
        return owed is not None
