"""One figure per swept axis: clearing rate, rounds and efficiency, with their intervals."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .looks import Looks, look_along
from .style import add_legend, draw_band, drawing, interval_of, label, png_and_pdf
from .summary import Report, Row
from .views import axis_rows

_PANELS = {
    "clearing_rate": ("Cleared, %", 100),
    "mean_rounds": ("Rounds when cleared", 1),
    "efficiency": ("Efficiency, %", 100),
}
_MAX_LINES = 24
_MAX_MARKERS = 20


def plot_axes(folder: Path, report: Report, looks: Looks) -> None:
    """Draw one figure for each axis of the sweep that has several values."""
    used: set[str] = set()
    for axis, rows in axis_rows(report).items():
        name = "by_" + re.sub(r"[^a-z0-9_]", "_", axis.lower())[:40]
        while name in used:
            name += "_"
        used.add(name)
        if len({row["level"] for row in rows}) > 1:
            _plot_axis(folder / name, axis, rows, looks)


def _positions(levels: list[str]) -> tuple[dict[str, float], bool]:
    """Where each level sits, and whether the levels are numbers."""
    try:
        numbers = {level: float(level) for level in levels}
        if np.isfinite(list(numbers.values())).all():
            return numbers, True
    except ValueError:
        pass
    return {level: float(k) for k, level in enumerate(levels)}, False


def _plot_axis(path: Path, axis: str, rows: list[Row], looks: Looks) -> None:
    place, numeric = _positions(list(dict.fromkeys(row["level"] for row in rows)))
    lines: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: place[row["level"]]):
        lines.setdefault(row["mechanism"], []).append(row)
    shown = list(lines)[:_MAX_LINES]
    measures = [key for key in _PANELS if any(row[key] is not None for row in rows)]
    panel_width = 3.3 if numeric else min(max(3.3, 0.3 * len(place)), 12)

    with drawing(png_and_pdf(path), max(6.0, panel_width * len(measures)), 3.1) as figure:
        handles = {}
        panels = figure.subplots(1, len(measures), squeeze=False)[0]
        for axes, measure in zip(panels, measures, strict=True):
            title, scale = _PANELS[measure]
            for k, name in enumerate(shown):
                x = np.array([place[row["level"]] for row in lines[name]])
                mean, low, high = interval_of(lines[name], measure, scale)
                look = look_along(name, looks)
                if not numeric:
                    x = x + 0.6 * ((k + 0.5) / len(shown) - 0.5)
                    look = look._replace(linestyle="")
                if numeric and len(x) > 1:
                    draw_band(axes, x, low, high, look.color)
                if not numeric or len(x) <= _MAX_MARKERS:
                    axes.vlines(x, low, high, color=look.color, lw=0.8)
                else:
                    look = look._replace(marker="")
                (handles[name],) = axes.plot(x, mean, lw=1.3, **look._asdict())
            axes.set(xlabel=label(axis, 40), ylabel=title)
            axes.ticklabel_format(axis="y", useOffset=False)
            _mark_levels(axes, place, numeric)
        omitted = (
            f"first {len(shown)} of {len(lines)} mechanisms" if len(lines) > len(shown) else ""
        )
        add_legend(figure, handles, omitted)


def _mark_levels(axes: Any, place: dict[str, float], numeric: bool) -> None:
    """Name each level on the axis, unless they are numbers that would crowd each other."""
    at = list(place.values())
    if not numeric:
        names = [label(level, 24) for level in place]
        slant = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 26 else {}
        axes.set_xticks(at, names, **slant)
        axes.set_xlim(-0.5, len(at) - 0.5)
    elif np.diff(np.sort(at)).min() >= np.ptp(at) / 8:
        axes.set_xticks(at, list(place))
