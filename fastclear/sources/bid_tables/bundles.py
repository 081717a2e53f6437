"""The `bundle` column: lists or text, of item numbers, item names, or a 0 or 1 for every item."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten, warn
from ...instances import ragged
from ...instances.arrays import MAX_ITEMS, MAX_SUPPLY
from ...instances.ragged import Array
from .columns import Columns, as_integers, is_number, simplified
from .counted_names import TIME, declared_items
from .item_records import ItemRecords, as_text
from .loose_counts import doubt_lookalikes, settle_loose_counts
from .money import read_count
from .notation import NUMERIC, split_cells
from .quantities import are_counts, column_quantities, column_supplies, is_list, number_lists

_BLANKS = {"nan", "null", "none", "na", "n/a", "#n/a", "-"}
_MAX_UNITS = 200_000_000  # in all the bids that are read at once


class Bundles(NamedTuple):
    """The bundle of each row of a table."""

    start: Array  # a bundle may be empty
    items: Array  # in rising order within a bundle, once for each unit
    names: tuple[str, ...] | None
    width: int = 0  # how many items there are, if the notation shows it
    reordered: bool = False
    mentioned: tuple[str, ...] = ()  # every name, in the order that a list of supplies follows
    quantity_column: str = ""  # where quantities were given, if they were
    supplies: Array | None = None  # beside `items`, if each row has the supply of its own

    @property
    def is_one_item(self) -> Array:
        """Whether each bundle has units of one item only. None may be empty."""
        return self.items[self.start[:-1]] == self.items[self.start[1:] - 1]


def _as_lists(columns: Columns) -> tuple[Array, pa.Array, Array | None]:
    """Where each row's items start, the items, and the quantities that the cells give."""
    column = columns.data["bundle"]
    records = ItemRecords(columns)
    amounts = None
    if pa.types.is_map(column.type) or pa.types.is_struct(column.type):
        column = pa.array([as_text(dict(cell or ())) for cell in column.to_pylist()])
    elif is_list(column.type) and pa.types.is_nested(column.type.value_type):
        column = pa.array([as_text(cell or []) for cell in column.to_pylist()])
    if pa.types.is_string(column.type) or pa.types.is_null(column.type):
        words, amounts = split_cells(columns, column.to_pylist(), records)
        column = pa.array(words, pa.large_list(pa.string()))
    elif is_number(column.type):
        start = ragged.starts(column.is_valid().to_numpy(False))
        column = ragged.as_lists(start, column.drop_null())
    theirs = columns.reading.columns.get("quantity")
    if theirs and not ("quantity" in columns or records.has_quantity or columns.reading.lenient):
        found = ", ".join(map(shorten, list(columns.headers.values())[:12]))
        raise InputError(f"{columns.source}: --column names {shorten(theirs)}, but found {found}")
    quantities = None
    if amounts is not None:
        given = ((row, amount) for row, own in enumerate(amounts) for amount in own)
        quantities = np.array([read_count(columns, row, "bundle", q) for row, q in given])
    try:
        sizes = pc.list_value_length(column).fill_null(0).to_numpy()
        return ragged.starts(sizes), simplified(column.flatten()), quantities
    except pa.ArrowException:
        raise columns.error(0, "bundle", f"expected lists of items, not {column.type}") from None


