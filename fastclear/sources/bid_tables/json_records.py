"""Bids as JSON: records, bids nested under bidders or auctions, or a table by columns."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from ...errors import InputError, shorten, warn
from ..reading import MONEY, Reading
from ..text import MAX_BYTES, TextFile
from .columns import Columns
from .item_records import as_text
from .json_goods import is_records
from .json_nesting import Nesting
from .layouts import ALIASES

_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_THREE_PLACES = re.compile(r"-?\d+\.\d{3}")
_OPENING = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')


def looks_like_json(file: TextFile) -> bool:
    """Whether a file's name or first characters are those of JSON."""
    return bool(_SUFFIXES.intersection(file.path.suffixes) or _OPENING.match(file.text(1000)))


def read_json(file: TextFile, reading: Reading) -> Columns:
    """The bids in a JSON or JSON Lines file."""
    return _as_columns(str(file.path), _documents(file), reading)


def read_records(source: str, records: Any, reading: Reading) -> Columns:
    """The bids in Python's own lists and mappings, read as the same JSON would be."""
    try:
        document = _plain(records)
    except RecursionError:
        raise InputError(f"{source}: its records are nested too deeply") from None
    return _as_columns(source, [document], reading)


def _plain(value: Any) -> Any:
    """A value in the types that JSON has. NaN, which pandas has for an empty cell, is None."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(own) for name, own in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    return None if isinstance(value, float) and value != value else value


def _as_columns(source: str, documents: list[Any], reading: Reading) -> Columns:
    nesting = Nesting(source, reading)
    records = nesting.bids(documents)
    if not records:
        raise InputError(f"{source}: no bids")
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > MAX_BYTES // 4:
        raise InputError(f"{source}: its records have {len(names):,} different fields; use Parquet")
    table = {}
    for name in names:
        is_money = reading.name_of(name).casefold() in (*MONEY, *ALIASES["value"])
        table[name] = _column([record.get(name) for record in records], is_money)
    try:
        columns = Columns.of(source, pa.table(table), reading)
    except UnicodeError:
        raise InputError(f"{source}: a field's name is not valid Unicode") from None
    columns.left_out += nesting.left_out
    columns.listed_items = tuple(nesting.goods.names)
    return columns


def _documents(file: TextFile) -> list[Any]:
    """Each JSON value in the file, with a warning if an object repeats a key."""
    repeated: list[str] = []

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            repeated.append(Counter(key for key, _ in pairs).most_common(1)[0][0])
        return record

    text = file.text(MAX_BYTES)
    decoder = json.JSONDecoder(object_pairs_hook=as_object)
    space = re.compile(r"\s*")
    found = []
    at = 0
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            found.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.path}: not valid JSON: {error}") from None
    if repeated:
        warn(
            f"{file.path}: an object has the key {shorten(repeated[0])} twice, and only the last "
            "is read; to keep both, give each a key of its own"
        )
    return found


def _has_objects(cell: Any) -> bool:
    return isinstance(cell, dict) or is_records(cell)


def _column(cells: list[Any], is_money: bool) -> pa.Array:
    """Objects and mixed types become text, whose readers then name the cell that is wrong."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    try:
        if not any(map(_has_objects, cells)) and (len(kinds) < 2 or kinds == {int, float}):
            return pa.array(cells)
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    if is_money:  # the number 1.125 becomes `1.1250`, whose point cannot group thousands
        cells = [f"{c}0" if _THREE_PLACES.fullmatch(repr(c)) else c for c in cells]
    texts = (c if isinstance(c, str) else as_text(c) for c in cells)
    return pa.array(
        [None if t == "null" else t.encode(errors="replace").decode() for t in texts], pa.string()
    )
