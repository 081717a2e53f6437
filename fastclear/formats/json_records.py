"""Bids as JSON: a list of records, an object that holds one, or one record per line."""

from __future__ import annotations

import json
import re
from typing import Any

import pyarrow as pa

from ..errors import InputError, shorten, warn
from .columns import KNOWN, Columns, canonical
from .text import MAX_BYTES, TextFile

_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_OPENING = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_LIMITING = re.compile(
    "constraint|xor|exclu|budget|limit|max|min_|quantit|suppl|capacit|reserve|group|units|conflict",
    re.IGNORECASE,
)


def looks_like_json(file: TextFile) -> bool:
    return bool(_SUFFIXES.intersection(file.path.suffixes) or _OPENING.match(file.text(1000)))


def _documents(file: TextFile) -> list[Any]:
    text, decoder, found, at = file.text(MAX_BYTES), json.JSONDecoder(), [], 0
    space = re.compile(r"\s*")
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            found.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.path}: not valid JSON: {error}") from None
    return found


def _mentions_limits(value: Any) -> bool:
    entries = value if isinstance(value, list) else [value]
    fields = [pair for entry in entries if isinstance(entry, dict) for pair in entry.items()]
    counted = isinstance(value, dict) and any(type(v) is int and v > 1 for v in value.values())
    return counted or any(
        _LIMITING.search(key) and amount not in (1, None) for key, amount in fields
    )


def read_json(file: TextFile) -> Columns:
    records, ignored, shared = _documents(file), [], {}
    if len(records) == 1 and isinstance(whole := records[0], dict):
        tables = [
            k for k, v in whole.items() if v and isinstance(v, list) and isinstance(v[0], dict)
        ]
        key = next(
            (k for k in whole if k.casefold() == "bids"), tables[0] if len(tables) == 1 else None
        )
        if key is not None:
            records = [whole[key]]
            for name, value in whole.items():
                if canonical(name) in ("bid_language", "unit", "n_items"):
                    shared[name] = value
                elif name.casefold() in ("items", "goods", "bidders", "agents"):
                    ignored += [name] * _mentions_limits(value)
                elif (
                    name != key
                    and value
                    and (_LIMITING.search(name) or isinstance(value, list | dict))
                ):
                    ignored.append(name)
    if len(records) == 1 and isinstance(records[0], list):
        records = records[0]
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(
                f"{file.path}, record {number}: expected an object, not {shorten(record)}"
            )
    if not records:
        raise InputError(f"{file.path}: no bids")

    names = dict.fromkeys([*(name for record in records for name in record), *shared])
    if len(names) * len(records) > MAX_BYTES // 4:
        raise InputError(
            f"{file.path}: its records have {len(names):,} different fields; use Parquet"
        )
    table = {}
    for name in names:
        cells = [record.get(name, shared.get(name)) for record in records]
        if canonical(name).casefold() in ("bundle", "items"):
            cells = [_as_list(file, number, cell) for number, cell in enumerate(cells, 1)]
        elif canonical(name) not in KNOWN and any(cells):
            ignored += [name] * bool(
                _LIMITING.search(name) or any(isinstance(c, list | dict) for c in cells)
            )
        table[name] = _column(cells)
    if ignored:
        warn(
            f"{file.path}: ignored {', '.join(map(shorten, ignored[:8]))}. If those are "
            "constraints, they do not hold: there is one of each item, and XOR bids need "
            "--bid-language xor"
        )
    try:
        return Columns.of(str(file.path), pa.table(table))
    except UnicodeError:
        raise InputError(f"{file.path}: a field's name is not valid Unicode") from None


def _as_list(file: TextFile, number: int, bundle: Any) -> Any:
    """A bundle may be an object of quantities."""
    if not isinstance(bundle, dict):
        return bundle
    for item, quantity in bundle.items():
        if quantity not in (0, 1):
            raise InputError(
                f"{file.path}, record {number}: {shorten(quantity)} of {shorten(item)}; "
                "there is one of each item"
            )
    return [item for item, quantity in bundle.items() if quantity]


def _column(cells: list[Any]) -> pa.Array:
    """Of mixed types it becomes text, whose readers then name the cell that is wrong."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    try:
        if len(kinds) < 2 or kinds == {int, float}:
            return pa.array(cells)
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    texts = (cell if isinstance(cell, str) else json.dumps(cell) for cell in cells)
    return pa.array(
        [None if t == "null" else t.encode(errors="replace").decode() for t in texts], pa.string()
    )
