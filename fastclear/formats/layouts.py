"""Tables that do not have our headers: other names for them, and one 0/1 column per item."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, shorten, warn
from ..market import ragged

ALIASES = {"bundle": ("items",), "value": ("price", "bid")}
_YES, _NO = ("1", "1.0", "1,0", "true", "yes", "x"), ("0", "0.0", "0,0", "false", "no", "")


def _texts(column: pa.Array) -> pa.Array | None:
    try:
        return pc.utf8_lower(column.cast(pa.string()).fill_null(""))
    except pa.ArrowException:
        return None


def _is_serial(column: pa.Array) -> bool:
    """Whether a column only names its rows: 1, 2, 3 or b1, b2, b3."""
    cells = [] if (texts := _texts(column)) is None else texts.to_pylist()
    counted = ([str(k + first) for k in range(len(cells))] for first in (0, 1))
    return cells in counted or all(cell[:1].isalpha() for cell in cells)


def with_our_headers(source: str, data: dict[str, pa.Array], known: tuple[str, ...]) -> None:
    """Supply `value` and `bundle`, in place, from whatever stands for them."""
    folded = {name.casefold(): name for name in data}
    if "value" not in data:
        found = [folded[alias] for alias in ALIASES["value"] if alias in folded]
        if len(found) > 1 and not _is_serial(data[found[1]]):
            raise InputError(
                f"{source}: {found[0]!r} or {found[1]!r} could be the value; name one `value`"
            )
        if not found:
            return
        data["value"] = data.pop(found[0])
    if "bundle" in data:
        return
    others = {name: _texts(column) for name, column in data.items() if name not in known}
    flags = {
        name: pc.is_in(texts, pa.array(_YES)).to_numpy(zero_copy_only=False)
        for name, texts in others.items()
        if texts is not None and name.casefold() not in ("items", "bid")
        if pc.all(pc.is_in(texts, pa.array(_YES + _NO))).as_py()
    }
    if "items" in folded:
        counts = others[folded["items"]]
        # Beside 0/1 columns that add up to it, `items` is a count.
        if (
            len(flags) < 2
            or counts is None
            or counts.to_pylist() != list(map(str, np.sum(list(flags.values()), axis=0)))
        ):
            data["bundle"] = data.pop(folded["items"])
            return
    if flags:
        _check_quantities(source, list(flags), others)
        shown = ", ".join(map(shorten, list(flags)[:6])) + ", ..." * (len(flags) > 6)
        warn(
            f"{source}: no `bundle` column, so the {len(flags)} columns of 0 and 1 are the items: "
            f"{shown}"
        )
        held = np.column_stack(list(flags.values()))
        names = pa.array(list(flags)).take(np.nonzero(held)[1])
        data["bundle"] = ragged.as_lists(ragged.starts(held.sum(axis=1)), names)
        for name in flags:
            del data[name]


def _check_quantities(source: str, items: list[str], others: dict[str, pa.Array | None]) -> None:
    """A column among the items', or named like theirs, must not be left out for one odd cell."""
    order, stems = list(others), {re.sub(r"\d+$|(?<![a-z])[A-Za-z]$", "", name) for name in items}
    between = order[order.index(items[0]) : order.index(items[-1])]
    for name, texts in others.items():
        alike = name in between or re.sub(r"\d+$|(?<![a-z])[A-Za-z]$", "", name) in stems
        if alike and name not in items and texts is not None:
            odd = next((cell for cell in texts.to_pylist() if cell not in _YES + _NO), None)
            if odd is not None:
                raise InputError(
                    f"{source}, column {name}: {shorten(odd)} is not 0 or 1; there is one of each "
                    "item"
                )
