"""Columns that count units: the `quantity` of each bid's items, and their `supply`."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import shorten
from ...instances import ragged
from ...instances.arrays import MAX_SUPPLY
from ...instances.ragged import Array
from .columns import Columns, is_number, simplified
from .money import read_count

_NUMBERS = re.compile(r"[\[(]?[\d\s,;|.+\-'\u2019]*[\])]?")
_ONE_OR_TWO = re.compile(r"([1-9]|10)[\s,'\u2019]\d{3}([.,]0+)?|\d+,0+")  # one number, or a list


def number_lists(
    columns: Columns, name: str, is_single: Array | bool = False
) -> tuple[Array, Array] | None:
    """Where each row's numbers start, and all of them. None unless the column holds numbers.

    `is_single` says which rows need one number, so that `1,500` in them is not a list of two.
    """
    column = columns.data[name]
    if is_number(column.type):
        start = ragged.starts(column.is_valid().to_numpy(False))
        return start, column.drop_null().cast(pa.float64(), safe=False).to_numpy()
    if is_list(column.type) and is_number(column.type.value_type):
        start = ragged.starts(pc.list_value_length(column).fill_null(0).to_numpy())
        return start, column.flatten().cast(pa.float64(), safe=False).to_numpy(False)
    cells = column.to_pylist()
    if pa.types.is_string(column.type):
        if not any(cell and _NUMBERS.fullmatch(cell) for cell in cells):
            return None
        lists = list(map(_words, cells, np.broadcast_to(is_single, len(cells))))
    elif is_list(column.type) and simplified(column.flatten()).type == pa.string():
        lists = [cell or [] for cell in cells]
        if not any(word and _NUMBERS.fullmatch(word) for words in lists for word in words):
            return None
    else:
        return None
    start = ragged.starts(np.array([len(words) for words in lists]))
    flat = np.array([read_count(columns, row, name, w) for row, ws in enumerate(lists) for w in ws])
    for row in ragged.owners(start)[np.isnan(flat)][:1].tolist():
        raise columns.error(row, name, f"{shorten(cells[row])} is not a list of numbers")
    return start, flat


def _words(cell: str | None, is_single: bool) -> list[str]:
    if cell and is_single and _ONE_OR_TWO.fullmatch(cell):
        return [cell]
    return re.sub(r"[\[\](),;|]", " ", cell or "").split()


def are_counts(amounts: Array, least: int) -> Array:
    """Which of these are whole numbers of units, from `least` to the limit."""
    return (amounts >= least) & (amounts <= MAX_SUPPLY) & (amounts == np.floor(amounts))


def is_list(kind: pa.DataType) -> bool:
    """Whether cells of this type are plain lists."""
    lists = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(test(kind) for test in lists)


def column_quantities(columns: Columns, start: Array) -> Array | None:
    """The `quantity` column, with one entry for each item of the bundles that `start` delimits.

    None if there is no such column, or if it is a label: text, or one number that never changes
    within an instance, beside bundles of several items.
    """
    name = columns.unit_column("quantity")
    sizes = np.diff(start)
    if name is None or (found := number_lists(columns, name, sizes == 1)) is None:
        return None
    own_start, amounts = found
    counts = np.diff(own_start)
    wrong = (counts != sizes) & (counts > 0) & (sizes > 0)
    if wrong.any() and counts.max() == 1:
        if (amounts == 1).all():
            wrong[:] = False  # a 1 stands for one of each item
        elif columns.is_constant(name) and not columns.is_named(name):
            return None
    cause = "give one quantity for each of the bundle's {} items"
    columns.refuse(wrong, name, cause, sizes)
    columns.used.add(name)
    return _beside_items(sizes, own_start, amounts, counts == sizes, 1.0)


def column_supplies(columns: Columns, start: Array) -> Array | None:
    """The `supply` column, if each row has the supply of its own items and not of all.

    It has one entry for each item of the bundles that `start` delimits, NaN for an empty cell.
    """
    name = columns.unit_column("supply")
    if name is None or (columns.stamp is not None and not columns.is_named(name)):
        return None
    sizes = np.diff(start)
    varies = not columns.is_constant(name)
    is_one_item = len(set(map(repr, columns.data["bundle"].to_pylist()))) == 1
    found = number_lists(columns, name, (sizes == 1) & (varies or is_one_item))
    if found is None:
        return None
    own_start, amounts = found
    counts = np.diff(own_start)
    is_scalar = counts.max() == 1 and not pa.types.is_nested(columns.data[name].type)
    if ((counts != sizes) & (counts > 0) & (sizes > 0)).any() or not (is_scalar or varies):
        return None
    return _beside_items(sizes, own_start, amounts, counts == sizes, np.nan)


def _beside_items(sizes: Array, start: Array, amounts: Array, given: Array, other: float) -> Array:
    """A number for each item of each bundle: the row's own if it is `given`, or else `other`."""
    numbers = np.full(sizes.sum(), other)
    numbers[np.repeat(given, sizes)] = amounts[np.repeat(given, np.diff(start))]
    return numbers
