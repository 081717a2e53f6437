"""Rough time and size of one instance's work, to cut shards and to answer `--dry-run`.

The constants follow the measurements in docs/performance.md. Results never depend on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...domains import domains_in
from ...domains.base import Profile
from ...errors import InputError
from ...instances.arrays import InstanceArrays
from ...mechanisms import Mechanism
from ...options import RunOptions
from ...pipeline.pieces import highs_seconds, oracle_seconds

MAX_INSTANCE_MEMORY = 8e9
SHARD_SECONDS = 0.4
SHARD_MEMORY = 1e8


class Cost(NamedTuple):
    """The cost of one instance, or as arrays of many."""

    seconds: Any
    memory: Any  # bytes, while its shard is worked on
    disk: Any  # bytes

    def largest(self) -> Cost:
        """The cost of the dearest instance, as plain numbers."""
        return Cost(*(float(np.max(part)) for part in self))

    def share(self) -> Any:
        """The share of one shard that it takes."""
        return np.maximum(self.seconds / SHARD_SECONDS, self.memory / SHARD_MEMORY)


def batch_cost(
    instances: InstanceArrays, mechanisms: Sequence[Mechanism], options: RunOptions
) -> Cost:
    """The cost of each instance of a batch."""
    costs = np.zeros((3, len(instances)))
    for rows, domain in domains_in(instances):
        for total, part in zip(
            costs, instance_cost(domain.profile(), mechanisms, options), strict=True
        ):
            total[rows] = part
    return Cost(*costs)


def instance_cost(profile: Profile, mechanisms: Sequence[Mechanism], options: RunOptions) -> Cost:
    """The cost of an instance with this profile. One that would not fit in memory is refused."""
    items = np.asarray(profile.items, float)
    bids = np.asarray(profile.bids, float)
    memory = profile.instance_bytes
    disk = 12 * bids + profile.nonzeros / 2
    hard = highs_seconds(profile, options)
    seconds = 1e-6 * bids + 1e-7 * profile.memory
    if options.oracle:
        seconds = seconds + oracle_seconds(profile, options)

    for mechanism in mechanisms:
        variants = len(mechanism.variants())
        auctions = variants * options.deviations.auctions(profile.agents)
        effort = mechanism.effort(profile)
        seconds = seconds + auctions * effort.seconds * (1 + options.vcg * profile.agents)
        memory = memory + 100 * auctions
        disk = disk + auctions
        if options.settles or options.vcg:
            seconds = seconds + auctions * (2e-7 * bids + hard / 10)
            kept = variants if options.save == "summary" else auctions
            memory = memory + kept * profile.outcome_bytes
            disk = disk + auctions * (10 + (options.save != "summary") * 5 * (bids + items))
        if options.save == "rounds":
            seconds = seconds + auctions * effort.rounds * 1e-7 * (bids + items)
            memory = memory + auctions * effort.most_rounds * (160 * bids + 60 * items + 200)
            disk = disk + auctions * effort.rounds * (
                4 * items + (5 if auctions > 1 else 18) * bids
            )
    if np.max(memory) > MAX_INSTANCE_MEMORY * (2 if options.save == "rounds" else 1):
        fewer = ", or give fewer strategies or --deviators" if options.deviations else ""
        raise InputError(
            f"one instance's results could take {np.max(memory) / 1e9:,.0f} GB of memory; "
            f"lower --steps, --max-rounds or --save{fewer}"
        )
    return Cost(seconds, memory, disk)
