"""Mean efficiency against the queries asked, and against the rounds played."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from ...keywords import show
from .looks import Look, Looks
from .panels import Panel, draw_steps, plot_panels
from .replay import SAMPLED
from .style import interval_of, label, log_counts
from .summary import Report, Row

_AXIS_TITLES = {"queries": "Demand and value queries to one bidder", "round": "Round"}
_EVEN_LOSS = 1.0  # percent: smaller losses are spaced evenly, and larger ones by their logarithm
_MOST_EVEN_COUNT = 300
_TICKS = (0, 50, 80, 90, 95, 98, 99, 100)


def plot_efficiency(folder: Path, report: Report, clock: str, looks: Looks) -> None:
    """Draw `efficiency_by_queries` or `efficiency_by_round`, with one panel for each cell.

    A curve starts once each of its auctions has an allocation. Price rules gain most in their first
    few rounds, so among themselves they get a logarithmic axis.
    """
    cells: dict[tuple, dict[str, list[Row]]] = {}
    for row in report.tables[f"efficiency_by_{clock}"]:
        cell = tuple(row.values())[: len(report.axes)]
        if row["all_allocated"]:
            cells.setdefault(cell, {}).setdefault(row["mechanism"], []).append(row)
    ranking = [row["mechanism"] for row in report.tables["leaderboard"]]
    for cell, lines in cells.items():  # so that a crowded figure keeps the best
        cells[cell] = {name: lines[name] for name in ranking if name in lines}
    plot_panels(
        folder / f"efficiency_by_{clock}",
        [(label(", ".join(_names(report.axes, cell)), 40), own) for cell, own in cells.items()],
        looks,
        functools.partial(_draw_line, clock),
        functools.partial(_finish_panel, clock, not report.tables["efficiency_by_round"]),
        ["clock's grid on a random sample in large cells"] if SAMPLED in report.notes else [],
    )


def _names(axes: list[str], cell: tuple) -> list[str]:
    """A number means nothing without its axis."""
    pairs = ((axis, level) for axis, level in zip(axes, cell, strict=True) if level is not None)
    return [level if isinstance(level, str) else f"{axis}={show(level)}" for axis, level in pairs]


def _draw_line(clock: str, axes: Any, points: list[Row], look: Look) -> Any:
    if len(points) == 1:
        look = look._replace(linestyle="")
    counts = [point[clock] for point in points]
    return draw_steps(axes, counts, interval_of(points, "efficiency", 100), look)


def _finish_panel(clock: str, all_set_prices: bool, axes: Any, lines: Panel) -> None:
    counts = [point[clock] for points in lines.values() for point in points]
    if all_set_prices or max(counts) > _MOST_EVEN_COUNT:
        log_counts(axes, min(counts), max(counts))
    else:
        axes.set_xlim(-0.02 * max(counts), 1.04 * max(*counts, 1))
        axes.locator_params("x", integer=True)
    axes.set_xlabel(_AXIS_TITLES[clock])
    stretch_efficiency(axes)


def stretch_efficiency(axes: Any) -> None:
    """Space the axis of efficiency so that it shows both the first rounds and the last percent."""
    lowest = min(max(axes.dataLim.ymin, 0), 98)
    axes.set_yscale("function", functions=(_stretched, _unstretched))
    axes.set_yticks(_TICKS, map(str, _TICKS))
    axes.yaxis.set_minor_locator(NullLocator())
    bottom, top = _stretched(np.array([lowest, 100]))
    margin = 0.04 * (top - bottom)
    axes.set_ylim(_unstretched(np.array([bottom - margin, top + margin])))
    axes.set_ylabel("Efficiency, % (stretched near 100)")


def _stretched(percent: Any) -> Any:
    return np.arcsinh((percent - 100) / _EVEN_LOSS)


def _unstretched(height: Any) -> Any:
    return 100 + _EVEN_LOSS * np.sinh(height)
