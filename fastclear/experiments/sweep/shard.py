"""One shard's work. A shard carries all that it needs and returns bytes, so it needs no disk."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError
from ...instances.arrays import InstanceArrays
from ...mechanisms import Mechanism
from ...options import RunOptions
from ...pipeline.play import obstacle, play_tables, profiles_of, solve_table
from ...pipeline.tables.columns import TableColumns
from ...sources.storage.instance_table import instance_table
from ...sources.storage.parquet import encode
from ...sources.storage.schema import VERSION_KEY
from ...threads import one_blas_thread
from .packing import pack
from .parts import COUNT_KEY, ROWS_KEY

Parts = dict[str, bytes]  # one cell's part of each table, as Parquet


@dataclass(frozen=True)
class Loaded:
    """Instances that were read from a user's table, in the place of a cell that would draw them."""

    instances: InstanceArrays

    def draw_together(self, cells: Any, seed: int, first: int, stop: int) -> list[InstanceArrays]:
        """The instances, which are already the run that is asked for."""
        return [self.instances]


@dataclass(frozen=True)
class Shard:
    """The same run of instances in each of some cells that share their pools."""

    first: int
    stop: int
    cells: list[Any]
    mechanisms: list[Mechanism]
    options: RunOptions
    columns: TableColumns
    version: int

    def pack(self) -> bytes:
        """The shard as bytes that any worker can run."""
        try:
            return pack(self)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"a function of yours cannot be sent to workers: {error}; make what it needs "
                "inside the function"
            ) from error

    def run(self) -> list[Parts]:
        """Each cell's parts."""
        drawn = self.cells[0].draw_together(self.cells, self.options.seed, self.first, self.stop)
        return [self._parts(instances) for instances in drawn]

    def _parts(self, instances: InstanceArrays) -> Parts:
        if reason := obstacle(profiles_of(instances), self.mechanisms):  # a generator can surprise
            raise InputError(reason)
        tables = play_tables(instances, self.mechanisms, self.options, self.columns)
        whole = {"instances": instance_table(self.columns.relabelled(instances))}
        if self.options.oracle:
            vcg = "vcg_payments" in self.columns.names["optima"]
            whole["optima"] = solve_table(instances, replace(self.options, vcg=vcg))
        for name, table in whole.items():
            columns = dict(zip(table.column_names, table.columns, strict=True))
            tables[name] = self.columns.table(name, columns, len(table))
        about = {COUNT_KEY: str(len(instances)), VERSION_KEY: str(self.version)}
        return {
            name: encode(table, about | {ROWS_KEY: str(len(table))})
            for name, table in tables.items()
        }


def run_packed(packed: bytes) -> list[Parts]:
    """Unpack a shard and run it."""
    try:
        shard = pickle.loads(packed)
    except ImportError as error:
        raise InputError(
            f"a worker cannot load a function of yours: {error}; install that on every worker"
        ) from error
    with one_blas_thread():
        return shard.run()