def _indicators(columns: Columns, start: Array, flat: pa.Array) -> Array | None:
    """(filled rows, items) of 0 and 1, if the bundles are vectors or strings of bits."""
    sizes = np.unique(np.diff(start)[np.diff(start) > 0])
    if len(sizes) != 1:
        return None
    if pa.types.is_boolean(flat.type):
        return flat.to_numpy(zero_copy_only=False).reshape(-1, sizes[0])
    if not (is_number(flat.type) or pa.types.is_string(flat.type)):
        return None
    words = [str(word).lower().removesuffix(".0") for word in pc.unique(flat).to_pylist()]
    if sizes[0] > 1 and ({*words} <= {"0", "1"} or {*words} <= {"true", "false"}):
        yes = pc.unique(flat).filter(pa.array([word in ("1", "true") for word in words]))
        table = pc.is_in(flat, yes).to_numpy(zero_copy_only=False).reshape(-1, sizes[0])
        if sizes[0] > 2 or words[0].isalpha() or (table[:, 0] == table[:, 1]).any():
            return table
        if table[:, 0].any() and table[:, 1].any():
            warn(
                f"{columns.source}: `0 1` and `1 0` are both read as items 0 and 1, not as 0/1 "
                "vectors"
            )
    if sizes[0] == 1 and all(word and not word.strip("01") for word in words):
        widths = {len(word) for word in words}
        stated = "n_items" in columns and str(columns.data["n_items"][0]) == str(max(widths))
        plain = max(widths) > 4 or stated or any(word[0] == "0" for word in words)
        if pa.types.is_string(flat.type) and len(widths) == 1 and max(widths) > 1 and plain:
            digits = "".join(word.removesuffix(".0") for word in flat.to_pylist())
            return np.frombuffer(digits.encode(), np.uint8).reshape(len(flat), -1) == ord("1")
        if max(widths) > 2 or widths == {2}:
            warn(
                f"{columns.source}: {shorten(max(words, key=len))} is read as an item's number; "
                "for one digit per item, keep the leading zeros as text and give n_items"
            )
    return None


def _as_vectors(columns: Columns, start: Array, flat: pa.Array) -> Array | None:
    """(rows, items) quantities, if each bundle has a number for every item of a listed supply."""
    supply = columns.reading.supply
    if name := None if supply else columns.unit_column("supply"):
        found = number_lists(columns, name)
        supply = found and found[1][: found[0][1]].tolist()
    numbers = as_integers(flat) if isinstance(supply, list) and len(supply) > 1 else None
    if numbers is None or (np.diff(start) != len(supply)).any():
        return None
    table = numbers.reshape(-1, len(supply))
    if (table == np.arange(len(supply))).all():
        return None
    warn(f"{columns.source}: each bundle is read as the quantities of the {len(supply)} items")
    return table


def read_bundles(columns: Columns) -> Bundles:
    """Each row's bundle, checked."""
    start, flat, quantities = _as_lists(columns)
    if not len(flat):
        raise columns.error(0, "bundle", "every bundle is empty")

    def refuse(bad: Array, cause: str, name: str = "bundle") -> None:
        _refuse_item(columns, start, flat, bad, cause, name)

    refuse(flat.is_null().to_numpy(False), "an item is missing")
    if quantities is None and pa.types.is_string(flat.type) and not columns.item_columns:
        flat, quantities = settle_loose_counts(columns, start, flat)
    where = "" if quantities is None else "bundle"  # the column that gives the quantities
    if quantities is None and (quantities := column_quantities(columns, start)) is not None:
        where = str(columns.unit_column("quantity"))
    supplies = column_supplies(columns, start)
    width = 0
    if quantities is None and (vectors := _as_vectors(columns, start, flat)) is not None:
        width = vectors.shape[1]
        flat = pa.array(np.tile(np.arange(width), len(vectors)))
        quantities = vectors.ravel().astype(float)
        supplies = None
        where = "bundle"
    mentioned = tuple(columns.item_columns)
    if quantities is not None:
        cause = f"the quantity of {{}} must be a whole number from 0 to {MAX_SUPPLY:,}"
        refuse(~are_counts(quantities, 0), cause, name=where)
        if quantities.sum() > _MAX_UNITS:
            raise InputError(
                f"{columns.source}: over the limit of {_MAX_UNITS:,} units in all bids"
            )
        if pa.types.is_string(flat.type):
            mentioned = mentioned or tuple(sorted(pc.unique(flat).to_pylist()))
        wanted = quantities > 0
        start = ragged.starts(wanted)[start]
        flat = flat.filter(wanted)
        supplies = None if supplies is None else supplies[wanted]
        quantities = quantities[wanted].astype(np.int64)
        if not len(flat):
            raise columns.error(0, "bundle", "every bundle is empty")
    table = None if where == "bundle" or columns.item_columns else _indicators(columns, start, flat)
    columns.conventions["0/1 width"] = None if table is None else table.shape[1]
    if table is not None:
        if quantities is not None:
            refuse(quantities != 1, "give quantities beside item numbers, not beside a 0/1 vector")
        if table.shape[1] > MAX_ITEMS:
            raise columns.error(0, "bundle", f"over the limit of {MAX_ITEMS:,} items")
        sizes = np.zeros(len(columns), np.int64)
        sizes[np.diff(start) > 0] = table.sum(axis=1)
        held = np.nonzero(table)[1].astype(np.int32)
        return Bundles(ragged.starts(sizes), held, None, table.shape[1])
    items = as_integers(flat)
    names = None
    columns.conventions["named items"] = items is None
    if items is None:
        items, names = _numbered(columns, start, flat)
    refuse(items < 0, "item {} is out of range: it is negative")
    refuse(items >= MAX_ITEMS, f"item {{}} is out of range: the limit is {MAX_ITEMS:,} items")

    rising = np.diff(items, prepend=-1) > 0
    rising[start[:-1][start[:-1] < len(items)]] = True
    if not rising.all():
        key = ragged.owners(start) * MAX_ITEMS + items
        order = np.argsort(key, kind="stable")
        repeated = np.diff(key[order], prepend=-1) == 0
        if quantities is not None or not columns.is_named("quantity"):
            is_counted = quantities is not None
            remedy = (
                "give its whole quantity once" if is_counted else "for several units give --supply"
            )
            cause = f"item {{}} is listed twice; {remedy}"
            _refuse_item(columns, start, flat.take(order), repeated, cause)
        where = where or ("bundle" if repeated.any() else "")
        items = items[order]
        quantities = None if quantities is None else quantities[order]
        supplies = None if supplies is None else supplies[order]
    lone = names is None and len(items) == len(columns) > 2 and bool(np.diff(start).all())
    lone = lone and not pa.types.is_nested(columns.data["bundle"].type)
    if lone and items.max() >= 10 and len(np.unique(items)) == len(items):
        warn(
            f"{columns.source}: no two bids share an item; if {items.max()} is not one item's "
            "number, separate the items by spaces"
        )
    if quantities is not None:
        start = ragged.starts(quantities)[start]
        items = np.repeat(items, quantities)
        supplies = None if supplies is None else np.repeat(supplies, quantities)
    mentioned = mentioned or names or ()
    return Bundles(
        start, items.astype(np.int32), names, width, not rising.all(), mentioned, where, supplies
    )


