"""How many units of each item there are: from `--supply`, or from the `supply` column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, shorten, unknown_name, warn
from ...instances import ragged
from ...instances.batch import MAX_ITEMS, MAX_SUPPLY
from ...instances.ragged import Array
from ..reading import checked_supply
from .bundles import Bundles
from .columns import Columns
from .quantities import as_mapping, glued, number_lists, unglued

if TYPE_CHECKING:
    from .bid_table import Groups


def by_item(
    source: str, given: Any, names: Sequence[str] | None, mentioned: Sequence[str] = ()
) -> Array:
    """The supply of the items from 0 on, from a list or a mapping.

    `mentioned` has every name in the order of the file, also those that no bid wants.
    """
    if names is not None and not isinstance(given, Mapping):
        if len(given) > len(mentioned):
            raise InputError(
                f"{source}: a supply for {len(given)} items, but {len(mentioned)} are named"
            )
        given = dict(zip(mentioned, given, strict=False))
        if len(set(given.values())) > 1 or len(given) < len(mentioned):
            pairs = ",".join(f"{item}={units:g}" for item, units in list(given.items())[:6])
            warn(f"{source}: the supply is read as {pairs}; to be sure, give it in that form")
    if not isinstance(given, Mapping):
        supply = np.array(given, np.int64)
    elif names is None:
        for item in given:
            if not (item.isascii() and item.isdigit() and int(item[:9]) < MAX_ITEMS):
                raise InputError(
                    f"{source}: its items are numbers, so {shorten(item)} has no supply"
                )
        supply = np.ones(max(map(int, given), default=0) + 1, np.int64)
        supply[list(map(int, given))] = list(given.values())
    else:
        for item in given.keys() - {*mentioned, *names}:
            raise unknown_name(f"item in the supply of {source}:", item, names)
        supply = np.array([given.get(name, 1) for name in names], np.int64)
    if len(supply) > MAX_ITEMS:
        raise InputError(
            f"{source}: a supply for {len(supply):,} items; the limit is {MAX_ITEMS:,}"
        )
    return supply


def read_supply(columns: Columns, bundles: Bundles, groups: Groups) -> tuple[Array, Array] | None:
    """The (instances, items) supply and how many items each row lists, or None if none is given."""
    name = columns.unit_column("supply")
    found = None if name is None else _from_column(columns, name, bundles, groups)
    if found is not None:
        columns.used.add(str(name))
    if columns.reading.supply is None:
        return found
    if found is not None:
        warn(f"{columns.source}: its supply column is replaced by --supply")
    row = by_item(columns.source, columns.reading.supply, bundles.names, bundles.mentioned)
    return np.tile(row, (len(groups.first), 1)), np.full(len(groups.first), len(row))


def _from_column(
    columns: Columns, name: str, bundles: Bundles, groups: Groups
) -> tuple[Array, Array] | None:
    mappings = _mappings(columns.data[name])
    found = None if mappings else number_lists(columns, name)
    given: list[Any]
    if mappings:
        keys = [repr(sorted((mapping or {}).items())) for mapping in mappings]
        groups.constant(name, np.unique(keys, return_inverse=True)[1])
        given = [_checked(columns, name, row, mappings[row] or {}) for row in groups.first]
    elif found is None:
        return None
    else:
        start, amounts = found
        counts = np.diff(start)
        is_scalar = counts.max() == 1 and not pa.types.is_nested(columns.data[name].type)
        if is_scalar and not (bundles.has_quantities or columns.is_named(name)):
            return None  # a label, or a column that is then named as ignored
        owner = ragged.owners(start)
        wrong = ~((amounts >= 1) & (amounts <= MAX_SUPPLY) & (amounts == np.floor(amounts)))
        cause = f"a supply must be a whole number from 1 to {MAX_SUPPLY:,}"
        columns.refuse(np.bincount(owner, wrong, len(counts)) > 0, name, cause)
        if is_scalar:
            return _of_each_rows_item(columns, name, start, amounts, bundles, groups)
        if counts.max() > MAX_ITEMS:
            raise columns.error(
                int(counts.argmax()), name, f"over the limit of {MAX_ITEMS:,} items"
            )
        groups.constant(name, counts)
        differs = amounts != amounts[start[groups.leader[owner]] + ragged.positions(start)]
        cause = f"changes within one {groups.noun}"
        columns.refuse(np.bincount(owner, differs, len(counts)) > 0, name, cause)
        given = [amounts[start[row] : start[row + 1]] for row in groups.first]
    rows = [
        by_item(columns.source, own, bundles.names, bundles.mentioned) if len(own) else own
        for own in given
    ]
    widths = np.array([len(row) for row in rows])
    table = np.ones((len(rows), max(widths.max(), 1)), np.int64)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = list(row)
    return table, widths


def _mappings(column: pa.Array) -> list[dict[str, float] | None] | None:
    """Each row's supply by item name, if that is how the column gives it."""
    if pa.types.is_map(column.type):
        return [as_mapping(dict(cell or ())) for cell in column.to_pylist()]
    if pa.types.is_struct(column.type):
        cells = (
            {k: v for k, v in (cell or {}).items() if v is not None} for cell in column.to_pylist()
        )
        return list(map(as_mapping, cells))
    if not pa.types.is_string(column.type):
        return None

    def parsed(cell: str | None) -> dict[str, float] | None:
        if not cell or (mapping := as_mapping(cell)) is not None or glued(cell) == cell:
            return mapping if cell else None
        text = glued(cell.strip("{}"))
        words = text.replace(";", ",").split("," if "," in text or ";" in text else None)
        return dict(unglued(word.strip()) for word in words)

    found = list(map(parsed, column.to_pylist()))
    return found if any(found) else None


