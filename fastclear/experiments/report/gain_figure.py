"""The gain from shading against the factor, with one line and band for each mechanism."""

from pathlib import Path
from typing import Any

import numpy as np

from .looks import Look, Looks
from .panels import Panel, plot_panels
from .style import draw_band, label
from .summary import Row


def plot_gains(folder: Path, panels: dict[str, list[Row]], looks: Looks) -> None:
    """Draw `gain_by_shade`, from the rows of `gain_by_strategy` for each panel, by its title."""
    lines = [(label(title, 40), _lines(rows)) for title, rows in panels.items()]
    plot_panels(folder / "gain_by_shade", lines, looks, _draw_line, _finish_panel)


def _draw_line(axes: Any, points: np.ndarray, look: Look) -> Any:
    factor, mean, low, high = points.T
    draw_band(axes, factor, low, high, look.color)
    return axes.plot(factor, mean, lw=1.3, **look._asdict())[0]


def _finish_panel(axes: Any, panel: Panel) -> None:
    axes.locator_params("x", nbins=5)
    axes.axhline(0, color="black", lw=0.8, zorder=1)
    axes.set(xlabel="Shading factor", ylabel="Gain, % of the optimum")


def _lines(rows: list[Row]) -> Panel:
    """For each mechanism, rows of a factor and of its gain and interval in percent."""
    points: dict[str, dict[float, list[float | None]]] = {}
    for row in rows:
        if row["shade"] is not None and row["gain"] is not None:
            own = points.setdefault(row["mechanism"], {1.0: [0, 0, 0]})  # which is the truth
            own[row["shade"]] = [row["gain"], row["gain_low"], row["gain_high"]]
    return {
        name: np.array([[factor, *own[factor]] for factor in sorted(own)], float)
        * [1, 100, 100, 100]
        for name, own in points.items()
    }
