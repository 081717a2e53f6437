"""Figures with a grid of panels, a line for each mechanism in each, and one legend."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .style import COLOURS, MARKERS, drawing, label

_MAX_LINES = 16
_MAX_PANELS = 9

Panel = Mapping[str, Any]  # what each mechanism's line is drawn from, by its name


def plot_panels(
    path: Path,
    panels: list[tuple[str, Panel]],
    draw_line: Callable[..., Any],
    finish_panel: Callable[[Any, Panel], None],
) -> None:
    """Draw a PNG and a PDF at this path, which has no suffix, unless there is nothing to draw.

    Each panel comes with its title. `draw_line(axes, points, color=, marker=)` returns the line.
    """
    shown = panels[:_MAX_PANELS]
    every = list(dict.fromkeys(name for _, panel in shown for name in panel))
    names = every[:_MAX_LINES]
    if not names:
        return
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    paths = [path.with_suffix(kind) for kind in (".png", ".pdf")]
    width = 3.7 * columns + 0.9 + 0.065 * max(len(label(name)) for name in names)
    with drawing(paths, width, max(3 * rows, 0.22 * len(names))) as figure:
        handles = {}
        for place, (title, panel) in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place, title=title)
            for k, name in enumerate(names):
                if name in panel:
                    look = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
                    handles[name] = draw_line(axes, panel[name], **look)
            finish_panel(axes, panel)
        counts = (len(shown), len(panels), "cells"), (len(names), len(every), "mechanisms")
        omitted = [f"first {some} of {whole} {of}" for some, whole, of in counts if some < whole]
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        legend = [f" {label(name)}" for name in handles]
        figure.legend(handles.values(), legend, loc="outside right upper", title="\n".join(omitted))
