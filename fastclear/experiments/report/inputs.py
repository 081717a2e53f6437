"""The two things that can be reported on: a sweep's folder, and a table that `run` returned."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...errors import InputError
from ...instances import ragged
from ...instances.ragged import Array
from ...mechanisms import KINDS, Mechanism, guessed_class
from ...mechanisms.base import Variant
from ...sources.storage.schema import COLUMN_TYPES, RESULT_COLUMNS, version_of
from ..sweep.folder import SweepFolder, all_places, part_size
from .scan import Scan

_MAX_LEVELS = 50
_KIND = "mechanism_kind"


class FolderScan(Scan):
    """The parts that were whole when it was made, so that every pass sees the same instances."""

    def __init__(self, sweep: SweepFolder) -> None:
        plan = sweep.manifest["plan"]
        self._path = sweep.path
        self.axes = plan["axes"]
        self.variants = plan["variants"]
        self.kinds = [guessed_class(variant) for variant in self.variants]
        if "kinds" in plan:
            self.kinds = [KINDS[name] for name in plan["kinds"]]
        self.own_priors = plan.get("own_priors", False)
        self.planned = sum(plan["instances"])
        self.oracle = "optima" in plan["tables"]
        self.spec = sweep.manifest["spec"]
        self._names = []
        self.sizes = []
        for name in (place.file_name for place in all_places(sweep)):
            size = part_size(self._path / "results" / name)
            if size and not (self.oracle and part_size(self._path / "optima" / name) < size):
                self._names.append(name)
                self.sizes.append(size)
        if not self.sizes:
            raise InputError(f"{sweep.path}: unfinished, with no results yet; run the sweep again")
        columns = pq.read_schema(self._file("results", 0)).names
        version = self.version = sweep.manifest["format_version"]
        self.pooled = "pool" in columns
        self.ours = {name for name in columns if version_of(name) <= version}
        self.ours -= {*plan.get("users_columns", ()), "vcg_payments", "core_payments"}
        if self.oracle:
            self.ours.update(pq.read_schema(self._file("optima", 0)).names)

    def _file(self, table: str, part: int) -> Path:
        return self._path / table / self._names[part]

    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        path = self._file(table, part)
        try:
            with pq.ParquetFile(path) as file:
                if rows is None:
                    return file.read(columns, use_threads=False)
                batches = file.iter_batches(rows, columns=columns, use_threads=False)
                return pa.table(next(batches))
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: damaged ({error}); delete it and rerun the sweep") from None

    def zero_columns(self, part: int) -> set[str]:
        footer = pq.read_metadata(self._file("results", part))
        groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
        zero = set()
        for k in range(footer.num_columns):
            found = (group.column(k).statistics for group in groups)
            if all(own is not None and own.has_min_max and not own.max for own in found):
                zero.add(groups[0].column(k).path_in_schema)
        return zero


class TableScan(Scan):
    """The rows of `run`, in any order. Every mechanism must have played the same instances."""

    def __init__(self, table: pa.Table) -> None:
        names = table.column_names
        for name in ("instance_id", "n_items", "mechanism", "cleared", "rounds"):
            if name not in names or not len(table):
                raise InputError(f"summarize takes the rows that run returns, with their {name!r}")
        # Labels stand before `n_items`, and option columns after it.
        labels = [name for name in names[: names.index("n_items")] if name != "instance_id"]
        later = names[names.index("n_items") :]
        self.ours = {n for n in later if n in RESULT_COLUMNS and _is_ours(n, table[n])}
        options = [name for name in later if name not in self.ours - {"mechanism", _KIND}]
        ids = table["instance_id"].to_numpy()
        found = _groups(table, options, has_kinds=_KIND in self.ours)
        rows = [group.rows for group in found]
        if any(not np.array_equal(ids[own], ids[rows[0]]) for own in rows):
            rows = [own[np.argsort(ids[own], kind="stable")] for own in rows]
        if any(not np.array_equal(ids[own], ids[rows[0]]) for own in rows):
            raise InputError(
                "summarize compares mechanisms on the same instances, but these played different "
                "ones; run them together, or summarize each by itself"
            )
        self._table = table.take(np.concatenate(rows))
        self.variants = _variants(found)
        self.kinds = [group.kind for group in found]
        self.sizes = [len(rows[0])]
        self.planned = len(rows[0])
        self.oracle = self.ours.issuperset(("optimal_welfare", "clearable", "welfare", "revenue"))
        self.pooled = "pool" in labels
        self.spec = {}
        self.axes = [name for name in labels if self._is_axis(name)]

    def _is_axis(self, name: str) -> bool:
        levels = len(pc.unique(self._table[name][: self.planned]))
        if name == "distribution":
            return levels <= _MAX_LEVELS
        return name not in ("pool", "source", "world") and 1 < levels <= min(
            _MAX_LEVELS, self.planned / 2
        )

    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        return self._table.select(columns)[: self.planned if table == "optima" else rows]


def _is_ours(name: str, column: pa.ChunkedArray) -> bool:
    """A user's keyword can have the name of a newer column, but then seldom has its type."""
    if name == _KIND:
        return set(pc.unique(column).to_pylist()) <= KINDS.keys()
    return version_of(name) < 3 or column.type == COLUMN_TYPES[name]


