"""The `bundle` column: lists or text, of item numbers or item names."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, shorten, warn
from ..market import ragged
from ..market.instances import MAX_ITEMS
from ..market.ragged import Array
from .columns import Columns, as_integers, is_number, simplified

_QUOTES = "'\"\u2018\u2019\u201c\u201d"
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_SEPARATOR = re.compile(r"[,;|]")
_NUMERIC = re.compile(r"[+\-\u2212]?\d[\d.:/\-]*([eE][+-]?\d+)?")
_BLANKS = {"nan", "null", "none", "na", "n/a", "#n/a", "-"}


class Bundles(NamedTuple):
    start: Array
    items: Array  # in rising order within a bundle
    names: tuple[str, ...] | None


def read_bundles(columns: Columns) -> Bundles:
    column = columns.filled("bundle")
    if pa.types.is_string(column.type):
        column = _split_cells(columns, column.to_pylist())
    elif is_number(column.type):
        column = ragged.as_lists(np.arange(len(column) + 1), column)
    if not hasattr(column, "flatten") or pa.types.is_struct(column.type):
        raise columns.error(0, "bundle", f"expected lists of items, not {column.type}")
    try:
        start = ragged.starts(pc.list_value_length(column).to_numpy())
        flat = simplified(column.flatten())
    except pa.ArrowException:
        raise columns.error(0, "bundle", f"expected lists of items, not {column.type}") from None
    columns.refuse(np.diff(start) == 0, "bundle", "the bundle is empty")

    def refuse(bad: Array, cause: str, shown: pa.Array = flat) -> None:
        if bad.any():
            at = int(np.argmax(bad))
            row = int(np.searchsorted(start, at, side="right")) - 1
            raise columns.error(row, "bundle", cause.format(shorten(shown[at].as_py())))

    if flat.null_count:
        refuse(flat.is_null().to_numpy(zero_copy_only=False), "an item is missing")
    items, names = as_integers(flat), None
    if items is None:
        if not pa.types.is_string(flat.type):
            raise columns.error(
                0, "bundle", f"items must be whole numbers or names, not {flat.type}"
            )
        names = tuple(sorted(pc.unique(flat).to_pylist()))
        items = pc.index_in(flat, pa.array(names)).to_numpy()
        numeric = np.array([bool(_NUMERIC.fullmatch(name)) for name in names])[items]
        whole = np.array([name.isascii() and name.isdigit() and len(name) < 10 for name in names])
        refuse(numeric & ~whole[items], "{} is not an item; separate item numbers with spaces")
        if numeric.any():
            odd = numeric if numeric.mean() < 0.5 else ~numeric
            refuse(odd, "{} is unlike the other items; use numbers throughout, or names throughout")
        refuse(np.array([n.casefold() in _BLANKS for n in names])[items], "{} is not an item")
        _check_names(columns, names)
    refuse(items < 0, "item {} is out of range: it is negative")
    refuse(items >= MAX_ITEMS, f"item {{}} is out of range: the limit is {MAX_ITEMS:,} items")

    rising = np.diff(items, prepend=-1) > 0
    rising[start[:-1]] = True
    if not rising.all():
        key = ragged.owners(start) * MAX_ITEMS + items
        order = np.argsort(key, kind="stable")
        refuse(np.diff(key[order], prepend=-1) == 0, "item {} is listed twice", flat.take(order))
        items = items[order]
    return Bundles(start, items.astype(np.int32), names)


def _check_names(columns: Columns, names: tuple[str, ...]) -> None:
    if len(names) > MAX_ITEMS:
        raise InputError(f"{columns.source}: {len(names):,} item names; the limit is {MAX_ITEMS:,}")
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            warn(f"{columns.source}: {shorten(twin)} and {shorten(name)} count as different items")


def _split_cells(columns: Columns, cells: list[str]) -> pa.Array:
    """Names may hold spaces if they are quoted, or if the column separates names by punctuation."""
    bodies = [_unwrap(cell) for cell in cells]
    quoted = [_QUOTED.match(body) and not _QUOTED.sub("", body).strip(" ,;") for body in bodies]
    punctuated = any(_SEPARATOR.search(b) for b, q in zip(bodies, quoted, strict=True) if not q)
    bundles = []
    spaced: dict[str, int] = {}
    for row, body in enumerate(bodies):
        if quoted[row]:
            bundles.append([single or double for single, double in _QUOTED.findall(body)])
        else:
            pieces = [" ".join(piece.split()).strip(_QUOTES) for piece in _SEPARATOR.split(body)]
            bundles.append([name for piece in pieces for name in _words(piece, punctuated)])
            spaced.update((name, row) for name in bundles[-1] if " " in name)
        if len(bundles[-1]) > MAX_ITEMS:
            raise columns.error(row, "bundle", f"over the limit of {MAX_ITEMS:,} items")
    names = {name for bundle in bundles for name in bundle}
    for name, row in spaced.items():
        if names.issuperset(name.split()):
            cause = f"{shorten(name)} is ambiguous: one item, or several? Separate items the same"
            raise columns.error(row, "bundle", cause + " way in every row, or put names in quotes")
    return pa.array(bundles, pa.large_list(pa.string()))


def _unwrap(cell: str) -> str:
    body = cell.strip().removeprefix("=") if cell.startswith('="') else cell.strip()
    if body[:1] + body[-1:] in ("[]", "()", "{}"):
        body = body[1:-1].strip()
    plain = unicodedata.normalize("NFKC", body).strip(_QUOTES)  # full-width digits and commas
    return plain if re.fullmatch(r"[0-9 ,;|]*", plain) else body


def _words(piece: str, punctuated: bool) -> list[str]:
    words = piece.split()
    return [piece] if punctuated and not all(map(_NUMERIC.fullmatch, words)) else words
