"""Sealed-bid payments for a whole batch of instances with listed bids.

Each step solves winner determination once for all the instances that still need it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...instances import ragged
from ...instances.arrays import InstanceArrays, number_agents
from ...instances.ragged import Array
from .packing import Packing
from .payments import CoreSearch


class Payments(NamedTuple):
    """What a batch's agents pay."""

    amounts: Array  # (agents,)
    known: Array  # (instances,) whether all of its amounts were proven in time


def listed_vcg(packing: Packing, won: Array, known: Array, time_limit: float) -> Payments:
    """The VCG payments of the `known` instances, in which the bids `won` are optimal."""
    instances = packing.instances
    agent_start, number = number_agents(instances)
    gained = np.bincount(number, instances.value * won, agent_start[-1])
    home = ragged.owners(agent_start)
    welfare = ragged.sums(agent_start, gained)
    known = known.copy()
    rank: Array = np.cumsum(gained > 0) - ragged.starts(gained > 0)[agent_start][home]
    payments = np.zeros(len(gained))
    for k in range(1, rank.max() + 1):  # the k-th winner of every instance at once
        removed = (rank == k) & (gained > 0)
        weights = instances.value * ~removed[number]
        wanted = known & (ragged.sums(agent_start, removed) > 0)
        without, timed_out, _ = packing.solve(weights[None], wanted[None], time_limit)
        known &= ~timed_out[0]
        loss = ragged.sums(instances.bid_start, weights * without[0]) - welfare
        payments[removed] = loss[home[removed]] + gained[removed]
    return Payments(np.clip(payments, 0, gained), known)


def listed_core(packing: Packing, won: Array, vcg: Payments, time_limit: float) -> Payments:
    """The core payments nearest to these VCG payments."""
    charging = _Charging(packing)
    agent_start = charging.agent_start
    gained = charging.gains(won)
    amounts = vcg.amounts.copy()
    known = vcg.known.copy()
    searches: dict[int, CoreSearch] = {}
    is_open = known.copy()
    while is_open.any():
        rival_bids, timed_out = charging.best(gained - amounts, is_open, time_limit)
        rival = charging.gains(rival_bids)
        known &= ~timed_out
        is_open &= known
        for row in np.flatnonzero(is_open).tolist():
            own = slice(agent_start[row], agent_start[row + 1])
            if row not in searches:
                searches[row] = CoreSearch(gained[own], vcg.amounts[own])
            is_open[row] = searches[row].outbid(rival[own])
            amounts[own] = searches[row].payments
    return Payments(amounts, known)


class _Charging:
    """Winner determination in which an agent who wins anything pays a charge.

    An OR bidder pays its charge once, however many bids it wins. So where one has several, each
    agent's charge is the weight of one more bid, for staying out.
    """

    def __init__(self, packing: Packing) -> None:
        instances = packing.instances
        self._value = instances.value
        self.agent_start, self._number = number_agents(instances)
        several = ~instances.xor & (np.diff(self.agent_start) < np.diff(instances.bid_start))
        self._stays_out = np.repeat(several, np.diff(self.agent_start))  # by agent
        self._packing = packing
        self._is_real = np.ones(len(self._value), bool)  # by bid of the packing
        if several.any():
            extended, self._is_real = _with_staying_out(instances, self._number, self._stays_out)
            self._packing = Packing(extended)

    def gains(self, won: Array) -> Array:
        """(agents,) the value of each one's winning bids."""
        return np.bincount(self._number, self._value * won, self.agent_start[-1])

    def best(self, charges: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        """Which bids win under these charges by agent, and in which instances time ran out."""
        weights = np.empty(len(self._is_real))
        weights[self._is_real] = self._value - (charges * ~self._stays_out)[self._number]
        weights[~self._is_real] = charges[self._stays_out]
        won, timed_out, _ = self._packing.solve(weights[None], wanted[None], time_limit)
        return won[0, self._is_real], timed_out[0]


def _with_staying_out(
    instances: InstanceArrays, number: Array, stays_out: Array
) -> tuple[InstanceArrays, Array]:
    """The instances with one more bid for each of these agents, and which bids are the old ones.

    The new bid shares a new item with each of its agent's bids, and follows its instance's own.
    """
    home = ragged.owners(instances.bid_start)
    marked = np.flatnonzero(stays_out[number])
    new_item = instances.n_items[home[marked]] + marked - instances.bid_start[home[marked]]
    new_bid = len(number) + (np.cumsum(stays_out) - 1)[number[marked]]
    agent_home = np.zeros(len(stays_out), np.int64)
    agent_home[number] = home
    homes = np.append(home, agent_home[stays_out])
    order = np.argsort(homes, kind="stable")
    place = np.argsort(order)
    bid = place[np.concatenate([ragged.owners(instances.bundle_start), marked, new_bid])]
    items = np.concatenate([instances.items, new_item, new_item])
    blank = np.zeros(len(order))
    extended = replace(
        instances,
        n_items=instances.n_items + np.bincount(home[marked], minlength=len(instances)),
        bid_start=ragged.starts(np.bincount(homes)),
        agent=np.append(instances.agent, np.zeros(stays_out.sum(), np.int32))[order],
        value=blank,
        prior_mean=blank,
        prior_variance=blank,
        bundle_start=ragged.starts(np.bincount(bid, minlength=len(order))),
        items=items[np.argsort(bid, kind="stable")],
        agent_names=None,
        dummy=None,
    )
    return extended, order < len(number)
