"""Rough time and size of one instance's work, to cut shards and to answer `--dry-run`.

The constants follow the measurements in docs/performance.md. Results never depend on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..market.instances import Instances
from ..market.protocol import Cell
from ..mechanisms import Clock, Mechanism, PriceRule
from ..mechanisms.results import Keep


class Cost(NamedTuple):
    seconds: float
    memory: float  # bytes, while its shard is worked on
    disk: float  # bytes


def instance_cost(cell: Cell | Instances, mechanisms: Sequence[Mechanism], keep: Keep) -> Cost:
    """For a user's table, the cost of its largest instance."""
    if isinstance(cell, Instances):
        items, bids = int(cell.n_items.max()), int(np.diff(cell.bid_start).max())
        agents, nonzeros = bids, float(np.diff(cell.bundle_start[cell.bid_start]).max())
        seconds = 0.0
    else:
        items = max((user.pool.n_items for user in cell.pools if user), default=cell.items)
        bids, agents = cell.bids, cell.agents
        nonzeros = bids * min(0.4 * items + 1, 12)
        seconds = 5e-7 * items * max(cell.pool_bids, 2 * bids, 1000) / cell.per_pool
    seconds += 1e-6 * bids
    memory, disk = 60 * nonzeros + 200 * bids + 60 * items, 12 * bids + nonzeros / 2
    hard = bids > 64 and 1e-5 * bids * min(bids, 500)  # HiGHS, where the compiled search ends
    seconds += keep.oracle * (1e-6 * bids + min(hard, keep.time_limit))

    for mechanism in mechanisms:
        auctions = len(mechanism._steps())
        is_clock = isinstance(mechanism, Clock)
        # Few auctions reach the cap at the paper's size; from 50 bids on, most do.
        share = 0.5 if is_clock else 0.15
        rounds = 2 + mechanism.max_rounds * min(1.0, share * (max(bids, 10) / 10) ** 1.2)
        if is_clock:
            per_round = nonzeros * (4e-9 if mechanism.tolerance or auctions < 4 else 2e-10)
        elif isinstance(mechanism, PriceRule):
            per_round = 6e-5 + 1e-9 * bids * items
        else:
            per_round = 2e-7 * bids * (1 + min(items, bids) / 30)
            per_round *= 8 if getattr(mechanism, "solver", "") == "em" else 1
        seconds += auctions * rounds * per_round * (1 + keep.vcg * agents)
        memory, disk = memory + 100 * auctions, disk + auctions
        if keep.save != "summary" or keep.oracle or keep.vcg:
            seconds += auctions * (2e-7 * bids + min(hard, keep.time_limit) / 10)
            memory += auctions * (100 * bids + 40 * items)
            disk += auctions * (10 + (keep.save != "summary") * 5 * (bids + items))
        if keep.save == "rounds":
            seconds += auctions * rounds * 1e-7 * (bids + items)
            memory += auctions * mechanism.max_rounds * (80 * bids + 60 * items + 200)
            disk += auctions * rounds * (4 * items + (5 if is_clock else 18) * bids)
    return Cost(seconds, memory, disk)
