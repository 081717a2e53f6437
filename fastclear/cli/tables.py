"""Tables and notes in the terminal. Nothing that a user wrote is read as markup."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..experiments.report.shown import View
from ..sources.text import printable

_PIPED_WIDTH = 400  # so that a file or another program gets each row on one line
_PROSE_WIDTH = 100
_GAP = 2  # between columns


class _Column(NamedTuple):
    """One column of a view, and the widths at which it can be shown."""

    header: str
    cells: list[str]
    is_label: bool

    @property
    def widths(self) -> tuple[int, int, int]:
        """The least that breaks no word, that keeps each cell on one line, and the header too."""
        words = (word for text in (self.header, *self.cells) for word in text.split())
        least = max(map(cell_len, words), default=1)
        whole_cells = max([least, *map(cell_len, self.cells)])
        return least, whole_cells, max(whole_cells, cell_len(self.header))


def _console(err: bool = False) -> Console:
    console = Console(highlight=False, emoji=False, markup=False, stderr=err, force_jupyter=False)
    if _is_piped(console):
        console.width = _PIPED_WIDTH
    return console


def _is_piped(console: Console) -> bool:
    return not console.is_terminal and not os.environ.get("COLUMNS", "").isdigit()


def print_views(views: Iterable[View], most: int | None = None) -> None:
    """Print tables, each cut to at most `most` rows. One that is too wide is printed in blocks."""
    console = _console()
    for view in views:
        columns = [
            _Column(
                printable(header), [printable(row[k]) for row in view.rows[:most]], k < view.labels
            )
            for k, header in enumerate(view.headers)
        ]
        console.print(Text(printable(view.title), "bold"))
        for number, block in enumerate(_blocks(columns, view.labels, console.width)):
            if number:
                console.print()
            console.print(_table(block, console.width))
        if most and len(view.rows) > most:
            console.print(f"... and {len(view.rows) - most:,} more rows, in the report's files")
        if view.caption:
            caption = Text(printable(view.caption), "dim")
            console.print(caption, width=min(console.width, _PROSE_WIDTH))
        console.print()


def print_notes(notes: Iterable[str], err: bool = False) -> None:
    """Print sentences, which are broken into lines only for a screen."""
    console = _console(err)
    for note in notes:
        console.print(Text(printable(note)), soft_wrap=_is_piped(console))


def _total(widths: Iterable[int]) -> int:
    return sum(width + _GAP for width in widths) - _GAP


def _blocks(columns: list[_Column], labels: int, room: int) -> Iterator[list[_Column]]:
    """All the columns if they can fit, and otherwise some at a time, each time after the labels."""
    if _total(column.widths[0] for column in columns) <= room:
        yield columns
        return
    named = min(_total(column.widths[1] for column in columns[:labels]), room // 2)
    named = max(named, _total(column.widths[0] for column in columns[:labels]))
    block: list[_Column] = []
    for column in columns[labels:]:
        if block and _total([named, *(own.widths[1] for own in (*block, column))]) > room:
            yield columns[:labels] + block
            block = []
        block.append(column)
    yield columns[:labels] + block


def _widths(columns: list[_Column], room: int) -> list[int]:
    """Spare room goes to cells before headers, and to the columns that need least of it first."""
    steps = [column.widths for column in columns]
    widths = [own[0] for own in steps]
    for step in (1, 2):
        for k in sorted(range(len(columns)), key=lambda k: steps[k][step] - widths[k]):
            widths[k] = min(steps[k][step], widths[k] + max(room - _total(widths), 0))
    while _total(widths) > room and max(widths) > 1:  # only a word that cannot fit is broken
        widths[widths.index(max(widths))] -= 1
    return widths


def _table(columns: list[_Column], room: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, width in zip(columns, _widths(columns, room), strict=True):
        side: Any = "left" if column.is_label else "right"
        table.add_column(Text(column.header), justify=side, overflow="fold", width=width)
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table
