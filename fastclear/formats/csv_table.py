"""Delimited text as spreadsheets save it. Cells stay text here; their meaning is decided later."""

from __future__ import annotations

import csv
import itertools
import unicodedata

import numpy as np
import pyarrow as pa

from ..errors import InputError, shorten
from .columns import KNOWN, Columns, RowCounter, canonical
from .text import MAX_LINE, TextFile

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_MAX_COLUMNS = 1000
_MAX_CELLS = 20_000_000


def _find_header(file: TextFile) -> tuple[int, str]:
    """How many lines stand above the header, and the delimiter: whichever names most columns."""
    best = 0, 0, ","
    for above, line in enumerate(itertools.islice(file.lines(), _HEADER_WITHIN)):
        for delimiter in _DELIMITERS:
            names = {
                canonical(cell.strip(" \"'\n")) for cell in line.split(delimiter, _MAX_COLUMNS)
            }
            if {"bundle", "value"} <= names:
                return above, delimiter
            if len(names.intersection(KNOWN)) > best[0]:
                best = len(names.intersection(KNOWN)), above, delimiter
    if not best[0]:
        raise InputError(
            f"{file.path}: not a CATS file, and no header with the columns 'bundle' and 'value' "
            f"in its first {_HEADER_WITHIN} lines"
        )
    return best[1:]


def read_csv(file: TextFile, counter: RowCounter) -> Columns:
    above, delimiter = _find_header(file)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    text = (
        unicodedata.normalize("NFC", line) for line in itertools.islice(file.lines(), above, None)
    )
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, lines = [], []

    def problem(cause: object) -> InputError:
        return InputError(f"{file.path}, line {above + reader.line_num}: {cause}")

    try:
        header = [cell.strip() for cell in next(reader)]
        while header and not header[-1]:
            header.pop()
        if len(header) > _MAX_COLUMNS:
            raise problem(f"over the limit of {_MAX_COLUMNS:,} columns")
        names, width = [canonical(cell) for cell in header], len(header)
        key = names.index(counter.column) if counter.column in names else None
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
            rows.append((cells + [None] * width)[:width])
            lines.append(above + reader.line_num)
            counter.add(None if key is None else rows[-1][key])
            if len(rows) * width > _MAX_CELLS:
                raise problem(f"over the limit of {_MAX_CELLS:,} cells; use Parquet")
    except csv.Error as error:
        raise problem(f"broken quoting: {error}") from None
    arrays = [pa.array([row[k] for row in rows], pa.string()) for k in range(width)]
    table = pa.Table.from_arrays(arrays, header)
    return Columns.of(str(file.path), table, np.array(lines), delimiter)
