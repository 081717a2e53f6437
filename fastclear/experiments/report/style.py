"""How figures look, and how they are saved."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...instances.ragged import Array
from ...sources.storage.atomic import write_file
from ...sources.storage.schema import FORMAT_VERSION
from ...sources.text import printable

# Okabe and Ito's palette, which survives colour blindness and grey print. It is for lines that
# are not mechanisms, which have their `looks`.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
_ENDS = ("", "_low", "_high")
_MAX_LABEL_LINES = 4
_HANDLE = 0.65  # inches, of a legend's entry without its text
_CHARACTER = 0.072
_BAND_OPACITY = 0.15
_MOST_OPACITY = 0.6  # of all the bands in a panel, summed

_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}
_STAMP = f"fastclear format version {FORMAT_VERSION}"
_METADATA: dict[str, Any] = {
    "png": {"Software": _STAMP},
    "pdf": {"Creator": _STAMP, "CreationDate": None},
    "svg": {"Creator": _STAMP, "Date": None},
}
FORMATS = tuple(_METADATA)


def label(text: object, width: int = 60) -> str:
    """A user's text, made safe to draw, in lines of so many characters."""
    return textwrap.fill(printable(text), width, max_lines=_MAX_LABEL_LINES, placeholder="…")


def png_and_pdf(path: Path) -> list[Path]:
    """The two files of a figure, from its path without a suffix."""
    return [path.with_suffix(".png"), path.with_suffix(".pdf")]


def interval_of(rows: list[dict[str, Any]], measure: str, scale: float = 1) -> Array:
    """(3, rows) a measure and the two ends of its interval, which are NaN where not known."""
    return scale * np.array([[row[measure + end] for row in rows] for end in _ENDS], float)


def draw_band(
    axes: Any, x: Any, low: Array, high: Array, color: str, step: str | None = None
) -> None:
    """Shade an interval. A crowded panel's bands are paler, so that its lines show through."""
    axes.fill_between(x, low, high, step=step, color=color, lw=0)
    bands = [drawn for drawn in axes.collections if isinstance(drawn, FillBetweenPolyCollection)]
    for band in bands:
        band.set_alpha(min(_BAND_OPACITY, _MOST_OPACITY / len(bands)))


def log_counts(axes: Any, least: float, most: float) -> None:
    """Give a panel a logarithmic axis of rounds or queries, which may also have to show 0."""
    most = max(most, 2)
    multiples = (1, 2, 5) if most <= 1000 * max(least, 1) else (1,)
    ticks = [0, *(k * 10**power for power in range(10) for k in multiples)]
    first = max(tick for tick in ticks if tick <= min(least, most / 2))
    ticks = [tick for tick in ticks if first <= tick <= most]
    axes.set_xscale("symlog", linthresh=1 if first == 0 else 0.5, linscale=0.3)
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(0.92 * first if first else -0.2, 1.15 * most)


def add_legend(figure: Figure, handles: dict[str, Any], title: str = "") -> None:
    """Put a legend above a figure, which grows to make room for it."""
    width, height = figure.get_size_inches()
    # A leading space keeps matplotlib from hiding a name that starts with an underscore.
    names = [f" {label(name, int((width - _HANDLE) / _CHARACTER))}" for name in handles]
    lines = [line for name in names for line in name.splitlines()]
    columns = int(width / (_HANDLE + _CHARACTER * max(map(len, lines))))
    rows = -(-len(names) // max(columns, 1))
    columns = -(-len(names) // rows)
    figure.set_figheight(height + 0.2 * (rows + len(lines) - len(names) + bool(title)))
    figure.legend(handles.values(), names, loc="outside upper center", ncols=columns, title=title)


@contextmanager
def drawing(paths: Sequence[Path], width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, saved to each path when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure((width, height), layout="constrained")
        yield figure
        for path in paths:
            image = io.BytesIO()
            kind = path.suffix[1:].lower()
            figure.savefig(image, format=kind, dpi=200, metadata=_METADATA[kind])
            figure.set_layout_engine("none")  # the layout is done, and is most of the cost
            write_file(path, image.getvalue())
