"""Tables that do not have our headers: other names for them, and one column for each item."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten, warn
from ...instances import ragged
from ..reading import KNOWN, UNITS, Reading, folded
from .left_out import column_flag, guessed_role, ignore_flag, supply_flag

ALIASES = {
    "bundle": ("items", "item", "licenses", "licences", "goods", "quantities"),
    "value": ("price", "bid"),
}
_YES = ("1", "1.0", "1,0", "true", "yes", "x")
_NO = ("0", "0.0", "0,0", "false", "no", "")
_WHOLE = re.compile(r"-?\d{1,9}([.,]0)?|\d\d?[., '\u00a0\u202f]000", re.ASCII)
_GROUPED = re.compile(r"([1-9]|10)[., '\u00a0\u202f]\d{3}", re.ASCII)  # or else a decimal
_NUMBER = re.compile(r"-?\d{1,9}([.,]\d+|[ '\u00a0\u202f]\d{3})?", re.ASCII)
_ID_LIKE = re.compile(r"(.*_)?(id|no\.?|nr|number|index|round|rank|year|time|date|day)|bid|items")
_STATUS = re.compile(
    r"(.*_)?(win|wins|winner|winning|won|accepted|awarded|selected|active|valid|eligible|final"
    r"|status|flag)(_.*)?|(is|has)_.*"
)


def _texts(column: pa.Array) -> list[str] | None:
    try:
        return pc.utf8_lower(column.cast(pa.string()).fill_null("")).to_pylist()
    except pa.ArrowException:
        return None


def is_serial(column: pa.Array) -> bool:
    """Whether a column only counts its rows: 0, 1, 2 or 1, 2, 3."""
    cells = _texts(column) or []
    return any(cells == [str(k + first) for k in range(len(column))] for first in (0, 1))


def with_value(source: str, data: dict[str, pa.Array]) -> str:
    """Supply `value` from one of its other names, in place. Returns that name, or else ""."""
    named = {name.casefold(): name for name in data}
    found = [named[alias] for alias in ALIASES["value"] if alias in named]
    if "value" in data or not found:
        return ""
    if len(found) > 1 and not _only_names_rows(data[found[1]]):
        raise InputError(
            f"{source}: {found[0]!r} or {found[1]!r} could be the value; give --column "
            f"value={found[0]} or --column value={found[1]}"
        )
    data["value"] = data.pop(found[0])
    return found[0]


def with_bundle(source: str, data: dict[str, pa.Array], reading: Reading) -> list[str]:
    """Supply `bundle`, in place. Returns the columns that were items, in order."""
    if "bundle" in data:
        return []
    named = {name.casefold(): name for name in data}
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
    if len(flags) < 2 and (good := _only_good(data, others, reading)) is not None:
        data["bundle"] = pa.array([[good]] * len(data["value"]))
        for name in [name for name in others if not guessed_role(name)][:1]:
            warn(
                f"{source}: no `bundle` column, so every bid is read as being for the same item; "
                f"if {shorten(name)} says which, give {column_flag('bundle', name)}, and if not, "
                + ignore_flag(name)
            )
        return []
    items = _item_columns(source, data, others, flags, reading)
    are_flags = {*items} <= {*flags}
    if isinstance(reading.supply, dict) and reading.supply.keys() & items:
        items = _settled_by_supply(source, data, {n: others[n] for n in items}, reading.supply)
    elif items:
        shown = ", ".join(map(shorten, items[:6])) + (", ..." if len(items) > 6 else "")
        warn(
            f"{source}: no `bundle` column, so the {len(items)} columns of "
            f"{'0 and 1' if are_flags else 'quantities'} are the items: {shown}; if one is not, "
            "give --ignore NAME"
        )
    if items:
        _as_bundles(data, {name: others[name] for name in items}, are_flags)
    return items


def _only_good(
    data: dict[str, pa.Array], others: dict[str, list[str]], reading: Reading
) -> str | int | None:
    """The one item on sale, if bids give a quantity and no column seems to say of what."""
    if "quantity" not in map(folded, data) or "bundle" in map(guessed_role, others):
        return None
    if reading.supply is None:
        return 0 if all(map(guessed_role, others)) else None
    if len(reading.supply) != 1:
        return None
    if isinstance(reading.supply, list):
        return 0
    (good,) = reading.supply
    is_named = good in others or any(good.lower() in cells for cells in others.values())
    return None if is_named else good


def _settled_by_supply(
    source: str, data: dict[str, pa.Array], found: dict[str, list[str]], supply: dict[str, int]
) -> list[str]:
    """The columns among `found` that are items, where the supply names some of them.

    A column that it does not name may be an item with one unit, or no item, so each gets a
    warning. One that is no item is taken out of `data`.
    """
    order = list(data)
    named = [name for name in found if name in supply]
    is_empty = np.isin([found[name] for name in named], _NO).all(axis=0)
    kept = []
    for name, cells in found.items():
        if name in supply:
            continue
        place = order.index(name)
        nearest = min((order.index(other) for other in named), key=lambda k: abs(k - place))
        is_beside = {*order[min(place, nearest) : max(place, nearest)]} <= found.keys()
        is_among = order.index(named[0]) < place < order.index(named[-1])
        could_be_item = is_beside and {*cells} <= {*_YES, *_NO} and 1 not in supply.values()
        stands_alone = (is_empty & ~np.isin(cells, _NO)).any()
        is_alike = _stem(name) in map(_stem, named)
        if is_alike or (
            not _STATUS.fullmatch(folded(name)) and (could_be_item or is_among or stands_alone)
        ):
            kept.append(name)
        else:
            del data[name]
            warn(
                f"{source}: the column {shorten(name)} is left out, as --supply does not name it; "
                f"if it is an item, add it to --supply, and if not, give {ignore_flag(name)}"
            )
    if kept:
        warn(
            f"{source}: --supply does not name {shorten(', '.join(kept))}; each such column is "
            f"read as an item with one unit. Add it, as in {supply_flag(kept[0], 1)}, or if it is "
            f"no item, give {ignore_flag(kept[0])}"
        )
    return [name for name in found if name in supply or name in kept]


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
        rest = [cell for cell in cells if cell not in _NO and not _WHOLE.fullmatch(cell)]
        is_whole = len(rest) < len(cells) - cells.count("") or not rest
        is_whole = is_whole and all(map(_GROUPED.fullmatch, rest))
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


def _as_bundles(data: dict[str, pa.Array], items: dict[str, list[str]], are_flags: bool) -> None:
    """Replace the items' columns by `bundle` and `quantity`. The quantities are still text."""
    cells = np.column_stack([np.array(own, object) for own in items.values()])
    held = ~np.isin(cells, _NO)
    start = ragged.starts(held.sum(axis=1))
    for name in items:
        del data[name]
    data["bundle"] = ragged.as_lists(start, pa.array(list(items)).take(np.nonzero(held)[1]))
    if not are_flags:
        amounts = ["1" if cell in _YES else cell for cell in cells[held]]
        data["quantity"] = ragged.as_lists(start, pa.array(amounts, pa.string()))
