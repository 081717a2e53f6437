"""A user's table as it was read: its columns by name, and where each row came from."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten, warn
from ...instances.ragged import Array
from ..reading import Reading, folded
from ..storage.schema import VERSION_KEY
from .layouts import is_serial, with_bundle, with_value
from .left_out import column_hints, guessed_role

_UNNAMED = ("__index_level_", "Unnamed: ")  # as pandas writes an index


@dataclass
class RowCounter:
    """Counts rows by one column while a file is read, to refuse an oversized group early."""

    source: str
    column: str | None
    limit: int
    group: str
    counts: Counter = field(default_factory=Counter)

    def add(self, key: object, rows: int = 1) -> None:
        self.counts[key] += rows
        if self.counts[key] > self.limit:
            raise self.error()

    def error(self) -> InputError:
        return InputError(f"{self.source}: over the limit of {self.limit:,} bids per {self.group}")


@dataclass
class Columns:
    """Columns under their canonical names, with text as plain strings."""

    source: str
    data: dict[str, pa.Array]
    lines: Array | None = None  # for delimited text, each row's line
    delimiter: str | None = None
    rows: Array | int = 0  # each row's number in the whole table, or the first's
    reading: Reading = field(default_factory=Reading)
    stamp: int | None = None  # the format version, if fastclear wrote it
    conventions: dict[str, Any] = field(default_factory=dict)  # the choices made in reading it
    item_columns: list[str] = field(default_factory=list)  # that `bundle` was made from
    used: set[str] = field(default_factory=set)  # of the columns that might have been labels
    left_out: list[str] = field(default_factory=list)  # what the file has, and `data` has not
    listed_items: tuple[str, ...] = ()  # in the file's own order, if it has a list of them
    value_alias: str = ""  # the header, such as `price`, that was taken for `value`
    headers: dict[str, str] = field(default_factory=dict)  # the file's own, for messages

    @classmethod
    def of(
        cls,
        source: str,
        table: pa.Table,
        reading: Reading,
        lines: Array | None = None,
        delimiter: str | None = None,
        first_row: int = 0,
    ) -> Columns:
        """The columns of a table, which must have bundles and values under some name."""
        if not table.num_rows:
            raise InputError(f"{source}: no bids")
        data: dict[str, pa.Array] = {}
        left_out = []
        origins: list[tuple[str, pa.Array]] = []  # each header, with its cells under any name
        for place, header in enumerate(table.column_names):
            column = table.column(place)
            if reading.ignores(header):
                continue
            name = reading.name_of(header)
            if name in data:
                raise InputError(f"{source}: two columns are called {shorten(name)}")
            if column.null_count == len(column) and name not in ("bundle", "value"):
                continue
            try:
                cells = simplified(column.combine_chunks())
            except pa.ArrowException as error:
                raise InputError(f"{source}: a column cannot be read: {error}") from None
            if name and not name.startswith(_UNNAMED):
                data[name] = cells
                origins.append((header.strip(), cells))
            elif not is_serial(cells) and not (first_row or name.startswith(_UNNAMED[0])):
                left_out.append(name or f"column {place + 1}, which has no header")
        found = ", ".join(map(shorten, table.column_names[:12]))
        # The quantities may be a field inside the bundles, so `read_bundles` looks for them.
        present = {"quantity", *map(reading.name_of, table.column_names)}
        for role, theirs in reading.columns.items():
            if role not in present and not reading.lenient:
                raise InputError(f"{source}: --column names {shorten(theirs)}, but found {found}")
        value_alias = with_value(source, data)
        item_columns = with_bundle(source, data, reading) if "value" in data else []
        for name in ("value", "bundle"):
            if name not in data:
                hints = column_hints(list(data), {*data, "agent"} if "bidder" in data else data)
                if not {name, f"unit_{name}"}.intersection(map(guessed_role, data)):
                    hints.insert(0, f"--column {name}=THEIRS")
                raise InputError(
                    f"{source}: missing column {name!r} (found {found}); name it with "
                    f"{' '.join(hints)}"
                )
        stamp = (table.schema.metadata or {}).get(VERSION_KEY.encode(), b"")
        version = int(stamp) if stamp.isdigit() else None
        header_of = {id(cells): header for header, cells in origins}
        return cls(
            source,
            data,
            lines,
            delimiter,
            first_row,
            reading,
            version,
            item_columns=item_columns,
            left_out=left_out,
            value_alias=value_alias,
            headers={name: header_of.get(id(cells), name) for name, cells in data.items()},
        )

    def unit_column(self, role: str) -> str | None:
        """The column that may give quantities or supplies. In our own tables it holds lists."""
        name = next((name for name in self.data if folded(name) == role), None)
        if name is None or self.reading.version < 3:
            return None
        is_label = self.stamp is not None and not pa.types.is_nested(self.data[name].type)
        return None if is_label and not self.is_named(name) else name

    def is_named(self, name: str) -> bool:
        """Whether the user has said, by `--column` or `--supply`, that this column has its role."""
        has_supply = self.reading.supply is not None or "supply" in map(folded, self.data)
        return name in self.reading.columns or (
            folded(name) == "quantity" and has_supply and not self.stamp
        )

    @property
    def is_per_unit(self) -> bool:
        """Whether `value` is the column that the user called the value of one unit."""
        return self.reading.per_unit and not self.value_alias

    def is_constant(self, name: str) -> bool:
        """Whether a column never changes within an instance."""
        keys = self.data["instance_id"].to_pylist() if "instance_id" in self else [0] * len(self)
        pairs = set(zip(map(repr, keys), map(repr, self.data[name].to_pylist()), strict=True))
        return len(pairs) == len({key for key, _ in pairs})

    def only(self, kept: Array) -> Columns:
        """The rows that a mask picks."""
        rows = self.rows + np.arange(len(self)) if isinstance(self.rows, int) else self.rows
        data = {name: column.filter(kept) for name, column in self.data.items()}
        return replace(
            self, data=data, lines=None if self.lines is None else self.lines[kept], rows=rows[kept]
        )

    def __contains__(self, name: str) -> bool:
        return name in self.data

    def __len__(self) -> int:
        return len(self.data["value"])

    def header(self, name: str) -> str:
        """What the user's file calls a column."""
        return self.headers.get(name, name)

    def error(self, row: int, name: str, cause: str) -> InputError:
        """The refusal of one cell."""
        return InputError(self._about(row, name, cause))

    def warn(self, row: int, name: str, cause: str) -> None:
        """Warn of one cell."""
        warn(self._about(row, name, cause))

    def _about(self, row: int, name: str, cause: str) -> str:
        return f"{self.source}, {self.place(row)}, column {self.header(name)}: {cause}"

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"line {self.lines[row]}"
        return f"row {(self.rows + row if isinstance(self.rows, int) else self.rows[row]) + 1}"

    def refuse(self, bad: Array, name: str, cause: str, values: Array | None = None) -> None:
        """Raise for the first bad row, if any. `{}` in the cause stands for its value."""
        if bad.any():
            row = int(np.argmax(bad))
            raise self.error(row, name, cause if values is None else cause.format(values[row]))

    def refuse_rows(self, rows: Array, name: str, cause: str) -> None:
        """Raise for the first of these rows, if there are any."""
        if len(rows):
            raise self.error(int(rows[0]), name, cause)

    def doubt(self, row: int, cause: str) -> None:
        """Warn that a bundle's cell could be read in another way."""
        advice = "separate items by commas, and put a name that has spaces in quotes"
        self.warn(row, "bundle", f"{cause}; list every item, {advice}")

    def doubt_twins(self, names: pa.Array, what: str) -> None:
        """Warn if two of these distinct names differ only as one name does when it is retyped."""
        if pc.all(pc.string_is_ascii(names)).as_py():
            lower = pc.ascii_lower(names)
        else:  # Arrow has no case folding
            lower = pa.array(unicodedata.normalize("NFKC", n).casefold() for n in names.to_pylist())
        codes = pc.utf8_trim(lower, " \t.").dictionary_encode().indices.to_numpy()
        for code in np.flatnonzero(np.bincount(codes) > 1)[:3]:
            one, other = (shorten(names[k].as_py()) for k in np.flatnonzero(codes == code)[:2])
            warn(f"{self.source}: {one} and {other} count as different {what}")

    def filled(self, name: str) -> pa.Array:
        """The column, which must have no empty cell."""
        column = self.data[name]
        self.refuse(column.is_null().to_numpy(False), name, "the cell is empty (null or NaN)")
        return column

    def whole_numbers(self, name: str) -> Array | None:
        """The column as int64, or None if it holds anything but whole numbers."""
        return as_integers(self.filled(name))

    def codes(self, name: str) -> tuple[Array, pa.Array]:
        """Number the column's distinct values as they appear. Returns those too, as text."""
        column = self.filled(name)
        try:
            encoded = column.cast(pa.string()).dictionary_encode()
        except pa.ArrowException:
            raise self.error(0, name, f"expected numbers or names, not {column.type}") from None
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def simplified(column: pa.Array) -> pa.Array:
    """Undo the choices that differ between writers: dictionaries, and the kinds of string."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary()):
        column = column.cast(pa.string())
    return column


def as_integers(column: pa.Array) -> Array | None:
    """int64, from integers, whole floats, or text such as `3` or `3.0`. None for anything else."""
    try:
        if pa.types.is_string(column.type):
            if not pc.all(pc.match_substring_regex(column, r"^-?[0-9]+([.,]0{1,2})?$")).as_py():
                return None
            column = pc.replace_substring_regex(column, r"[.,]0+$", "")
        elif not is_number(column.type):
            return None
        return column.cast(pa.int64()).to_numpy()
    except pa.ArrowException:
        return None


def is_number(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds numbers."""
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
