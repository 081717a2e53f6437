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
from ..sweep.folder import SweepFolder, all_slots, part_size
from ..sweep.slots import Slot

CellKey = tuple[Any, ...]
TROUBLES = ("solver_failures", "search_cutoffs", "goods_cutoffs", "fallback_timed_out")


class Chunk(NamedTuple):
    """The instances of one part that fall in one cell."""

    cell: CellKey  # its value on each axis
    pool: Array  # (instances,) a number for each one's pool
    cleared: Array  # (variants, instances)
    rounds: Array
    efficiency: Array  # NaN where the optimum is not known
    revenue: Array  # as a share of the optimum
    clearable: Array  # (instances,) 1 for `yes`, and with XOR bidders for `tie`; else 0, or NaN
    payments: dict[str, Array]  # (instances,) sealed-bid revenue as a share of the optimum


class Scan:
    """The parts that were whole when it was made, so that every pass sees the same instances."""

    def __init__(self, sweep: SweepFolder) -> None:
        self.path, plan = sweep.path, sweep.manifest["plan"]
        self.axes, self.variants = plan["axes"], len(plan["variants"])
        self._adaptive = any(variant["pricing"] == "adaptive" for variant in plan["variants"])
        self.oracle = "optima" in plan["tables"]
        self.parts = []
        for slot in all_slots(sweep):
            size = part_size(self._file("results", slot))
            if size and not (self.oracle and part_size(self._file("optima", slot)) < size):
                self.parts.append((slot, size))
        self.instances = sum(size for _, size in self.parts)
        self.names = self._names("results")
        self.pooled, self.languages = "pool" in self.names, sweep.manifest["format_version"] > 1
        self.payments = [
            name
            for name in ("vcg", "core")
            if self.oracle and f"{name}_payments" in self._names("optima")
        ]
        self.any_xor = False  # known after a pass

    def _file(self, table: str, slot: Slot) -> Path:
        return self.path / table / slot.file_name

    def _names(self, table: str) -> list[str]:
        return pq.read_schema(self._file(table, self.parts[0][0])).names if self.parts else []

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
        names = [name for name in TROUBLES if name in self.names]
        names = [name for name in names if name != "goods_cutoffs" or self._adaptive]
        for slot, _ in self.parts:
            tables = [self._read("results", slot, names)]
            tables += [self._read("optima", slot, ["timed_out"])] if self.oracle else []
            for table in tables:
                for name in table.column_names:
                    counts[name] += int(np.count_nonzero(table[name].to_numpy()))
        return counts

    def chunks(self) -> Iterator[Chunk]:
        cluster = "pool" if self.pooled else "instance_id"
        measures = ["cleared", "rounds"] + ["welfare", "revenue"] * self.oracle
        for slot, size in self.parts:
            table = self._read("results", slot, measures)
            # A running sweep may since have extended this part; its first instances are the same.
            cleared, rounds, *money = (
                column.to_numpy().reshape(self.variants, -1)[:, :size] for column in table.columns
            )
            wanted = [*self.axes, cluster, *["bid_language"] * self.languages]
            about = self._read("results", slot, list(dict.fromkeys(wanted)), rows=size)
            xor = np.zeros(size, bool)
            if self.languages:
                xor = pc.equal(about["bid_language"], "xor").to_numpy()
            self.any_xor |= bool(xor.any())
            efficiency = revenue = np.broadcast_to(np.nan, cleared.shape)
            clearable, payments = np.full(size, np.nan), {}
            if self.oracle:
                names = [
                    "optimal_welfare",
                    "clearable",
                    *(f"{name}_payments" for name in self.payments),
                ]
                optima = self._read("optima", slot, names)[:size]
                best = optima["optimal_welfare"].to_numpy()
                efficiency, revenue = _share(money[0], best, 1.0), _share(money[1], best, 0.0)
                yes, tie = (
                    pc.equal(optima["clearable"], c).cast(pa.float64()).to_numpy()
                    for c in ("yes", "tie")
                )
                clearable = yes + tie * xor
                payments = {
                    name: _share(_totals(optima[f"{name}_payments"]), best, 0.0)
                    for name in self.payments
                }

            pool = _pool_numbers(about[cluster].combine_chunks())
            cells: dict[CellKey, list[int]] = {}
            for row, key in enumerate(
                zip(range(size), *(about[a].to_pylist() for a in self.axes), strict=True)
            ):
                cells.setdefault(key[1:], []).append(row)
            for cell, rows in cells.items():
                at = np.array(rows) if len(cells) > 1 else slice(None)
                by_variant = (table[:, at] for table in (cleared, rounds, efficiency, revenue))
                paid = {name: shares[at] for name, shares in payments.items()}
                yield Chunk._make([cell, pool[at], *by_variant, clearable[at], paid])


def _share(amount: Array, optimum: Array, of_nothing: float) -> Array:
    return np.divide(amount, optimum, np.full(amount.shape, of_nothing), where=optimum != 0)


def _totals(lists: pa.ChunkedArray) -> Array:
    """NaN for a list that is null."""
    owner, flat = pc.list_parent_indices(lists.combine_chunks()), pc.list_flatten(lists)
    totals = np.bincount(owner.to_numpy(), flat.to_numpy(), len(lists))
    return np.where(lists.is_valid().to_numpy(), totals, np.nan)


def _pool_numbers(labels: pa.Array) -> Array:
    if pa.types.is_integer(labels.type) and not labels.null_count:
        return labels.to_numpy().astype(np.int64)
    return np.array([zlib.crc32(repr(label).encode()) for label in labels.to_pylist()])
