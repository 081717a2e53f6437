"""Bids as JSON: records, bids nested under bidders or auctions, or a table by columns."""

from __future__ import annotations

import json
import re
from typing import Any

import pyarrow as pa

from ...errors import InputError, shorten
from ..reading import Reading, folded
from ..text import MAX_BYTES, TextFile
from .columns import Columns
from .layouts import ALIASES
from .left_out import guessed_role

_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_OPENING = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_SHARED = ("bid_language", "unit", "n_items", "supply")  # roles that may stand beside the bids
_LISTS = ("bids", "bidders", "agents", "auctions", "instances")
_ITEM_FIELDS = ("generic_definition", "item", "good", "license", "licence", "id", "name")
_QUANTITY_FIELDS = ("quantity", "qty", "units", "count")
_DEEPEST = 3  # auctions, bidders, bids

Record = dict[str, Any]


def looks_like_json(file: TextFile) -> bool:
    """Whether a file's name or first characters are those of JSON."""
    return bool(_SUFFIXES.intersection(file.path.suffixes) or _OPENING.match(file.text(1000)))


def read_json(file: TextFile, reading: Reading) -> Columns:
    """The bids in a JSON or JSON Lines file."""
    reader = _Reader(str(file.path), reading)
    records = reader.bids(_documents(file))
    if not records:
        raise InputError(f"{file.path}: no bids")
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > MAX_BYTES // 4:
        raise InputError(
            f"{file.path}: its records have {len(names):,} different fields; use Parquet"
        )
    table = {}
    for name in names:
        cells = [record.get(name) for record in records]
        if reader.is_bundle(name):
            cells = list(map(reader.bundle, cells))
        table[name] = _column(cells)
    try:
        columns = Columns.of(str(file.path), pa.table(table), reading)
    except UnicodeError:
        raise InputError(f"{file.path}: a field's name is not valid Unicode") from None
    columns.left_out += reader.left_out
    return columns


def _documents(file: TextFile) -> list[Any]:
    text = file.text(MAX_BYTES)
    decoder = json.JSONDecoder()
    space = re.compile(r"\s*")
    found = []
    at = 0
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            found.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.path}: not valid JSON: {error}") from None
    return found


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