class _VariantRows(NamedTuple):
    """The rows of one variant."""

    kind: type[Mechanism]
    options: Variant  # those that are not null
    rows: Array


def _groups(table: pa.Table, options: list[str], has_kinds: bool) -> list[_VariantRows]:
    """The table's variants, in the order of their first rows."""
    numbered = table.select(options).append_column(" row", pa.array(np.arange(len(table))))
    found = numbered.group_by(options, use_threads=False).aggregate([(" row", "list")])
    groups = []
    auctions: dict[
        str, list[_VariantRows]
    ] = {}  # users' own, by all their options but the payment rule
    for entry in found.to_pylist():
        rows = np.array(entry.pop(" row_list"))
        given = {name: value for name, value in entry.items() if value is not None}
        kind = KINDS[given.pop(_KIND)] if has_kinds else guessed_class(given)
        if kind.states_payment_rule:
            groups.append(_VariantRows(kind, given, rows))
        else:
            others = repr(entry | {"payment_rule": None})
            auctions.setdefault(others, []).append(_VariantRows(kind, given, rows))
    for by_rule in auctions.values():
        groups += _by_turn(by_rule, table["instance_id"].to_numpy())
    return sorted(groups, key=lambda group: group.rows[0])


def _by_turn(by_rule: list[_VariantRows], ids: Array) -> list[_VariantRows]:
    """The variants of a user's auction, whose payment rule may change from instance to instance.

    If it played every instance several times, each variant is one of those turns, and has the
    payment rule that the turn kept to.
    """
    kind, options, _ = by_rule[0]
    by_rule = sorted(by_rule, key=lambda group: str(group.options.get("payment_rule")))
    rows = np.concatenate([group.rows for group in by_rule])
    rules = np.array([own.options.get("payment_rule") for own in by_rule for _ in own.rows], object)
    order = np.argsort(ids[rows], kind="stable")
    turn = np.empty(len(rows), np.int64)
    turn[order] = ragged.positions(ragged.starts(np.unique(ids[rows], return_counts=True)[1]))
    variants = []
    for number in range(turn.max() + 1):
        kept = set(rules[turn == number].tolist()) - {None}
        rule = kept.pop() if len(kept) == 1 and turn.any() else None
        variants.append(
            _VariantRows(kind, options | {"payment_rule": rule}, np.sort(rows[turn == number]))
        )
    return variants


def _variants(groups: list[_VariantRows]) -> list[Variant]:
    """Without the options that a mechanism lacks. A clock's grid that is not whole is no grid."""
    variants = [
        {"mechanism": None, **dict.fromkeys(group.kind.declared()), **group.options}
        for group in groups
    ]
    for _, run in itertools.groupby(variants, lambda own: own | {"step": None}):
        grid = list(run)
        for variant in grid:
            if variant.get("steps") not in (None, len(grid)):
                variant["steps"] = None
    return variants
