"""One shard's work. A shard carries all that it needs and returns bytes, so it needs no disk."""

from __future__ import annotations

import pickle
from dataclasses import dataclass

import cloudpickle

from ..errors import InputError
from ..formats.parquet import encode
from ..market.instances import Instances
from ..market.oracle import solve_optima
from ..market.protocol import Cell
from ..mechanisms import Mechanism
from ..mechanisms.results import Keep, run_mechanisms
from .slots import COUNT_KEY, Slot


@dataclass(frozen=True)
class Shard:
    slot: Slot
    source: Cell | Instances
    mechanisms: list[Mechanism]
    keep: Keep

    def pack(self) -> bytes:
        try:
            return cloudpickle.dumps(self)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a price rule cannot be sent to workers: {error}") from error

    def run(self) -> dict[str, bytes]:
        """The shard's part of each table, as Parquet."""
        instances = self.source
        if isinstance(instances, Cell):
            instances = instances.draw(self.keep.seed, self.slot.first, self.slot.stop)
        tables = run_mechanisms(instances, self.mechanisms, self.keep)
        tables["instances"] = instances.to_table()
        if self.keep.oracle:
            tables["optima"] = solve_optima(instances, time_limit=self.keep.time_limit)
        count = {COUNT_KEY: str(len(instances))}
        return {name: encode(table, count) for name, table in tables.items()}


def run_packed(packed: bytes) -> dict[str, bytes]:
    try:
        shard = pickle.loads(packed)
    except ImportError as error:
        raise InputError(f"a worker cannot load the price rule: {error}") from error
    return shard.run()
