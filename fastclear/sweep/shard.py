"""One shard's work. A shard carries all that it needs and returns bytes, so it needs no disk."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ..errors import InputError
from ..exact.oracle import solve_optima
from ..formats.parquet import encode
from ..formats.schema import VERSION_KEY
from ..market.instances import Instances
from ..market.protocol import Cell, draw_together
from ..mechanisms import Mechanism
from ..tables.columns import is_new, relabelled
from ..tables.keep import Keep
from ..tables.results import run_mechanisms
from ..threads import one_blas_thread
from .slots import COUNT_KEY

Parts = dict[str, bytes]  # one cell's part of each table, as Parquet


@dataclass(frozen=True)
class Shard:
    """The same run of instances in each of some cells that share their pools, or the instances."""

    first: int
    stop: int
    cells: list[Any]
    mechanisms: list[Mechanism]
    keep: Keep
    renamed: dict[str, str]
    version: int

    def pack(self) -> bytes:
        try:
            return cloudpickle.dumps(self)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a price rule cannot be sent to workers: {error}") from error

    def run(self) -> list[Parts]:
        drawn, span = self.cells, (self.keep.seed, self.first, self.stop)
        if isinstance(drawn[0], Cell):
            drawn = draw_together(drawn, *span)
        elif not isinstance(drawn[0], Instances):
            drawn = [drawn[0].draw(*span)]
        return [self._parts(relabelled(instances, self.renamed)) for instances in drawn]

    def _parts(self, instances: Instances) -> Parts:
        keep, old = self.keep, self.version == 1
        tables = run_mechanisms(instances, self.mechanisms, keep)
        tables["instances"] = instances.to_table()
        if keep.oracle:
            exact = {"vcg": keep.vcg and not old, "core": keep.core}
            tables["optima"] = solve_optima(instances, time_limit=keep.time_limit, **exact)
        for name, table in tables.items() if old else ():
            labels = instances.labels if name in ("instances", "results") else ()
            tables[name] = table.select(
                [c for c in table.column_names if c in labels or not is_new(c)]
            )
        about = {COUNT_KEY: str(len(instances)), VERSION_KEY: str(self.version)}
        return {name: encode(table, about) for name, table in tables.items()}


def run_packed(packed: bytes) -> list[Parts]:
    try:
        shard = pickle.loads(packed)
    except ImportError as error:
        raise InputError(f"a worker cannot load the price rule: {error}") from error
    with one_blas_thread():
        return shard.run()