class _Reader:
    """Flattens documents into one record for each bid, and notes the fields that it leaves out."""

    def __init__(self, source: str, reading: Reading) -> None:
        self._source = source
        self._reading = reading
        self.left_out: dict[str, None] = {}

    def is_bundle(self, name: str) -> bool:
        return self._reading.name_of(name).casefold() in ("bundle", *ALIASES["bundle"])

    def _is_value(self, name: str) -> bool:
        return self._reading.name_of(name).casefold() in ("value", *ALIASES["value"])

    def _has(self, record: Record, role: str) -> bool:
        names = {"agent" if n == "bidder" else n for n in map(self._reading.name_of, record)}
        return role in names

    def bids(self, documents: list[Any]) -> list[Record]:
        if len(documents) != 1:
            return self._flattened(documents)
        if not isinstance(whole := documents[0], dict):
            return self._flattened(whole if isinstance(whole, list) else documents)
        if (records := self._from_pandas(whole)) is not None:
            return records
        key = self._list_in(whole)
        if key is None:
            return self._flattened(self._by_bidder(whole) or documents)
        shared = {}
        for name, value in whole.items():
            if self._reading.name_of(name) in (*_SHARED, *self._reading.columns) and name != key:
                shared[name] = value
            elif name != key and value not in (None, "", [], {}):
                self.left_out[name] = None
        return [shared | record for record in self._flattened(self._children(whole[key]))]

    def _from_pandas(self, whole: Record) -> list[Record] | None:
        """The records of a table that is stored by columns, by index, or split."""
        if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
            headers = list(map(str, whole["columns"]))
            if all(isinstance(row, list) and len(row) == len(headers) for row in whole["data"]):
                self.left_out |= dict.fromkeys(whole.keys() - {"columns", "data", "index"})
                return [dict(zip(headers, row, strict=True)) for row in whole["data"]]
        values = next((value for name, value in whole.items() if self._is_value(name)), None)
        if isinstance(values, list | dict) and not _is_records(values):
            rows = list(values) if isinstance(values, dict) else range(len(values))
            for name, column in whole.items():
                if isinstance(column, list | dict) and (
                    type(column) is not type(values) or len(column) != len(values)
                ):
                    raise InputError(
                        f"{self._source}: the column {shorten(name)} is not as long as the others"
                    )

            def cell(column: Any, row: Any) -> Any:
                if isinstance(column, dict):
                    return column.get(row)
                return column[row] if isinstance(column, list) else column

            return [{name: cell(column, row) for name, column in whole.items()} for row in rows]
        by_index = all(key.isdigit() and isinstance(row, dict) for key, row in whole.items())
        return self._flattened(list(whole.values())) if whole and by_index else None

    def _list_in(self, record: Record) -> str | None:
        """The field that holds this record's bids, or the groups that have them."""
        for wanted in _LISTS:
            for name, value in record.items():
                holds = isinstance(value, list | dict) if wanted == "bids" else _is_records(value)
                if name.casefold() == wanted and (holds or self._by_bidder(value)):
                    return name
        if any(map(self._is_value, record)):
            return None
        lists = [name for name, value in record.items() if _is_records(value)]
        return lists[0] if len(lists) == 1 else None

    def _by_bidder(self, value: Any) -> list[Record] | None:
        """From a mapping of each bidder's name to its bids."""
        if not (isinstance(value, dict) and any(map(_is_records, value.values()))):
            return None
        if not all(isinstance(own, list) for own in value.values()):
            return None
        return [{"name": name, "bids": own} for name, own in value.items()]

    def _children(self, value: Any) -> list[Any]:
        return self._by_bidder(value) or (value if isinstance(value, list) else [value])

    def _flattened(self, records: list[Any], depth: int = 1) -> list[Record]:
        flat = []
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict):
                raise InputError(
                    f"{self._source}, record {number}: expected an object, not {shorten(record)}"
                )
            key = self._list_in(record) if depth < _DEEPEST else None
            if key is None:
                flat.append(record)
                continue
            bids = self._flattened(self._children(record[key]), depth + 1)
            group = self._as_group(record, key, number - 1, bids)
            for bid in bids:
                hidden = (name for name in group.keys() & bid.keys() if group[name] != bid[name])
                self.left_out |= dict.fromkeys(hidden)
                flat.append(group | bid)
        return flat

    def _as_group(self, record: Record, key: str, position: int, bids: list[Record]) -> Record:
        """What a group's bids inherit. It is an auction if they name bidders, or else a bidder."""
        group = {name: value for name, value in record.items() if name != key}
        if not bids:
            return group
        is_auction = self._has(bids[0], "agent") and not self._has(group, "agent")
        role = "instance_id" if is_auction else "agent"
        if not self._has(group, role) and not self._has(bids[0], role):
            names = (n for n in group if folded(n) in ("id", "name") or guessed_role(n) == role)
            own = next(names, None)
            group[self._reading.columns.get(role, role)] = group.pop(own) if own else position
        is_sats = group.keys() == {"bidder"} and bids[0].keys() & {"licenses", "quantities"}
        return group | {"bid_language": "xor"} if is_sats else group

    def bundle(self, cell: Any) -> Any:
        """A bundle that is a list of objects, as the quantity of each item."""
        if not (_is_records(cell) and all(isinstance(entry, dict) for entry in cell)):
            return cell
        quantities: dict[str, Any] = {}
        for entry in cell:
            fields = {folded(name): name for name in entry}
            counted = next((fields[name] for name in _QUANTITY_FIELDS if name in fields), None)
            naming = [fields[name] for name in _ITEM_FIELDS if name in fields][:1]
            naming = naming or [name for name in entry if name != counted]
            self.left_out |= dict.fromkeys(entry.keys() - {counted, *naming})
            parts = [entry[name] for name in naming]
            words = (w for p in parts for w in (p.values() if isinstance(p, dict) else [p]))
            item = "-".join(map(str, words))
            if item in quantities:
                raise InputError(f"{self._source}: a bundle lists {shorten(item)} twice")
            quantities[item] = entry[counted] if counted else 1
        return quantities


def _column(cells: list[Any]) -> pa.Array:
    """Objects and mixed types become text, whose readers then name the cell that is wrong."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    try:
        if dict not in kinds and (len(kinds) < 2 or kinds == {int, float}):
            return pa.array(cells)
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    texts = (c if isinstance(c, str) else json.dumps(c, ensure_ascii=False) for c in cells)
    return pa.array(
        [None if t == "null" else t.encode(errors="replace").decode() for t in texts], pa.string()
    )
