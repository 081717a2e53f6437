"""Winner determination for listed bids, under any weights: by the kernels, or else by HiGHS."""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...instances import ragged
from ...instances.arrays import (
    InstanceArrays,
    is_multi_unit,
    number_agents,
    supply_table,
    with_dummy_items,
)
from ...instances.goods import essential, every_item
from ...instances.prior import bundle_matrix
from ...instances.ragged import Array
from ...kernels.exact import packing
from ...kernels.machine.bits import WORD
from .highs import Matrix, solve_packing
from .xor_bids import XorBids

_SEARCHED_BIDDERS = 40


class Allocations(NamedTuple):
    """The answers to a table of problems, which has one row for each set of weights."""

    won: Array  # (rows, bids)
    timed_out: Array  # (rows, instances)
    bound: Array  # (rows, instances) on the total weight, where it timed out


class Packing:
    """Instances in which each *group* of bids that exclude each other is one more item.

    An XOR bidder's bids are a group. Where items have several units, so is each OR bid, which
    could otherwise be accepted twice in the linear relaxation.
    """

    def __init__(self, instances: InstanceArrays) -> None:
        self.instances = self.rows = instances
        self._multi_unit = bool(is_multi_unit(instances).any())
        self._group = np.full(len(instances.value), -1)
        if self._multi_unit:
            self._group = ragged.positions(instances.bid_start)
        if instances.xor.any():
            agent_start, number = number_agents(instances)
            owner = ragged.owners(instances.bid_start)
            self._group = np.where(instances.xor[owner], number - agent_start[owner], self._group)
        if self._multi_unit or instances.xor.any():
            self.rows = with_dummy_items(instances, self._group)
        self.catalogue = every_item(self.rows)
        if not self._multi_unit:
            self.catalogue = essential(instances.bid_start, self.catalogue)

    def valued(self, values: Array) -> Self:
        """The same bids, with these (bids,) values."""
        other = copy.copy(self)
        other.instances = replace(self.instances, value=values)
        return other

    def matrix(self, instance: int) -> tuple[Matrix, Array]:
        """One instance's (bids, items and groups) quantities, and the supply of each column."""
        one = self.rows[instance : instance + 1]
        return bundle_matrix(one.bundle_start, one.items, int(one.n_items[0])), supply_table(one)[0]

    def solve(
        self, weights: Array, wanted: Array, time_limit: float, break_ties: bool = False
    ) -> Allocations:
        """The heaviest feasible set of bids for each wanted (row of weights, instance)."""
        start = self.instances.bid_start
        won = np.zeros(weights.shape, bool)
        pending = wanted.copy()
        bound = np.zeros(wanted.shape)
        if not self._multi_unit:
            scratch = np.empty((4, WORD + 1), np.int64), np.empty((2, WORD + 1))
            goods, good_start = self.catalogue[:2]
            packing.pack(goods, good_start, start, weights, *scratch, won, pending)
        for instance in np.flatnonzero(pending.any(axis=0)).tolist():
            bids = slice(*start[instance : instance + 2])
            grouped = self._as_xor_bids(instance, time_limit)
            for row in np.flatnonzero(pending[:, instance]).tolist():
                if grouped:
                    won[row, bids], proven = grouped.search(weights[row, bids])
                    pending[row, instance] = not proven
                if pending[row, instance]:
                    problem = *self.matrix(instance), weights[row, bids]
                    solved = solve_packing(*problem, time_limit, break_ties)
                    won[row, bids], bound[row, instance], pending[row, instance] = solved
        return Allocations(won, pending, bound)

    def _as_xor_bids(self, instance: int, time_limit: float) -> XorBids | None:
        """The instance for the search by bidder, if that suits it."""
        one = self.instances[instance : instance + 1]
        group = self._group[slice(*self.instances.bid_start[instance : instance + 2])]
        items = int(one.n_items[0])
        if items > WORD or group.min(initial=0) < 0 or group.max(initial=0) >= _SEARCHED_BIDDERS:
            return None
        quantities = ragged.as_quantities(one.bundle_start, one.items, items).astype(np.int16)
        return XorBids(quantities, group, supply_table(one)[0], time_limit, self._multi_unit)
