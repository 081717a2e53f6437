"""The gain from shading against the factor, with one line and band for each mechanism."""

from pathlib import Path

import numpy as np

from .style import COLOURS, MARKERS, drawing, label
from .summary import Row

_MAX_LINES = 16


def plot_gains(folder: Path, panels: dict[str, list[Row]]) -> None:
    """Draw `gain_by_shade`, from the rows of `gain_by_strategy` for each panel, by its title."""
    lines = {title: _lines(rows) for title, rows in panels.items()}
    every = list(dict.fromkeys(name for own in lines.values() for name in own))
    names = every[:_MAX_LINES]
    if not names:
        return
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    paths = [folder / f"gain_by_shade.{kind}" for kind in ("png", "pdf")]
    width = 3.8 * columns + 0.9 + 0.065 * max(len(label(name)) for name in names)
    with drawing(paths, width, max(3.2 * rows, 0.22 * len(names))) as figure:
        handles = {}
        for place, (title, own) in enumerate(lines.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.locator_params("x", nbins=5)
            axes.axhline(0, color="black", lw=0.8)
            for k, name in enumerate(names):
                if name in own:
                    factor, mean, low, high = own[name].T
                    colour = COLOURS[k % len(COLOURS)]
                    axes.fill_between(factor, low, high, color=colour, alpha=0.2, lw=0)
                    marker = MARKERS[k % len(MARKERS)]
                    (handles[name],) = axes.plot(factor, mean, color=colour, marker=marker, lw=1.3)
            axes.set(title=label(title), xlabel="Shading factor", ylabel="Gain, % of the optimum")
        omitted = f"first {len(names)} of {len(every)}" if len(every) > len(names) else None
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        legend = [f" {label(name)}" for name in handles]
        figure.legend(handles.values(), legend, loc="outside right upper", title=omitted)


def _lines(rows: list[Row]) -> dict[str, np.ndarray]:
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
