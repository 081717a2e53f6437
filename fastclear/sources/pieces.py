"""A large table of bids, read a piece at a time. The rows of each instance must be adjacent.

A first pass checks every piece, and settles what only the whole table can say: the items' names and
number, and which columns are labels. Later passes then give instances that are the same as those
of the whole table, in the order of the file. Agents' names are numbered afresh in each piece.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, InputWarning
from ..instances.arrays import MAX_BIDS, MAX_ITEMS, InstanceArrays
from ..instances.ragged import Array
from .bid_tables.bid_table import to_instances
from .bid_tables.columns import Columns, RowCounter
from .bid_tables.csv_table import csv_pieces
from .bid_tables.json_records import looks_like_json
from .bid_tables.parquet_table import count_values, parquet_pieces
from .bid_tables.quantities import is_list
from .load import in_language
from .opening import as_paths, describe, is_bid_list, parquet_parts
from .priors import Priors
from .reading import BID_ID, Reading, Source
from .text import TextFile

LARGE_VALUES = 8_000_000  # a table past either is read in pieces
LARGE_TEXT = 8_000_000
PIECE_VALUES = 2_000_000

Raw = tuple[pa.Table, Array | None, str | None]  # cells, their lines and the delimiter


class NotInPieces(Exception):
    """The table has to be read whole."""


class Pieces:
    """A large table of bids that is read a run of instances at a time."""

    def __init__(self, name: str, raw: Callable[[], Iterator[Raw]], reading: Reading) -> None:
        self._name = name
        self._raw = raw
        self._reading = reading
        self._counter = RowCounter(name, "instance_id", MAX_BIDS, "instance")
        self._priors = Priors(name, reading)
        self._conventions: dict[str, Any] = {}
        self._names: set[str] = set()
        self._n_items = 0
        self.labels: dict[str, pa.DataType] | None = None  # those that every piece has

    @classmethod
    def of(cls, source: Source, reading: Reading) -> Pieces | None:
        """None unless the source is a large table in files."""
        if (paths := as_paths(source)) is None or BID_ID in reading.columns:
            return None
        name = describe(source)
        if parts := parquet_parts(paths):
            if count_values(parts) <= LARGE_VALUES:
                return None
            tables = functools.partial(parquet_pieces, parts, PIECE_VALUES)
            return cls(name, lambda: ((table, None, None) for table in tables()), reading)
        small = LARGE_TEXT // 100  # even if it is gzipped
        if len(paths) != 1 or not paths[0].is_file() or paths[0].stat().st_size <= small:
            return None
        with warnings.catch_warnings(record=True) as said:
            file = TextFile.open(paths[0], reading.encoding)
        if file.size <= LARGE_TEXT or is_bid_list(file) or looks_like_json(file):
            return None
        for warning in said:
            warnings.warn(warning.message, stacklevel=2)
        return cls(name, lambda: csv_pieces(file, reading, None, PIECE_VALUES // 4), reading)

    def survey(self) -> Iterator[InstanceArrays]:
        """The first pass. Priors that have to be fitted are still NaN, and `fitted` says how."""
        ids = []
        said = dict[str, Any]()
        for columns in self._columns():
            with warnings.catch_warnings(record=True, action="always") as caught:
                instances = self._instances(columns)
                if origin := self._priors.origin(instances):
                    instances = replace(instances, fitted=origin)
                else:
                    self._priors.supply(instances)
            for warning in caught:  # once for each place that gives one
                place = f"{warning.filename}{warning.lineno}{str(warning.message)[-30:]}"
                said.setdefault(place, warning.message)
            self._agree(columns, instances)
            own = instances.ids
            if columns.conventions.get("named instances"):
                own = np.array([*map(hash, instances.labels["instance_name"].to_pylist())])
            # A run of consecutive ids is kept as its two ends.
            ends = np.flatnonzero(np.diff(own) != 1)
            ids.append(np.column_stack([own[np.append(0, ends + 1)], own[np.append(ends, -1)]]))
            yield instances
        runs = np.concatenate(ids)
        runs = runs[np.argsort(runs[:, 0])]
        if (runs[1:, 0] <= runs[:-1, 1]).any():
            raise NotInPieces
        if len(self._names) > MAX_ITEMS:
            raise InputError(
                f"{self._name}: {len(self._names):,} item names; the limit is {MAX_ITEMS:,}"
            )
        for message in said.values():
            warnings.warn(message, stacklevel=2)

    def _agree(self, columns: Columns, instances: InstanceArrays) -> None:
        for name, choice in {**columns.conventions, "columns": list(columns.data)}.items():
            if self._conventions.setdefault(name, choice) != choice:
                raise NotInPieces
        kinds = {name: label.type for name, label in instances.labels.items()}
        known = kinds if self.labels is None else self.labels
        if any(kinds.get(name, kind) != kind for name, kind in known.items()):
            raise NotInPieces
        self.labels = {name: kind for name, kind in known.items() if name in kinds}
        self._n_items = max(self._n_items, int(instances.n_items.max()))
        if columns.conventions.get("named items"):
            self._names.update(instances.item_names or ())

    def __iter__(self) -> Iterator[InstanceArrays]:
        """After `survey`. Their priors come from `complete`."""
        count = 0
        names = tuple(sorted(self._names))
        for columns in self._columns():
            with _quietly():
                piece = self._instances(columns)
            labels = {name: piece.labels[name] for name in self.labels or ()}
            changes: dict[str, Any] = {"labels": labels}
            if names:
                own = np.array(piece.item_names, object)
                number = np.searchsorted(np.array(names, object), own)
                changes |= {"items": number.astype(np.int32)[piece.items], "item_names": names}
                changes["n_items"] = np.maximum(piece.n_items, len(names))
            elif "n_items" not in columns:
                changes["n_items"] = np.full(len(piece), self._n_items)
            if columns.conventions.get("named instances"):
                changes["ids"] = piece.ids + count
                if "noise_key" not in columns:
                    changes["noise_key"] = piece.noise_key + count
            count += len(piece)
            yield replace(piece, **changes)

    def complete(self, instances: InstanceArrays) -> InstanceArrays:
        with _quietly():
            return self._priors.supply(instances)

    def _instances(self, columns: Columns) -> InstanceArrays:
        is_text = not is_list(columns.data["bundle"].type)
        has_supply = self._reading.supply is not None or columns.unit_column("supply")
        if has_supply and (is_text or pa.types.is_string(columns.data["bundle"].type.value_type)):
            raise NotInPieces  # a supply goes by the whole table's item names
        instances = to_instances(columns, self._counter)
        return in_language(instances, self._reading, self._name, "bid_language" in columns.used)

    def _columns(self) -> Iterator[Columns]:
        """Pieces that end where an instance does. None is short, so each shows the conventions."""
        raw = self._raw()
        done = 0
        if (held := next(raw, None)) is None:
            raise NotInPieces
        table, lines, delimiter = held
        for more, more_lines, _ in raw:
            keys = [
                table[n] for n in table.column_names if self._reading.name_of(n) == "instance_id"
            ]
            if not keys or keys[0].null_count or pa.types.is_nested(keys[0].type):
                raise NotInPieces
            if not more.schema.equals(table.schema):
                raise NotInPieces
            other = np.flatnonzero(pc.not_equal(keys[0], keys[0][-1]).to_numpy())
            cut = int(other[-1]) + 1 if len(other) else 0
            if len(table) - cut > MAX_BIDS:
                raise self._counter.error()
            if cut and 2 * len(more) > cut:
                own = None if lines is None else lines[:cut]
                yield Columns.of(self._name, table[:cut], self._reading, own, delimiter, done)
                table = table[cut:]
                lines = None if lines is None else lines[cut:]
                done += cut
            table = pa.concat_tables([table, more])
            lines = None if lines is None or more_lines is None else np.append(lines, more_lines)
        yield Columns.of(self._name, table, self._reading, lines, delimiter, done)


def _quietly() -> Any:
    return warnings.catch_warnings(action="ignore", category=InputWarning)
