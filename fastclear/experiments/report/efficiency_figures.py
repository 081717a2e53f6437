"""Mean efficiency against the queries asked, and against the rounds played."""

from pathlib import Path
from typing import Any

from ...keywords import show
from .style import COLOURS, MARKERS, drawing, label
from .summary import Report, Row

_MAX_LINES = 16
_MAX_PANELS = 6
_AXIS_TITLES = {"queries": "Demand and value queries to one bidder", "round": "Round"}


def plot_efficiency(folder: Path, report: Report, clock: str) -> None:
    """Draw `efficiency_by_queries` or `efficiency_by_round`, with one panel for each cell.

    A mechanism that gave no provisional allocations is one point, at its means.
    """
    panels: dict[tuple, dict[str, list[Row]]] = {}
    for row in report.tables[f"efficiency_by_{clock}"]:
        cell = tuple(row.values())[: len(report.axes)]
        panels.setdefault(cell, {}).setdefault(row["mechanism"], []).append(row)
    if not panels:
        return
    cells = list(panels)[:_MAX_PANELS]
    names = list(dict.fromkeys(name for cell in cells for name in panels[cell]))[:_MAX_LINES]
    columns = min(len(cells), 2 if len(cells) == 4 else 3)
    rows = -(-len(cells) // columns)
    paths = [folder / f"efficiency_by_{clock}.{kind}" for kind in ("png", "pdf")]
    width = 3.6 * columns + 0.8 + 0.065 * max(len(label(name)) for name in names)
    with drawing(paths, width, max(2.9 * rows, 0.22 * len(names))) as figure:
        handles: dict[str, Any] = {}
        for place, cell in enumerate(cells):
            axes = figure.add_subplot(rows, columns, place + 1)
            for k, name in enumerate(names):
                if points := panels[cell].get(name):
                    (handles[name],) = axes.step(
                        [point[clock] for point in points],
                        [100 * point["efficiency"] for point in points],
                        where="post",
                        color=COLOURS[k % len(COLOURS)],
                        marker=MARKERS[k % len(MARKERS)],
                        markevery=[-1],
                        lw=1.3,
                    )
            _set_limits(axes, panels[cell], clock)
            title = ", ".join(label(show(value), 24) for value in cell)
            axes.set(title=title, xlabel=_AXIS_TITLES[clock], ylabel="Efficiency, %")
        omitted = f"first {len(cells)} of {len(panels)} cells" if len(panels) > len(cells) else None
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        legend = [f" {label(name)}" for name in handles]
        figure.legend(handles.values(), legend, loc="outside right upper", title=omitted)


def _set_limits(axes: Any, lines: dict[str, list[Row]], clock: str) -> None:
    """Show the range in which the mechanisms end, rather than their first steps."""
    worst = min(100 * points[-1]["efficiency"] for points in lines.values())
    axes.set_ylim(max(min(100 - 2 * (100 - worst), 90), 0), 100.5)
    if max(points[-1][clock] for points in lines.values()) > 1000:
        axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(left=0)