def _checked(columns: Columns, name: str, row: int, mapping: dict[str, float]) -> dict[str, int]:
    try:
        return {item: checked_supply(units) for item, units in mapping.items()}
    except InputError as error:
        raise columns.error(row, name, str(error)) from None


def _of_each_rows_item(
    columns: Columns, name: str, start: Array, amounts: Array, bundles: Bundles, groups: Groups
) -> tuple[Array, Array]:
    """One number in each row, which is the supply of that row's one item."""
    first = bundles.items[bundles.start[:-1]]
    several = first != bundles.items[bundles.start[1:] - 1]
    cause = "give a list with the supply of every item, since this bundle has several"
    columns.refuse(several | (np.diff(start) == 0), name, cause)
    instance = np.empty(len(first), np.int64)
    instance[groups.order] = ragged.owners(groups.start)
    table = np.ones((len(groups.first), first.max() + 1), np.int64)
    table[instance, first] = amounts
    columns.refuse(table[instance, first] != amounts, name, "changes for one item of an instance")
    return table, np.zeros(len(table), np.int64)


def check_within_supply(
    columns: Columns, bundles: Bundles, instance: Array, supply: Array | None
) -> None:
    """Refuse a quantity above its item's supply. `instance` has each row's."""
    if not bundles.has_quantities:
        return
    start, items, quantities = ragged.runs(bundles.start, bundles.items)
    row = ragged.owners(start)
    units = np.ones(len(items), np.int64)
    if supply is not None:
        listed = items < supply.shape[1]
        units[listed] = supply[instance[row[listed]], items[listed]]
    for at in np.flatnonzero(quantities > units)[:1]:
        item = bundles.names[items[at]] if bundles.names else int(items[at])
        cause = f"{quantities[at]} units of {shorten(item)}, but "
        if supply is None:
            cause += "there is one of each item; give --supply, or a `supply` column"
        else:
            cause += f"its supply is {units[at]}; lower the quantity, or raise --supply"
        column = str(item) if columns.item_columns else bundles.quantity_column
        raise columns.error(int(row[at]), column, cause)
