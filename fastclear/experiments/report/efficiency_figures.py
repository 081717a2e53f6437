"""Mean efficiency against the queries asked, and against the rounds played."""

import functools
from pathlib import Path
from typing import Any

from ...keywords import show
from .panels import Panel, plot_panels
from .style import label
from .summary import Report, Row

_AXIS_TITLES = {"queries": "Demand and value queries to one bidder", "round": "Round"}


def plot_efficiency(folder: Path, report: Report, clock: str) -> None:
    """Draw `efficiency_by_queries` or `efficiency_by_round`, with one panel for each cell.

    A mechanism that gave no provisional allocations is one point, at its means.
    """
    cells: dict[tuple, dict[str, list[Row]]] = {}
    for row in report.tables[f"efficiency_by_{clock}"]:
        cell = tuple(row.values())[: len(report.axes)]
        cells.setdefault(cell, {}).setdefault(row["mechanism"], []).append(row)
    plot_panels(
        folder / f"efficiency_by_{clock}",
        [(", ".join(label(show(value), 24) for value in cell), own) for cell, own in cells.items()],
        functools.partial(_draw_line, clock),
        functools.partial(_finish_panel, clock),
    )


def _draw_line(clock: str, axes: Any, points: list[Row], **look: str) -> Any:
    times = [point[clock] for point in points]
    percents = [100 * point["efficiency"] for point in points]
    return axes.step(times, percents, where="post", markevery=[-1], lw=1.3, **look)[0]


def _finish_panel(clock: str, axes: Any, lines: Panel) -> None:
    """Show the range in which the mechanisms end, rather than their first steps."""
    axes.set(xlabel=_AXIS_TITLES[clock], ylabel="Efficiency, %")
    worst = min(100 * points[-1]["efficiency"] for points in lines.values())
    axes.set_ylim(max(min(100 - 2 * (100 - worst), 90), 0), 100.5)
    if max(points[-1][clock] for points in lines.values()) > 1000:
        axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(left=0)
