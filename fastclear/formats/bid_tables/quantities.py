"""How many units each bid wants: from inside its bundle's cell, or from the `quantity` column."""

from __future__ import annotations

import ast
import json
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import shorten
from ...instances import ragged
from ...instances.ragged import Array
from .columns import Columns, is_number

# A quantity is glued to its item by a private character, so that the two are split off together.
_AFTER = "\ue000"
_BEFORE = "\ue001"
_AMOUNT = r"([+\-\u2212]?\d{1,18}(?:\.\d+)?)"
_END = r"(?=[\s,;|+&]|$)"
_SUFFIXES = re.compile(
    rf"(?:(?<=\S)\s*[:=]\s*|(?<=\S)\s+x\s+|(?<=[^\W\d_])\s*[*\u00d7]\s*){_AMOUNT}{_END}"
)
_PREFIXES = re.compile(
    rf"(?<![^\s,;|+&]){_AMOUNT}(?:\s*[*\u00d7]\s*|\s*x\s+|x(?=[A-Z]))(?=[^\W\d_])"
)
_PRINTED_MAPPING = re.compile(r"\s*(?:\w+\()?(\{.*:.*\})\)?\s*", re.DOTALL)
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_NUMBERS = re.compile(r"[\[(]?[\d\s,;|.+\-]*[\])]?", re.ASCII)


def glued(body: str) -> str:
    """The text of a bundle, with each quantity tied to its item."""
    return _SUFFIXES.sub(rf"{_AFTER}\1", _PREFIXES.sub(rf"\1{_BEFORE}", body))


def unglued(word: str) -> tuple[str, float]:
    """The item and the quantity in one word of `glued` text."""
    if match := re.fullmatch(f"([^{_AFTER}]+){_AFTER}{_AMOUNT}", word):
        item, amount = match.groups()
    elif match := re.fullmatch(f"{_AMOUNT}{_BEFORE}([^{_BEFORE}]+)", word):
        amount, item = match.groups()
    else:
        item = word
        amount = "1"
    is_whole_word = _AFTER not in item and _BEFORE not in item
    return item.strip("'\""), float(amount.replace("\u2212", "-")) if is_whole_word else np.nan


def as_mapping(cell: Any) -> dict[str, float] | None:
    """The quantity of each item, if the cell is a mapping or prints one. NaN is not a number."""
    if isinstance(cell, str):
        if not (printed := _PRINTED_MAPPING.fullmatch(cell)):
            return None
        cell = _literal(_SCALAR.sub(r"\1", printed[1]))
    if not isinstance(cell, dict):
        return None

    def amount(given: Any) -> float:
        fits = isinstance(given, int | float) and abs(given) < 1e18
        return 0.0 if given is None else float(given) if fits else np.nan

    return {str(item): amount(given) for item, given in cell.items()}


def _literal(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def number_lists(columns: Columns, name: str) -> tuple[Array, Array] | None:
    """Where each row's numbers start, and all of them. None unless the column holds numbers."""
    column = columns.data[name]
    if pa.types.is_string(column.type):
        cells = column.fill_null("").to_pylist()
        if not any(cell and _NUMBERS.fullmatch(cell) for cell in cells):
            return None
        lists = [re.sub(r"[\[\](),;|]", " ", cell).split() for cell in cells]
        for row, words in enumerate(lists):
            if not all(re.fullmatch(_AMOUNT, word, re.ASCII) for word in words):
                raise columns.error(row, name, f"{shorten(cells[row])} is not a list of numbers")
        flat = [float(word.replace("\u2212", "-")) for words in lists for word in words]
        return ragged.starts(np.array([len(words) for words in lists])), np.array(flat)
    if is_number(column.type):
        start = ragged.starts(column.is_valid().to_numpy(False))
        return start, column.drop_null().cast(pa.float64(), safe=False).to_numpy()
    if is_list(column.type) and is_number(column.type.value_type):
        start = ragged.starts(pc.list_value_length(column).fill_null(0).to_numpy())
        return start, column.flatten().cast(pa.float64(), safe=False).to_numpy(False)
    return None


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
    if name is None or (found := number_lists(columns, name)) is None:
        return None
    own_start, amounts = found
    sizes = np.diff(start)
    counts = np.diff(own_start)
    wrong = (counts != sizes) & (counts > 0) & (sizes > 0)
    if wrong.any() and counts.max() == 1:
        if (amounts == 1).all():
            counts = np.zeros_like(counts)
        elif columns.is_constant(name) and not columns.is_named(name):
            return None
    wrong &= counts > 0
    cause = "give one quantity for each of the bundle's {} items"
    columns.refuse(wrong, name, cause, sizes)
    columns.used.add(name)
    quantities = np.ones(start[-1])  # an empty cell means one of each
    given = (counts == sizes) & (counts > 0)
    quantities[np.repeat(given, sizes)] = amounts[np.repeat(given, np.diff(own_start))]
    return quantities
