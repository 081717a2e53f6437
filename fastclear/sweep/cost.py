"""Rough time and size of one instance's work, to cut shards and to answer `--dry-run`.

The constants follow the measurements in docs/performance.md. Results never depend on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..market.instances import Instances, is_modelled, number_agents
from ..market.protocol import Cell
from ..market.worlds import Worlds
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.clock import Clock
from ..mechanisms.rule import is_batched
from ..mechanisms.variants import steps_of
from ..tables.keep import Keep

MAX_INSTANCE_MEMORY = 8e9
SHARD_SECONDS = 0.4
SHARD_MEMORY = 1e8


class Size(NamedTuple):
    """Of one instance, or as arrays of many."""

    items: Any
    bids: Any
    agents: Any
    nonzeros: Any
    xor: Any
    modelled: Any


class Cost(NamedTuple):
    seconds: Any
    memory: Any  # bytes, while its shard is worked on
    disk: Any  # bytes

    def share(self) -> Any:
        """Of one shard."""
        return np.maximum(self.seconds / SHARD_SECONDS, self.memory / SHARD_MEMORY)


def size_of(cell: Cell | Worlds | Instances) -> Size:
    if isinstance(cell, Instances):
        bids, nonzeros = np.diff(cell.bid_start), np.diff(cell.bundle_start[cell.bid_start])
        agents = np.diff(number_agents(cell)[0])
        return Size(cell.n_items, bids, agents, nonzeros, cell.xor, is_modelled(cell))
    if isinstance(cell, Worlds):
        return Size(18, 7, 7, 60, True, True)
    items = max((user.pool.n_items for user in cell.pools if user), default=cell.items)
    count = cell.samples * (4 if cell.xor else 1)
    return Size(items, count, cell.agents, count * min(0.4 * items + 1, 12), cell.xor, False)


def drawing_seconds(cell: Cell | Worlds) -> float:
    """Per instance, for its pool and prior."""
    if isinstance(cell, Worlds):
        return 2e-4
    return 4e-7 * size_of(cell).items * max(cell.pool_bids, 2 * cell.samples, 1000) / cell.per_pool


def instance_cost(size: Size, mechanisms: Sequence[Mechanism], keep: Keep) -> Cost:
    items, bids, agents, nonzeros, xor, modelled = (np.asarray(part, float) for part in size)
    memory, disk = 60 * nonzeros + 200 * bids + 60 * items, 12 * bids + nonzeros / 2
    # HiGHS takes over where the compiled searches end.
    hard = np.minimum((bids > 64) * 1e-5 * bids * np.minimum(bids, 500), keep.time_limit)
    solves = 1 + 4 * (keep.vcg or keep.core) + 4 * keep.core
    seconds = (
        1e-6 * bids
        + keep.oracle * solves * (1e-6 * bids + hard + 0.03 * modelled)
        + 3e-3 * keep.core
    )
    # A value model's bidders name some twenty bundles each.
    bids, nonzeros = bids * (1 + 19 * modelled), nonzeros * (1 + 19 * modelled)

    for mechanism in mechanisms:
        auctions, is_clock = len(steps_of(mechanism)), isinstance(mechanism, Clock)
        # Few auctions reach the cap at the paper's size; from 50 bids on, most do.
        share = 0.5 if is_clock else 0.15
        rounds = 2 + mechanism.max_rounds * np.minimum(
            1, share * (np.maximum(bids, 10) / 10) ** 1.2
        )
        per_round = mechanism.traits.seconds * bids * (1 + np.minimum(items, bids) / 30)
        per_round = (
            per_round * (8 if getattr(mechanism, "solver", "") == "em" else 1) + 1e-5 * modelled
        )
        if is_clock and (auctions < 4 or mechanism.tolerance):
            per_round = per_round * (2 + 18 * np.maximum(xor, auctions < 4))
        elif isinstance(mechanism, PriceRule):
            quick = is_batched(mechanism.function) or hasattr(mechanism.function, "py_func")
            per_round = per_round + 3e-5 * (not quick) + 1e-9 * bids * items
        seconds = seconds + auctions * rounds * per_round * (1 + keep.vcg * agents)
        memory, disk = memory + 100 * auctions, disk + auctions
        if keep.settles or keep.vcg:
            seconds = seconds + auctions * (2e-7 * bids + hard / 10)
            memory = memory + auctions * (100 * bids + 40 * items)
            disk = disk + auctions * (10 + (keep.save != "summary") * 5 * (bids + items))
        if keep.save == "rounds":
            seconds = seconds + auctions * rounds * 1e-7 * (bids + items)
            memory = memory + auctions * mechanism.max_rounds * (160 * bids + 60 * items + 200)
            disk = disk + auctions * rounds * (4 * items + (5 if is_clock else 18) * bids)
    if np.max(memory) > MAX_INSTANCE_MEMORY * (2 if keep.save == "rounds" else 1):
        raise InputError(
            f"one instance's results could take {np.max(memory) / 1e9:,.0f} GB of memory; "
            "lower --steps, --max-rounds or --save"
        )
    return Cost(seconds, memory, disk)
