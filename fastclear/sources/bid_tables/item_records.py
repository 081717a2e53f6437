"""Items with their quantities as data: a mapping, a list of pairs, or a list of records."""

import ast
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ...errors import shorten
from ..reading import folded
from .columns import Columns
from .left_out import column_flag, ignore_flag

ITEM_FIELDS = ("generic_definition", "item", "good", "license", "licence", "id", "name")
QUANTITY_FIELDS = ("quantity", "qty", "units", "count", "amount")

_PRINTED = re.compile(r"\s*(?:\w+\()?(\{.*:.*\}|[\[({]\s*[\[({].*[\])}])\)?\s*", re.DOTALL)
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")


def without_numpy(text: str) -> str:
    """The text with plain numbers for those that NumPy 2 prints, such as `np.int64(3)`."""
    return _SCALAR.sub(r"\1", text) if "np." in text or "numpy." in text else text


def as_text(cell: Any) -> str:
    """A cell that has structure, as text that `printed` reads back."""
    return json.dumps(cell, ensure_ascii=False, default=str).encode(errors="replace").decode()


def printed(cell: str | None) -> Any:
    """The mapping or the nested list that a text prints, in JSON or Python, or else None."""
    if not cell or not (found := _PRINTED.fullmatch(cell)):
        return None
    for text in (cell.strip(), found[1]):
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(without_numpy(text))
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                continue
    return None


def are_pairs(value: Any) -> bool:
    """Whether this is a list of pairs, each of an item and then a number or its text."""
    return (
        isinstance(value, list | tuple | set)
        and bool(value)
        and all(
            isinstance(pair, list | tuple)
            and len(pair) == 2
            and isinstance(pair[0], str | int)
            and re.fullmatch(r"-?[\d.,]+", str(pair[1]))
            for pair in value
        )
    )


def first_field(names: Iterable[str], wanted: Sequence[str]) -> str | None:
    """The one of `names` that comes first in `wanted`, in any letter case."""
    fields = {folded(name): name for name in names}
    return next((fields[name] for name in map(folded, wanted) if name in fields), None)


class ItemRecords:
    """Reads such cells of a table's `bundle` column, and warns once of each doubt."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._reading = columns.reading
        self._doubted = False
        self.has_quantity = False  # whether a record had the field that --column names

    def mapping(self, row: int, cell: str | None) -> dict[str, Any] | None:
        """The quantity of each item as it is written, or None if the cell is of another kind."""
        if (value := printed(cell)) is None:
            return None
        if isinstance(value, dict):
            if self._names_item(value) and first_field(map(str, value), QUANTITY_FIELDS):
                value = [value]
            else:
                kept = (item for item in value if not self._reading.ignores(str(item)))
                return {str(item): 0 if value[item] is None else value[item] for item in kept}
        if are_pairs(value):
            pairs = [(str(item), amount) for item, amount in value]
            if all(item.isdigit() for item, _ in pairs) and self._reading.supply is None:
                self._doubt(
                    row,
                    f"{shorten(cell)} is read as pairs of an item and its quantity, not as bundles "
                    "of two items; give --supply if that is right, or else one row for each bundle",
                )
        elif value and isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            pairs = [self._pair(row, entry) for entry in value]
        elif value and isinstance(value, list) and all(isinstance(own, list) for own in value):
            cause = "is neither one bundle nor pairs of an item and its quantity"
            raise self._columns.error(row, "bundle", f"{shorten(cell)} {cause}")
        else:
            return None
        quantities: dict[str, Any] = {}
        for item, amount in pairs:
            if item in quantities:
                raise self._columns.error(row, "bundle", f"it lists {shorten(item)} twice")
            quantities[item] = amount
        return quantities

    def _names_item(self, record: dict[Any, Any]) -> bool:
        """Whether a mapping has a name among its values, and so is one item's record."""
        return any(isinstance(own, str) and own[:1].isalpha() for own in record.values())

    def _pair(self, row: int, record: dict[Any, Any]) -> tuple[str, Any]:
        """The item and the quantity in one record. With no usual field, all others name it."""
        fields = {str(k): own for k, own in record.items() if not self._reading.ignores(str(k))}
        theirs = self._reading.columns.get("quantity")
        counted = first_field(fields, QUANTITY_FIELDS if theirs is None else [theirs])
        self.has_quantity |= counted is not None
        amount = fields.pop(counted) if counted else None
        usual = first_field(fields, ITEM_FIELDS)
        naming = [usual] if usual else [name for name in fields if fields[name] is not None]
        if not naming or fields[naming[0]] is None:
            raise self._columns.error(row, "bundle", f"{shorten(record)} names no item")
        for name in fields:
            if usual and name != usual and name not in self._columns.left_out:
                self._columns.left_out.append(name)
        parts = [fields[name] for name in naming]
        words = (w for part in parts for w in (part.values() if isinstance(part, dict) else [part]))
        item = "-".join(map(str, words))
        if len(naming) > 1 and item not in (self._reading.supply or ()):
            numbers = [name for name in naming if isinstance(fields[name], int | float)]
            other = (numbers or naming)[-1]
            self._doubt(
                row,
                f"{shorten(record)} is read as the item {shorten(item)}. If {shorten(other)} is "
                f"its quantity, give {column_flag('quantity', other)}; if it is no part of the "
                f"name, {ignore_flag(other)}; or else name the item in --supply",
            )
        return item, 1 if amount is None else amount

    def _doubt(self, row: int, cause: str) -> None:
        if not self._doubted:
            self._columns.warn(row, "bundle", cause)
        self._doubted = True
