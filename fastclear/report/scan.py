"""Reading a sweep's results one part at a time, as arrays of variants by instances."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import InputError
from ..market.ragged import Array
from ..sweep.folder import SweepFolder, part_size
from ..sweep.slots import Slot

CellKey = tuple[Any, ...]
TROUBLES = ("solver_failures", "search_cutoffs", "fallback_timed_out")


class Chunk(NamedTuple):
    """The instances of one part that fall in one cell."""

    cell: CellKey  # its value on each axis
    pool: Array  # (instances,) a number for each one's pool
    cleared: Array  # (variants, instances)
    rounds: Array
    efficiency: Array  # NaN where the optimum is not known
    clearable: Array  # (instances,) 1 for `yes`, else 0, or NaN


class Scan:
    """The parts that were whole when it was made, so that every pass sees the same instances."""

    def __init__(self, sweep: SweepFolder) -> None:
        self.path, plan = sweep.path, sweep.manifest["plan"]
        self.axes, self.variants = plan["axes"], len(plan["variants"])
        self.oracle = "optima" in plan["tables"]
        self.parts = []
        for slot in sweep._slots():
            size = part_size(self._file("results", slot))
            if size and not (self.oracle and part_size(self._file("optima", slot)) < size):
                self.parts.append((slot, size))
        self.instances = sum(size for _, size in self.parts)
        self.pooled = bool(self.parts) and "pool" in self._names(self.parts[0][0])

    def _file(self, table: str, slot: Slot) -> Path:
        return self.path / table / slot.file_name

    def _names(self, slot: Slot) -> list[str]:
        return pq.read_schema(self._file("results", slot)).names

    def _read(
        self, table: str, slot: Slot, columns: list[str], rows: int | None = None
    ) -> pa.Table:
        path = self._file(table, slot)
        try:
            with pq.ParquetFile(path) as file:
                if rows is None:
                    return file.read(columns, use_threads=False)
                return pa.table(next(file.iter_batches(rows, columns=columns, use_threads=False)))
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: damaged ({error}); delete it and rerun the sweep") from None

    def troubles(self) -> dict[str, int]:
        """How many auctions met each kind of trouble, and how many optima timed out."""
        counts = dict.fromkeys((*TROUBLES, "timed_out"), 0)
        names = [name for name in TROUBLES if name in self._names(self.parts[0][0])]
        for slot, _ in self.parts:
            tables = [self._read("results", slot, names)]
            tables += [self._read("optima", slot, ["timed_out"])] if self.oracle else []
            for table in tables:
                for name in table.column_names:
                    counts[name] += int(np.count_nonzero(table[name].to_numpy()))
        return counts

    def chunks(self) -> Iterator[Chunk]:
        cluster = "pool" if self.pooled else "instance_id"
        measures = ["cleared", "rounds"] + ["welfare"] * self.oracle
        for slot, size in self.parts:
            table = self._read("results", slot, measures)
            # A running sweep may since have extended this part; its first instances are the same.
            cleared, rounds, *welfare = (
                column.to_numpy().reshape(self.variants, -1)[:, :size] for column in table.columns
            )
            efficiency, clearable = np.broadcast_to(np.nan, cleared.shape), np.full(size, np.nan)
            if self.oracle:
                optima = self._read("optima", slot, ["optimal_welfare", "clearable"])[:size]
                best = optima["optimal_welfare"].to_numpy()
                efficiency = np.divide(welfare[0], best, np.ones(cleared.shape), where=best != 0)
                clearable = pc.equal(optima["clearable"], "yes").cast(pa.float64()).to_numpy()

            about = self._read("results", slot, [*self.axes, cluster], rows=size)
            pool = _pool_numbers(about[cluster].combine_chunks())
            cells: dict[CellKey, list[int]] = {}
            for row, key in enumerate(
                zip(range(size), *(about[a].to_pylist() for a in self.axes), strict=True)
            ):
                cells.setdefault(key[1:], []).append(row)
            for cell, rows in cells.items():
                at = np.array(rows) if len(cells) > 1 else slice(None)
                yield Chunk(
                    cell, pool[at], cleared[:, at], rounds[:, at], efficiency[:, at], clearable[at]
                )


def _pool_numbers(labels: pa.Array) -> Array:
    if pa.types.is_integer(labels.type) and not labels.null_count:
        return labels.to_numpy().astype(np.int64)
    return np.array([zlib.crc32(repr(label).encode()) for label in labels.to_pylist()])
