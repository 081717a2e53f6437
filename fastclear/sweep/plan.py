"""A sweep, cut into shards that can be worked on anywhere and in any order."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from ..errors import InputError
from ..market.instances import Instances
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.results import Keep
from .cost import Cost, instance_cost
from .rules import fingerprint
from .shard import Shard
from .slots import Slot
from .sources import Source, source_of
from .spec import KEEP_OPTIONS, Options, mechanisms_of, single

MAX_SHARDS = 1_000_000
MAX_INSTANCE_MEMORY = 8e9
_SHARD_SECONDS = 0.4
_SHARD_MEMORY = 1e8


@dataclass(frozen=True)
class Plan:
    source: Source
    mechanisms: list[Mechanism]
    keep: Keep
    costs: list[Cost]  # per instance, by cell
    shard_sizes: list[int]  # instances, by cell

    @classmethod
    def of(cls, options: Options) -> Plan:
        """Check every option, read the user's files, and size the shards. Nothing is written."""
        keep, mechanisms = keep_of(options), mechanisms_of(options)
        source = source_of(options)
        costs = [instance_cost(cell, mechanisms, keep) for cell, _ in source.cells]
        check_memory(max(cost.memory for cost in costs))
        sizes = []
        # The number of instances plays no part, so that a sweep can be extended.
        for (cell, _), cost in zip(source.cells, costs, strict=True):
            fitting = max(1, int(_SHARD_MEMORY / cost.memory))
            size = max(1, min(int(_SHARD_SECONDS / cost.seconds), fitting))
            if not isinstance(cell, Instances) and size >= cell.per_pool:
                size -= size % cell.per_pool  # so that no pool is drawn twice
            sizes.append(size)
        plan = cls(source, mechanisms, keep, costs, sizes)
        shards = sum(map(math.ceil, (n / size for n, size in zip(plan.counts, sizes, strict=True))))
        if shards > MAX_SHARDS:
            raise InputError(
                f"the grid is too large: {sum(plan.counts):,} instances make {shards:,} shards, "
                f"and the limit is {MAX_SHARDS:,}"
            )
        return plan

    @property
    def counts(self) -> list[int]:
        return [count for _, count in self.source.cells]

    @property
    def variants(self) -> list[dict[str, Any]]:
        return [variant for mechanism in self.mechanisms for variant in mechanism._variants()]

    @property
    def tables(self) -> list[str]:
        """In the order in which a shard's parts are written: `results` comes last."""
        extra = {"optima": self.keep.oracle, "rounds": self.keep.save == "rounds"}
        return ["instances", *(name for name, kept in extra.items() if kept), "results"]

    def total(self, measure: str) -> float:
        """The estimated `seconds` on one core, or bytes of `disk`."""
        return sum(getattr(c, measure) * n for c, n in zip(self.costs, self.counts, strict=True))

    def resolved(self) -> Options:
        """Everything that fixes the results, except how many instances there are."""
        mechanisms = []
        for mechanism in self.mechanisms:
            options = mechanism._variants()[0]
            if options.get("steps"):
                del options["step"]
            if isinstance(mechanism, PriceRule):
                options["source"] = fingerprint(mechanism.function)
            mechanisms.append(options)
        return {**self.source.resolved, "mechanism": mechanisms, **asdict(self.keep)}

    def shard(self, slot: Slot) -> Shard:
        cell = self.source.cells[slot.cell][0]
        if isinstance(cell, Instances):
            return Shard(slot, cell[slot.first : slot.stop], self.mechanisms, self.keep)
        return Shard(slot, cell.narrowed(slot.first, slot.stop), self.mechanisms, self.keep)


def keep_of(options: Options) -> Keep:
    return Keep(**{name: single(name, options[name]) for name in KEEP_OPTIONS if name in options})


def check_memory(per_instance: float) -> None:
    if per_instance > MAX_INSTANCE_MEMORY:
        raise InputError(
            f"one instance's results could take {per_instance / 1e9:,.0f} GB of memory, and the "
            f"limit is {MAX_INSTANCE_MEMORY / 1e9:.0f} GB; lower --steps, --max-rounds or --save"
        )
