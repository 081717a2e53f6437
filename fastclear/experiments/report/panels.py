"""Figures with a grid of panels, a line for each mechanism in each, and one legend."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...instances.ragged import Array
from .looks import Look, Looks
from .style import add_legend, draw_band, drawing, png_and_pdf

MOST_LINES = 16
_MOST_PANELS = 9

Panel = Mapping[str, Any]  # what each mechanism's line is drawn from, by its name


def draw_steps(axes: Any, counts: Sequence[float], interval: Array, look: Look) -> Any:
    """Draw a curve of steps from its (3, counts) mean and interval, and return its line.

    The interval is a band, and at the last count a bar, which also has the marker.
    """
    mean, low, high = interval
    draw_band(axes, counts, low, high, look.color, step="post")
    axes.vlines(counts[-1], low[-1], high[-1], color=look.color, lw=1)
    (line,) = axes.step(counts, mean, where="post", markevery=[-1], lw=1.3, **look._asdict())
    if look.linestyle != "-":  # a solid line would hide it where they coincide
        line.set_zorder(line.get_zorder() + 0.1)
    return line


def plot_panels(
    path: Path,
    panels: list[tuple[str, Panel]],
    looks: Looks,
    draw_line: Callable[[Any, Any, Look], Any],
    finish_panel: Callable[[Any, Panel], None],
    caveats: Sequence[str] = (),
) -> None:
    """Draw a PNG and a PDF at this path, which has no suffix, unless there is nothing to draw.

    Each panel comes with its title. `draw_line(axes, points, look)` returns the line. Any
    `caveats` stand above the legend.
    """
    shown = panels[:_MOST_PANELS]
    every = list(dict.fromkeys(name for _, panel in shown for name in panel))
    names = every[:MOST_LINES]
    if not names:
        return
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    with drawing(png_and_pdf(path), max(3.7 * columns, 5.2), 3.2 * rows) as figure:
        handles = {}
        for place, (title, panel) in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place, title=title)
            for name in names:
                if name in panel:
                    line = draw_line(axes, panel[name], looks[name])
                    if name not in handles or len(panel[name]) > 1:  # a point shows no dashes
                        handles[name] = line
            finish_panel(axes, panel)
        counts = (len(shown), len(panels), "cells"), (len(names), len(every), "mechanisms")
        omitted = [f"first {some} of {whole} {of}" for some, whole, of in counts if some < whole]
        add_legend(figure, handles, "; ".join([*omitted, *caveats]))
