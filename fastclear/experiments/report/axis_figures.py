"""One figure per swept axis: clearing rate, rounds and efficiency, with their intervals."""

import re
from pathlib import Path

import numpy as np

from .style import COLOURS, MARKERS, drawing, label
from .summary import Report, Row
from .views import axis_rows

_PANELS = {
    "clearing_rate": ("Cleared, %", 100),
    "mean_rounds": ("Rounds when cleared", 1),
    "efficiency": ("Efficiency, %", 100),
}
_MAX_LINES = 24


def plot_axes(folder: Path, report: Report) -> None:
    """Draw one figure for each axis of the sweep."""
    used: set[str] = set()
    for axis, rows in axis_rows(report).items():
        name = "by_" + re.sub(r"[^a-z0-9_]", "_", axis.lower())[:40]
        while name in used:
            name += "_"
        used.add(name)
        _plot_axis(folder / f"{name}.png", axis, rows)


def _positions(levels: list[str]) -> tuple[dict[str, float], bool]:
    """Where each level sits, and whether the levels are numbers."""
    try:
        numbers = {level: float(level) for level in levels}
        if np.isfinite(list(numbers.values())).all():
            return numbers, True
    except ValueError:
        pass
    return {level: float(k) for k, level in enumerate(levels)}, False


def _plot_axis(path: Path, axis: str, rows: list[Row]) -> None:
    place, numeric = _positions(list(dict.fromkeys(row["level"] for row in rows)))
    lines: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: place[row["level"]]):
        lines.setdefault(row["mechanism"], []).append(row)
    shown = list(lines)[:_MAX_LINES]
    panels = [key for key in _PANELS if any(row[key] is not None for row in rows)]
    width = max(6.0, 3.3 * len(panels))
    longest = max(len(label(name)) for name in shown)
    columns = max(1, min(len(shown), int(width / (0.6 + 0.075 * longest))))

    with drawing([path], width, 2.9 + 0.2 * -(-len(shown) // columns)) as figure:
        handles = {}
        for axes, key in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            title, scale = _PANELS[key]
            for k, name in enumerate(shown):
                x = np.array([place[row["level"]] for row in lines[name]])
                mean, low, high = (
                    scale * np.array([row[key + end] for row in lines[name]], float)
                    for end in ("", "_low", "_high")
                )
                colour = COLOURS[k % len(COLOURS)]
                marker = MARKERS[k % len(MARKERS)] if len(x) <= 20 or not numeric else ""
                if numeric and len(x) > 1:
                    axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
                else:
                    x = x + 0.6 * ((k + 0.5) / len(shown) - 0.5) * (not numeric)
                    axes.vlines(x, low, high, color=colour, lw=1)
                style = "-" if numeric else ""
                (handles[name],) = axes.plot(x, mean, color=colour, marker=marker, ls=style, lw=1.3)
            axes.set(xlabel=label(axis), ylabel=title)
            axes.ticklabel_format(axis="y", useOffset=False)
            if not numeric:
                names = [label(level, 18) for level in place]
                slant = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 26 else {}
                axes.set_xticks(list(place.values()), names, **slant)  # type: ignore[arg-type]
            elif len(place) <= 6:
                axes.set_xticks(list(place.values()), list(place))
        omitted = (
            f"first {len(shown)} of {len(lines)} mechanisms" if len(lines) > len(shown) else None
        )
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        names = [f" {label(name)}" for name in handles]
        figure.legend(
            handles.values(), names, loc="outside upper center", ncols=columns, title=omitted
        )
