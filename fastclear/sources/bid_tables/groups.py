"""A table's rows in groups, such as instances or pools, and the columns that number them."""

import numpy as np
import pyarrow as pa

from ...errors import shorten
from ...instances import ragged
from ...instances.arrays import MAX_ITEMS
from ...instances.ragged import Array
from .bundles import Bundles
from .columns import Columns, RowCounter


class Groups:
    """The rows of a table, grouped by a key in rising order and otherwise left in order."""

    def __init__(self, columns: Columns, key: Array, counter: RowCounter) -> None:
        self.columns = columns
        self.order = np.argsort(key, kind="stable")
        ordered = key[self.order]
        self.start = np.concatenate(
            [[0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [len(key)]]
        )
        if np.diff(self.start).max() > counter.limit:
            raise counter.error()
        self.first = self.order[self.start[:-1]]
        self.number = np.empty(len(key), np.int64)  # each row's group
        self.number[self.order] = ragged.owners(self.start)
        self.leader = self.first[self.number]  # each row's group's first row
        self.noun = counter.group

    def constant(self, name: str, values: Array) -> Array:
        """Each group's one value in this column."""
        self.columns.refuse(values != values[self.leader], name, f"changes within one {self.noun}")
        return values[self.first]

    def item_counts(self, bundles: Bundles) -> Array:
        """Each group's `n_items`: as given, or else enough for every item of the table."""
        columns = self.columns
        if "n_items" not in columns:
            return np.full(len(self.first), max(bundles.items.max() + 1, bundles.width), np.int64)
        counts = integers(columns, "n_items")
        outside = (counts < 1) | (counts > MAX_ITEMS)
        columns.refuse(outside, "n_items", f"{{:,}} items; the limit is 1 to {MAX_ITEMS:,}", counts)
        if bundles.names:  # names are numbered across the whole table
            return np.maximum(self.constant("n_items", counts), len(bundles.names))
        last = bundles.items[bundles.start[1:] - 1]
        columns.refuse(last >= counts, "bundle", "item {} is out of range for n_items", last)
        return self.constant("n_items", counts)


def integers(columns: Columns, name: str) -> Array:
    """A column as whole numbers, or an error that names the first cell that is not one."""
    numbers = columns.whole_numbers(name)
    if numbers is None:
        cells = columns.data[name]
        good = 0  # bisect for the first cell that is not a whole number
        bad = len(cells)
        while bad - good > 1:
            middle = (good + bad) // 2
            clean = Columns("", {name: cells[:middle]}).whole_numbers(name) is not None
            good, bad = (middle, bad) if clean else (good, middle)
        raise columns.error(good, name, f"{shorten(cells[good].as_py())} is not a whole number")
    return numbers


def identifiers(columns: Columns, name: str) -> tuple[Array, pa.Array | None]:
    """The column's own numbers, or else numbers for its names, and the names."""
    if name not in columns:
        return np.zeros(len(columns), np.int64), None
    numbers = columns.whole_numbers(name)
    if numbers is None and pa.types.is_floating(columns.data[name].type):
        integers(columns, name)
    return (numbers, None) if numbers is not None else columns.codes(name)