def _refuse_item(
    columns: Columns, start: Array, flat: pa.Array, bad: Array, cause: str, name: str = "bundle"
) -> None:
    """Raise for the first bad entry of `flat`, if any. `{}` in the cause stands for its item."""
    if bad.any():
        at = int(np.argmax(bad))
        row = int(np.searchsorted(start, at, side="right")) - 1
        item = flat[at].as_py()
        column = item if columns.item_columns else name
        raise columns.error(row, column, cause.format(shorten(item)))


def _numbered(columns: Columns, start: Array, flat: pa.Array) -> tuple[Array, tuple[str, ...]]:
    """A number for each named item of the bundles, and the names in that order, checked."""
    if not pa.types.is_string(flat.type):
        raise columns.error(0, "bundle", f"items must be whole numbers or names, not {flat.type}")
    refuse = functools.partial(_refuse_item, columns, start, flat)
    names = tuple(sorted(pc.unique(flat).to_pylist()))
    items = pc.index_in(flat, pa.array(names)).to_numpy()
    numeric = np.array([bool(NUMERIC.fullmatch(n) and not TIME.match(n)) for n in names])[items]
    whole = np.array([name.isascii() and name.isdigit() and len(name) < 10 for name in names])
    refuse(numeric & ~whole[items], "{} is not an item; separate item numbers with spaces")
    if numeric.any():
        cause = "{} is unlike the other items; use numbers throughout, or names throughout. If "
        if not all(map(str.isdigit, declared_items(columns))):
            refuse(numeric, cause + "it is a quantity, join it to its item, as in desk:2")
        odd = numeric if numeric.mean() < 0.5 else ~numeric
        refuse(odd, cause + "the numbers are quantities or in names, name the items with --supply")
    refuse(np.array([n.casefold() in _BLANKS for n in names])[items], "{} is not an item")
    if len(names) > MAX_ITEMS:
        raise InputError(f"{columns.source}: {len(names):,} item names; the limit is {MAX_ITEMS:,}")
    columns.doubt_twins(pa.array(names), "items")
    if not columns.item_columns:
        doubt_lookalikes(columns, start, flat)
    return items, names
