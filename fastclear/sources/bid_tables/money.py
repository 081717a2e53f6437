"""Numbers as people type them: decimal points or commas, grouped thousands, currency signs.

`1,234` could be either of two numbers. It is read as a decimal if another cell of the file can only
be read with that decimal mark, and as thousands if another cell of the file shows that grouping
beyond doubt. Otherwise it is refused. In a comma-separated file, `1.234` is a decimal. As
text in JSON, Parquet or a data frame it is one too, but with a warning.
"""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten
from ...instances.arrays import LARGEST_VALUE
from ...instances.ragged import Array
from ..reading import KNOWN, MONEY
from .columns import Columns, is_number

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)([1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|\d*)"
        rf"(\{mark}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in _OTHER.items()
}
_PLAIN = re.compile(r"\d+\.(\d\d?|\d{4,})", re.ASCII)  # most cells: a point that cannot be grouping
_CURRENCY = re.compile(r"^([+-]?)([$€£¥]) ?| ?([$€£¥])$")


def _readings(cell: str) -> tuple[dict[str, float], str]:
    """The cell's value under each decimal mark that fits it, and its currency sign."""
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}, ""
    if cell.isascii() and cell.isdigit():
        return dict.fromkeys(_FORMS, float(cell)), ""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    sign = _CURRENCY.search(text)
    if sign:
        text = _CURRENCY.sub(r"\1", text, count=1)
    readings = {
        mark: float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
    return readings, (sign[2] or sign[3]) if sign else ""


def read_count(columns: Columns, row: int, name: str, cell: object) -> float:
    """A number of units, from a number or its text. Anything else is NaN.

    `1.000` is read by `--decimal`, or by the decimal mark that the money shows, or else refused.
    """
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and abs(cell) < 1e18 else np.nan
    if cell.isascii() and cell.isdigit():
        return float(cell)
    readings, currency = _readings(cell)
    values = sorted(set(readings.values()))
    if currency or not values:
        return np.nan
    if len(values) == 1:
        return values[0]
    if "mark in counts" not in columns.conventions:
        columns.conventions["mark in counts"] = columns.reading.decimal or _shown_mark(columns)
    if (mark := columns.conventions["mark in counts"]) not in readings:
        raise columns.error(row, name, _ambiguous(cell, values))
    return readings[mark]


def _shown_mark(columns: Columns) -> str | None:
    """The decimal mark of the values, if they show one."""
    cells = [cell for cell in columns.data["value"].to_pylist() if isinstance(cell, str)]
    for cell in cells:
        if len(readings := _readings(cell)[0]) == 1:
            return next(iter(readings))
    return "." if columns.delimiter == "," and all("." in cell for cell in cells) else None


def _ambiguous(cell: str, values: list[float]) -> str:
    return (
        f"{shorten(cell)} is ambiguous: it could be {values[0]:g} or {values[1]:g}; "
        "give --decimal . or --decimal ,"
    )


def read_money(columns: Columns) -> dict[str, Array]:
    """Each money column that the table has, as finite floats."""
    decimal = columns.reading.decimal
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {shorten(decimal)}")
    given = {name: columns.filled(name) for name in MONEY if name in columns}
    texts = {name: c.to_pylist() for name, c in given.items() if pa.types.is_string(c.type)}
    money = _parse(columns, texts)
    for name, column in given.items():
        if name not in money:
            if not is_number(column.type):
                raise columns.error(0, name, f"expected numbers, not {column.type}")
            if pa.types.is_decimal(column.type):  # by way of text, which rounds correctly
                column = column.cast(pa.string())
            money[name] = column.cast(pa.float64(), safe=False).to_numpy()
        columns.refuse(np.isnan(money[name]), name, "NaN is not a number")
        largest = LARGEST_VALUE**2 if name == "prior_variance" else LARGEST_VALUE
        too_large = np.abs(money[name]) > largest
        columns.refuse(too_large, name, f"{{:g}} is past the limit of {largest:g}", money[name])
        if name != "prior_mean":
            columns.refuse(money[name] < 0, name, "{:g} is negative", money[name])
    return money


def _marks_beside_grouping(columns: Columns) -> set[str]:
    """The decimal marks of numbers such as `1,100.75` in the columns that are not ours."""
    marks = set()
    for name, column in columns.data.items():
        if name not in KNOWN and pa.types.is_string(column.type):
            for mark, group in _OTHER.items():
                form = rf"^\D?\d{{1,3}}(\{group}\d{{3}})+\{mark}\d+ ?\D?$"
                if pc.any(pc.match_substring_regex(column, form)).as_py():
                    marks.add(mark)
    return marks


def _parse(columns: Columns, texts: dict[str, list[str]]) -> dict[str, Array]:
    """The numbers in columns of text, all by one decimal mark. Each distinct cell is read once."""

    def refusal(name: str, cell: str, cause: str) -> InputError:
        return columns.error(texts[name].index(cell), name, cause)

    read: dict[str, dict[str, float]] = {}
    ambiguous = []
    mark = columns.reading.decimal
    witness = f"--decimal is {mark!r}"
    currency = ""
    grouped = bool(mark)
    for name, cells in texts.items():
        for cell in dict.fromkeys(cells):
            readings, sign = _readings(cell)
            read[cell] = readings
            if not readings:
                raise refusal(name, cell, f"{shorten(cell)} is not a number")
            if sign and sign != (currency := currency or sign):
                raise refusal(name, cell, f"{shorten(cell)} is not in {currency} like others")
            if len(readings) == 1:
                (only,) = readings
                if mark is None:
                    mark = only
                    witness = f"the file also has {shorten(cell)}"
                if only != mark:
                    cause = f"{shorten(cell)} has the decimal mark {only!r}, but {witness}"
                    raise refusal(name, cell, cause)
                grouped |= _OTHER[mark] in cell
            elif readings["."] != readings[","]:
                ambiguous.append((name, cell))

    shown = _marks_beside_grouping(columns) if texts and not grouped else set()
    if len(shown) == 1 and mark in (None, *shown):
        (mark,) = shown
        grouped = True
    if mark:
        columns.conventions["decimal mark"] = mark
    usual = mark or ("." if columns.delimiter in (",", None) else None)
    for name, cell in ambiguous:
        if not (usual and (usual in cell or grouped)):
            raise refusal(name, cell, _ambiguous(cell, sorted(read[cell].values())))
    if ambiguous and mark is None and columns.delimiter is None:
        name, cell = ambiguous[0]
        columns.warn(
            texts[name].index(cell),
            name,
            f"{shorten(cell)} is read as {read[cell]['.']:g}, not as {read[cell][',']:g}; give "
            "--decimal . or --decimal ,",
        )
    numbers = {cell: readings[mark or "."] for cell, readings in read.items()}
    return {name: np.array([numbers[cell] for cell in cells]) for name, cells in texts.items()}
