"""Who wins what, and pays what, once the loop is over.

An auction that cleared sells at its last costs. One that did not is settled on its final bids. The
feasible set with the largest sum wins, and pays by the mechanism's payment rule.

    clock        each named bundle at the highest cost it was named at
    raised       each named bundle at its value
    profit-max   those, and each agent's most profitable bundles at the last prices, at their values

Of allocations that tie on their sum, the one with more winners is preferred, and after that the
first that a search finds which takes the highest bids first. In a large instance, ties go by a
fixed priority on the bids' positions. Neither rule uses a hidden value.
"""

import functools

import numpy as np

from ...domains.awards import Awards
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

    @functools.cached_property
    def _bonus(self) -> Array:
        batch = self._layout.batch
        return _TIE_BREAK * np.where(batch.grain > 0, batch.grain, batch.unit)[self._home]

    def best(self, amounts: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        """The slots that win the wanted auctions at these bids, and where time ran out."""
        return self.bids.best(amounts + self._bonus, wanted, time_limit)

    def settle(self, time_limit: float) -> tuple[Array, Array, Array]:
        """Which slots win, what each pays if it wins, and which auctions ran out of time."""
        ends = self._ends
        won = ends.won & self._cleared
        if ends.cleared.all():
            return won, ends.costs, np.zeros(ends.cleared.shape, bool)
        amounts = ends.accepted
        if self._layout.options.final_bids != "clock":
            amounts = np.where(self._has_final_bid, self.bids.values(self._has_final_bid), -np.inf)
        fallback, timed_out = self.best(amounts, ~ends.cleared, time_limit)
        won |= fallback
        paid = np.where(self._cleared, ends.costs, amounts)
        if self._layout.options.payment_rule != "bid":
            for variant in np.flatnonzero(~ends.cleared.all(axis=1)).tolist():
                timed_out[variant] |= self._discount(variant, won, paid, time_limit)
        return won, paid, timed_out

    def _discount(self, variant: int, won: Array, paid: Array, time_limit: float) -> Array:
        """Lower one variant's bids to VCG or core payments, in place, where it did not clear.

        Returns the instances in which time ran out, whose winners pay their bids.
        """
        wanted = ~self._ends.cleared[variant]
        amounts = np.maximum(paid[variant], 0)
        rule = self._layout.options.payment_rule
        owed, known = self.bids.payments(rule, variant, amounts, won[variant], wanted, time_limit)
        bidder = self.bids.bidder_of(np.arange(len(amounts)))
        offered = np.bincount(bidder, amounts * won[variant], len(owed))
        share = owed / np.where(offered > 0, offered, 1)  # an OR bidder pays it of each winning bid
        np.copyto(paid[variant], amounts * share[bidder], where=known[self._home])
        return wanted & ~known
