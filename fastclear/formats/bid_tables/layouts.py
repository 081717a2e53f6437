"""Tables that do not have our headers: other names for them, and one column for each item."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten, warn
from ...instances import ragged
from ..reading import KNOWN, UNITS, Reading, folded
from .left_out import guessed_role

ALIASES = {
    "bundle": ("items", "item", "licenses", "licences", "goods", "quantities"),
    "value": ("price", "bid"),
}
_YES = ("1", "1.0", "1,0", "true", "yes", "x")
_NO = ("0", "0.0", "0,0", "false", "no", "")
_WHOLE = re.compile(r"-?\d{1,9}([.,]0)?", re.ASCII)
_NUMBER = re.compile(r"-?\d{1,9}([.,]\d+)?", re.ASCII)
_ID_LIKE = re.compile(r"(.*_)?(id|no\.?|nr|number|index|round|rank|year|time|date|day)|bid|items")


def _texts(column: pa.Array) -> list[str] | None:
    try:
        return pc.utf8_lower(column.cast(pa.string()).fill_null("")).to_pylist()
    except pa.ArrowException:
        return None


def is_serial(column: pa.Array) -> bool:
    """Whether a column only counts its rows: 0, 1, 2 or 1, 2, 3."""
    cells = _texts(column) or []
    return any(cells == [str(k + first) for k in range(len(column))] for first in (0, 1))


def with_our_headers(source: str, data: dict[str, pa.Array], reading: Reading) -> list[str]:
    """Supply `value` and `bundle`, in place. Returns the columns that were items, in order."""
    named = {name.casefold(): name for name in data}
    if "value" not in data:
        found = [named[alias] for alias in ALIASES["value"] if alias in named]
        if len(found) > 1 and not _only_names_rows(data[found[1]]):
            raise InputError(
                f"{source}: {found[0]!r} or {found[1]!r} could be the value; give --column "
                f"value={found[0]} or --column value={found[1]}"
            )
        if not found:
            return []
        data["value"] = data.pop(found[0])
    if "bundle" in data:
        return []
    texts = {name: _texts(data[name]) for name in data if folded(name) not in (*KNOWN, *UNITS)}
    others = {name: cells for name, cells in texts.items() if cells is not None}
    flags = [
        name
        for name, cells in others.items()
        if name.casefold() not in ("items", "bid") and set(cells) <= {*_YES, *_NO}
    ]
    if "items" in named and _is_count(others.get(named["items"]), [others[f] for f in flags]):
        del data[named["items"]], others[named["items"]]
    else:
        # The newer names give way to columns of 0 and 1, which were read as items before them.
        for alias in ALIASES["bundle"][: 1 if len(flags) > 1 else None]:
            if alias in named:
                data["bundle"] = data.pop(named[alias])
                return []
    items = _item_columns(source, data, others, flags, reading)
    if items:
        _as_bundles(source, data, {name: others[name] for name in items}, items == flags)
    return items


def _only_names_rows(column: pa.Array) -> bool:
    return is_serial(column) or all(cell[:1].isalpha() for cell in _texts(column) or [])


def _is_count(cells: list[str] | None, flags: list[list[str]]) -> bool:
    """Whether a column says how many of the flags each row has."""
    sums = np.isin(flags, _YES).sum(axis=0) if len(flags) > 1 else None
    return sums is not None and cells == list(map(str, sums))


def _stem(name: str) -> str:
    return re.sub(r"\d+$|(?<![a-z])[A-Za-z]$", "", name)


def _item_columns(
    source: str,
    data: dict[str, pa.Array],
    others: dict[str, list[str]],
    flags: list[str],
    reading: Reading,
) -> list[str]:
    """The flags, and every column that holds quantities. None is left out for one odd cell."""
    items = set(flags)
    if isinstance(reading.supply, dict):
        items |= others.keys() & reading.supply.keys()
    instance = _texts(data["instance_id"]) if "instance_id" in data else None
    for name, cells in others.items() if reading.version > 2 else ():
        is_whole = all(cell in _NO or _WHOLE.fullmatch(cell) for cell in cells)
        if not is_whole or _ID_LIKE.fullmatch(folded(name)) or guessed_role(name):
            continue
        keys = instance or [""] * len(cells)
        varies = len(set(zip(keys, cells, strict=True))) > len(set(keys))
        if isinstance(reading.supply, list) or (varies and not is_serial(data[name])):
            items.add(name)
    order = list(others)
    places = [order.index(name) for name in items]
    stems = set(map(_stem, items))
    for place, (name, cells) in enumerate(others.items() if items else ()):
        if name in items or min(places) < place < max(places) or _stem(name) in stems:
            odd = next((c for c in cells if c not in _YES + _NO and not _NUMBER.fullmatch(c)), None)
            if odd is not None:
                raise InputError(f"{source}, column {name}: {shorten(odd)} is not a quantity")
            items.add(name)
    return [name for name in order if name in items]


def _as_bundles(
    source: str, data: dict[str, pa.Array], items: dict[str, list[str]], are_flags: bool
) -> None:
    def quantity(cell: str) -> float:
        return 1.0 if cell in _YES else 0.0 if cell in _NO else float(cell.replace(",", "."))

    shown = ", ".join(map(shorten, list(items)[:6])) + (", ..." if len(items) > 6 else "")
    kind = "0 and 1" if are_flags else "quantities"
    warn(
        f"{source}: no `bundle` column, so the {len(items)} columns of {kind} are the items: "
        + shown
    )
    held = np.column_stack([list(map(quantity, cells)) for cells in items.values()])
    start = ragged.starts(np.count_nonzero(held, axis=1))
    for name in items:
        del data[name]
    data["bundle"] = ragged.as_lists(start, pa.array(list(items)).take(np.nonzero(held)[1]))
    if not are_flags:
        data["quantity"] = ragged.as_lists(start, held[held != 0])
