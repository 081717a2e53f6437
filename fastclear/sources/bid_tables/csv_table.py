"""Delimited text as spreadsheets save it. Cells stay text here; their meaning is decided later."""

import csv
import itertools
import unicodedata
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...errors import InputError, shorten
from ...instances.ragged import Array
from ..reading import KNOWN, Reading
from ..text import MAX_LINE, TextFile
from .columns import Columns, RowCounter
from .layouts import ALIASES

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_MAX_COLUMNS = 5000
_MAX_CELLS = 20_000_000
_HEADERS = {*KNOWN, *ALIASES["bundle"], *ALIASES["value"]}


def _find_header(file: TextFile, reading: Reading) -> tuple[int, str]:
    """How many lines stand above the header, and the delimiter: whichever names most columns."""
    best = (0, True), 0, ","
    for above, line in enumerate(itertools.islice(file.lines(), _HEADER_WITHIN)):
        for delimiter in _DELIMITERS:
            names = {
                reading.name_of(cell.strip(" \"'\n"))
                for cell in line.split(delimiter, _MAX_COLUMNS)
            }
            if {"bundle", "value"} <= names:
                return above, delimiter
            # Of lines with as many known names, a header has more cells than a title does.
            score = len(_HEADERS.intersection(map(str.casefold, names))), len(names) > 1
            if score > best[0]:
                best = score, above, delimiter
    if not best[0][0]:
        raise InputError(
            f"{file.path}: not a CATS file, and no header with the columns 'bundle' and 'value' "
            f"in its first {_HEADER_WITHIN} lines; name yours with --column bundle=THEIRS --column "
            "value=THEIRS"
        )
    return best[1:]


def read_csv(file: TextFile, reading: Reading, counter: RowCounter) -> Columns:
    """The whole of a delimited file."""
    ((table, lines, delimiter),) = csv_pieces(file, reading, counter, None)
    return Columns.of(str(file.path), table, reading, lines, delimiter)


def csv_pieces(
    file: TextFile, reading: Reading, counter: RowCounter | None, most: int | None
) -> Iterator[tuple[pa.Table, Array, str]]:
    """Cells, each row's line, and the delimiter, in pieces of about `most` cells or in one."""
    above, delimiter = _find_header(file, reading)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    text = (
        unicodedata.normalize("NFC", line) for line in itertools.islice(file.lines(), above, None)
    )
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str | None]] = []
    lines: list[int] = []

    def problem(cause: object) -> InputError:
        return InputError(f"{file.path}, line {above + reader.line_num}: {cause}")

    def piece() -> tuple[pa.Table, Array, str]:
        arrays = [pa.array([row[k] for row in rows], pa.string()) for k in range(width)]
        return pa.Table.from_arrays(arrays, header), np.array(lines), delimiter

    try:
        header = [cell.strip() for cell in next(reader)]
        while header and not header[-1]:
            header.pop()
        if len(header) > _MAX_COLUMNS:
            raise problem(f"over the limit of {_MAX_COLUMNS:,} columns")
        names = [reading.name_of(cell) for cell in header]
        width = len(header)
        key = names.index(counter.column) if counter and counter.column in names else None
        for raw in reader:
            cells = [cell.strip() or None for cell in raw]
            remark = width > 1 and raw and raw[0].startswith("#") and not any(cells[1:])
            if not any(cells) or remark or cells[:width] == header:
                continue
            if any(cells[width:]):
                raise problem(
                    f"{len(cells)} cells under {width} headers; "
                    f"put quotes round a cell that contains {shorten(delimiter)}"
                )
            if most and len(rows) * width >= most:
                yield piece()
                rows = []
                lines = []
            rows.append((cells + [None] * width)[:width])
            lines.append(above + reader.line_num)
            if counter:
                counter.add(None if key is None else rows[-1][key])
            if len(rows) * width > _MAX_CELLS:
                raise problem(f"over the limit of {_MAX_CELLS:,} cells; use Parquet")
    except csv.Error as error:
        raise problem(f"broken quoting: {error}") from None
    yield piece()
