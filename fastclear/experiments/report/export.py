"""Writing a report's tables as Parquet, CSV and Markdown. Users' text stays text in each."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...sources.storage.atomic import write_file
from ...sources.storage.parquet import encode
from ...sources.storage.schema import FORMAT_VERSION
from ...sources.text import printable
from .shown import View
from .summary import Report, Row

_STAMP = "<!-- fastclear format version"
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?")
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#!]|(?<!\w)_|_(?!\w)|:(?=//)")


def _inert(cell: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def write_table(folder: Path, name: str, rows: list[Row]) -> None:
    """Write rows as Parquet and as CSV."""
    write_file(folder / f"{name}.parquet", encode(pa.Table.from_pylist(rows)))
    text = io.StringIO()
    # Text is always quoted, so that no cell splits where a spreadsheet expects semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*map(_inert, rows[0]), "format_version"])
    writer.writerows([*map(_inert, row.values()), FORMAT_VERSION] for row in rows)
    write_file(folder / f"{name}.csv", text.getvalue().encode())


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: "\\" + found[0], printable(text))


def write_markdown(path: Path, views: list[View], notes: list[str]) -> None:
    """Write tables and notes as one Markdown page."""
    lines = [f"{_STAMP} {FORMAT_VERSION} -->", ""]
    for note in notes:  # which may name a user's function, and mark our own names as code
        lines += [_escaped(note).replace("\\`", "`"), ""]
    for view in views:
        rule = ["---"] * view.labels + ["---:"] * (len(view.headers) - view.labels)
        table = [map(_escaped, view.headers), rule, *(map(_escaped, row) for row in view.rows)]
        lines += [f"## {_escaped(view.title)}", ""]
        lines += [f"| {' | '.join(row)} |" for row in table]
        lines += ["", _escaped(view.caption), ""]
    write_file(path, "\n".join(lines).encode())


def is_ours(page: Path) -> bool:
    """Whether a Markdown page is there, and was written by `write_markdown`."""
    return page.is_file() and page.read_bytes().startswith(_STAMP.encode())


def as_json(report: Report) -> dict[str, Any]:
    """A report's tables and notes as JSON."""
    return {
        "format_version": FORMAT_VERSION,
        "finished": report.finished,
        "instances": report.instances,
        "planned_instances": report.planned_instances,
        "axes": report.axes,
        "rank_by": report.rank_by,
        "notes": report.notes,
        **report.tables,
    }
