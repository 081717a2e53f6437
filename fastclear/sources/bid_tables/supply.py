"""How many units of each item there are: from `--supply`, or from the `supply` column."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, shorten, unknown_name, warn
from ...instances import ragged
from ...instances.arrays import MAX_ITEMS, MAX_SUPPLY
from ...instances.ragged import Array
from ..reading import IN_MEMORY
from .bundles import Bundles
from .columns import Columns
from .counted_names import supply_mappings
from .groups import Groups
from .money import read_count
from .quantities import are_counts, number_lists

_NO_SUPPLY = f"a supply must be a whole number from 1 to {MAX_SUPPLY:,}"


def by_number(source: str, given: list[int], items: Array, is_doubted: bool = True) -> list[int]:
    """A list of supplies, from item 0 on. `items` has the numbers that the bids use.

    If no bid has item 0, the list may begin with item 1. It is read so if it then ends with the
    last item. `is_doubted` asks for a warning also when it is not read so.
    """
    if items.min() == 0:
        return given
    from_one = [1, *given]
    is_from_one = len(given) == items.max()
    padding = [1] * int(items.max() + 1)
    differs = np.take([*given, *padding], items) != np.take([*from_one, *padding], items)
    if not differs.any():
        return given
    if is_from_one or is_doubted:
        chosen, other = (1, 0) if is_from_one else (0, 1)
        warn(
            f"{source}: no bid has item 0, and the supply is read from item {chosen} on, as "
            f"{_pairs(enumerate(given, chosen))}, not as {_pairs(enumerate(given, other))}; give "
            "--supply in one of those forms"
        )
    return from_one if is_from_one else given


def _pairs(pairs: Iterable[tuple[object, int]]) -> str:
    """The first few supplies, as `--supply` takes them."""
    words = [f"{item}={units}" for item, units in pairs]
    return ",".join(words[:6]) + (",..." if words[6:] else "")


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
            warn(
                f"{source}: the supply is read as {_pairs(given.items())}, but could be in another "
                "order; to be sure, give --supply in that form"
            )
    if not isinstance(given, Mapping):
        supply = np.array(given, np.int64)
    elif names is None:
        for item in given:
            if not (item.isascii() and item.isdigit() and int(item[:9]) < MAX_ITEMS):
                cause = f"its items are numbers, so {shorten(item)} has no supply"
                raise InputError(f"{source}: {cause}")
        supply = np.ones(max(map(int, given), default=0) + 1, np.int64)
        supply[list(map(int, given))] = list(given.values())
    else:
        # An item that nobody bids on is taken for a slip if another item then has no supply.
        known = {*names, *mentioned}
        unwanted = [item for item in given if item not in known]
        if unwanted and {*names} - given.keys():
            raise unknown_name(f"item in the supply of {source}:", unwanted[0], names)
        supply = np.array([given.get(name, 1) for name in names], np.int64)
    if len(supply) > MAX_ITEMS:
        raise InputError(
            f"{source}: a supply for {len(supply):,} items; the limit is {MAX_ITEMS:,}"
        )
    return supply


def read_supply(columns: Columns, bundles: Bundles, groups: Groups) -> tuple[Array, Array] | None:
    """The (instances, items) supply and how many items each row lists, or None if none is given."""
    if columns.listed_items and (unlisted := {*(bundles.names or ())} - {*columns.listed_items}):
        warn(
            f"{columns.source}: a bid has {shorten(min(unlisted))}, which the file's list of items "
            "has not; it is read as one more item, so if it is a slip, correct it"
        )
    name = columns.unit_column("supply")
    found = None if name is None else _from_column(columns, name, bundles, groups)
    if found is not None:
        columns.used.add(str(name))
    if columns.reading.supply is None:
        return found
    if found is not None:
        warn(f"{columns.source}: its supply column is replaced by --supply")
    row = _for_table(columns, bundles, columns.reading.supply)
    return np.tile(row, (len(groups.first), 1)), np.full(len(groups.first), len(row))


def _for_table(columns: Columns, bundles: Bundles, given: list[int] | dict[str, int]) -> Array:
    """One instance's supply by item. A list follows the file's own list of items, if it has one."""
    listed = columns.listed_items
    if isinstance(given, list) and len(given) == len(listed):
        given = dict(zip(listed, given, strict=True))
    if isinstance(given, dict) and bundles.names is None:
        are_numbers = all(item.isdigit() for item in given)
        if not are_numbers and given.keys() <= {*listed}:  # bundles give places in that list
            given = [given.get(item, 1) for item in listed]
    is_numbered = bundles.names is None and not bundles.width and "n_items" not in columns
    if isinstance(given, list) and is_numbered:
        length = len(given)
        given = by_number(columns.source, given, bundles.items, columns.source != IN_MEMORY)
        columns.conventions["supply from item 1"] = len(given) > length
    mentioned = (*bundles.mentioned, *listed) if isinstance(given, dict) else bundles.mentioned
    return by_item(columns.source, given, bundles.names, mentioned)


def _from_column(
    columns: Columns, name: str, bundles: Bundles, groups: Groups
) -> tuple[Array, Array] | None:
    is_meant = bool(bundles.quantity_column) or columns.is_named(name)  # and so it is no label
    if bundles.supplies is not None:
        return _of_each_rows_items(columns, name, bundles, groups, is_meant)
    mappings = supply_mappings(columns.data[name])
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
        if counts.max() == 1 and not pa.types.is_nested(columns.data[name].type):
            if not is_meant:
                return None  # a label, or a column that is then named as ignored
            cause = "give a list with the supply of every item, since this bundle has several"
            raise columns.error(int(bundles.is_one_item.argmin()), name, cause)
        owner = ragged.owners(start)
        columns.refuse_rows(owner[~are_counts(amounts, 1)], name, _NO_SUPPLY)
        columns.refuse(counts > MAX_ITEMS, name, f"over the limit of {MAX_ITEMS:,} items")
        groups.constant(name, counts)
        differs = amounts != amounts[start[groups.leader[owner]] + ragged.positions(start)]
        columns.refuse_rows(owner[differs], name, f"changes within one {groups.noun}")
        given = [amounts[start[r] : start[r + 1]].astype(np.int64).tolist() for r in groups.first]
    distinct = {repr(own): own for own in given}
    read = {key: _for_table(columns, bundles, own) for key, own in distinct.items() if own}
    rows = [read.get(repr(own), ()) for own in given]
    widths = np.array([len(row) for row in rows])
    table = np.ones((len(rows), max(widths.max(), 1)), np.int64)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = list(row)
    return table, widths


def _checked(columns: Columns, name: str, row: int, mapping: dict[str, Any]) -> dict[str, int]:
    counts = {item: read_count(columns, row, name, units) for item, units in mapping.items()}
    for item, units in counts.items():
        if not are_counts(np.array(units), 1):
            cause = f"{_NO_SUPPLY}, not {shorten(mapping[item])} of {shorten(item)}"
            raise columns.error(row, name, cause)
    return {item: int(units) for item, units in counts.items()}


def _of_each_rows_items(
    columns: Columns, name: str, bundles: Bundles, groups: Groups, is_meant: bool
) -> tuple[Array, Array] | None:
    """The supply, where each row has that of its own items. One row is enough for an item.

    None if the column may be a label, and cannot be a supply or would change nothing.
    """
    assert bundles.supplies is not None
    given = ~np.isnan(bundles.supplies)
    amounts = bundles.supplies[given]
    items = bundles.items[given]
    row = ragged.owners(bundles.start)[given]
    table = np.ones((len(groups.first), bundles.items.max() + 1))
    table[groups.number[row], items] = amounts
    wrong = ~are_counts(amounts, 1)
    changes = table[groups.number[row], items] != amounts
    fits = not (wrong.any() or changes.any() or (amounts == 1).all())
    is_used = is_meant or (fits and columns.reading.version > 3)  # older sweeps took it for a label
    columns.conventions["supply in each row"] = is_used
    if not is_used:
        return None
    columns.refuse_rows(row[wrong], name, _NO_SUPPLY)
    columns.refuse_rows(row[changes], name, "changes for one item of an instance")
    return table.astype(np.int64), np.zeros(len(table), np.int64)


def check_within_supply(
    columns: Columns, bundles: Bundles, instance: Array, supply: Array | None
) -> None:
    """Refuse a quantity above its item's supply. `instance` has each row's."""
    if not bundles.quantity_column:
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
        if columns.conventions.get("counts in names"):
            cause += ". If the number is part of a name, put the name in quotes or in --supply"
        column = str(item) if columns.item_columns else bundles.quantity_column
        raise columns.error(int(row[at]), column, cause)
