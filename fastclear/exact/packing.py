"""Winner determination for listed bids, under any weights: by the kernels, or else by HiGHS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.exact import packing
from ..kernels.vector.bits import WORD
from ..market import ragged
from ..market.goods import essential, every_item
from ..market.instances import Instances, group_bids, number_agents, with_dummy_items
from ..market.prior import bundle_matrix
from ..market.ragged import Array
from .highs import Matrix, solve_packing

_SEARCHED_BIDDERS = 40
_SLICE = 32  # hard problems between two looks at Ctrl-C


class Allocations(NamedTuple):
    won: Array  # (rows, bids)
    timed_out: Array  # (rows, instances)
    bound: Array  # (rows, instances) on the total weight, where it timed out


class Packing:
    """Instances in which an XOR bidder is one more item, which all its bids need."""

    def __init__(self, instances: Instances) -> None:
        self.instances = self.rows = instances
        if instances.xor.any():
            agent_start, number = number_agents(instances)
            owner = ragged.owners(instances.bid_start)
            dummy = np.where(instances.xor[owner], number - agent_start[owner], -1)
            self.rows = with_dummy_items(instances, dummy)
        self.catalogue = essential(instances.bid_start, every_item(self.rows))

    def matrix(self, instance: int) -> Matrix:
        one = self.rows[instance : instance + 1]
        return bundle_matrix(one.bundle_start, one.items, int(one.n_items[0]))

    def solve(self, weights: Array, wanted: Array, time_limit: float) -> Allocations:
        """The heaviest feasible set of bids for each wanted (row of weights, instance)."""
        instances, start = self.instances, self.instances.bid_start
        won, pending, bound = np.zeros(weights.shape, bool), wanted.copy(), np.zeros(wanted.shape)
        scratch = np.empty((4, WORD + 1), np.int64), np.empty((2, WORD + 1))
        packing.pack(
            self.catalogue.goods, self.catalogue.good_start, start, weights, *scratch, won, pending
        )
        if (pending & instances.xor).any():
            agent_start, list_start, listed = group_bids(instances)
            small = (
                instances.xor
                & (instances.n_items <= WORD)
                & (np.diff(agent_start) <= _SEARCHED_BIDDERS)
            )
            if (searched := pending & small).any():
                won &= ~np.repeat(searched, np.diff(start), axis=1)
                bits = np.bitwise_or.reduceat(
                    1 << instances.items.astype(np.int64) % WORD, instances.bundle_start[:-1]
                )
                search_bidders(
                    (agent_start, list_start, listed), bits[None], weights, won, searched
                )
                pending = pending & ~small | searched
        for row, instance in zip(*np.nonzero(pending), strict=True):
            bids = slice(*start[instance : instance + 2])
            solved = solve_packing(self.matrix(instance), weights[row, bids], time_limit)
            won[row, bids], bound[row, instance], pending[row, instance] = solved
        return Allocations(won, pending, bound)


def search_bidders(
    groups: tuple[Array, Array, Array], items: Array, weights: Array, won: Array, pending: Array
) -> None:
    """Solve what is pending among XOR bidders whose bundles are given as bits, in place."""
    from ..kernels.exact.bidder_search import new_problems, search

    agent_start, list_start, _ = groups
    problems = new_problems(
        ragged.longest(agent_start),
        ragged.longest(list_start[agent_start]),
        **dict(zip(("bidder_start", "list_start", "listed"), groups, strict=True)),
        **{
            "items": items,
            "weights": np.ascontiguousarray(weights),
            "won": won,
            "pending": pending,
        },
    )
    step = max(_SLICE // len(weights), 1)
    for first in range(0, pending.shape[1], step):
        search(problems, first, min(first + step, pending.shape[1]))
