"""The paper's three result figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from ...instances.ragged import Array
from ...keywords import show
from .style import COLOURS, MARKERS, drawing, label
from .summary import Report, Row
from .views import display_name

_WIDTH = 0.26  # of a bar or box, with cells one apart


def _paths(folder: Path, name: str) -> list[Path]:
    return [folder / f"{name}.png", folder / f"{name}.pdf"]


def plot_llg(folder: Path, rows: list[Row]) -> None:
    """Draw the paper's figure of rounds against the prior's variance in LLG."""
    with drawing(_paths(folder, "llg"), 4.4, 3.0) as figure:
        axes = figure.subplots()
        for k, prior in enumerate(dict.fromkeys(row["prior"] for row in rows)):
            own = [row for row in rows if row["prior"] == prior]
            axes.plot(
                [row["prior_variance"] for row in own],
                [row["rounds"] for row in own],
                color=COLOURS[3 * k],
                marker=MARKERS[k],
                linestyle=("-", "--")[k],
                label=f"{prior} prior (mean {own[0]['prior_mean']:g})",
            )
        axes.set(xscale="log", xlabel="Prior variance of the global bidder's value")
        axes.set(ylabel="Rounds to clear", ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5]))
        axes.legend()


def plot_contest(folder: Path, report: Report) -> None:
    """Clearing bars and rounds box plots, for the first mechanism that met a clock grid."""
    every = report.tables["versus_clock"]
    rows = [
        r
        for r in every
        if (r["mechanism"], r["clock"]) == (every[0]["mechanism"], every[0]["clock"])
    ]
    names = ["\n".join(label(show(v), 16) for v in cell) or "all" for cell in report.histograms]
    who = label(display_name(rows[0]["mechanism"]))
    at = np.arange(len(rows))
    size = max(5.6, 1.25 * len(rows)), 3.0 + 0.15 * len(report.axes)

    with drawing(_paths(folder, "cleared"), *size) as figure:
        axes = figure.subplots()
        handles: list[Any] = []
        for k, key in enumerate(("cleared_mechanism", "cleared_sio", "cleared_saoc")):
            bars = axes.bar(at + (k - 1) * _WIDTH, [r[key] for r in rows], _WIDTH, color=COLOURS[k])
            axes.bar_label(bars, fontsize=7, padding=-11, color="white" if k != 1 else "black")
            handles.append(bars)
        if all(row["clearable"] is not None for row in rows):
            ceiling = [row["clearable"] for row in rows]
            reach = 1.7 * _WIDTH
            handles.append(axes.hlines(ceiling, at - reach, at + reach, "black", "dashed", lw=1))
        axes.set_xticks(at, names)
        axes.set(ylabel="Instances cleared", ylim=(0, 1.03 * max(r["instances"] for r in rows)))
        legend = [who, "SIO", "SAOc", "Clearable by item prices"][: len(handles)]
        figure.legend(handles, legend, loc="outside upper center", ncols=4)

    with drawing(_paths(folder, "rounds"), *size) as figure:
        axes = figure.subplots()
        colours = COLOURS[0], COLOURS[1], COLOURS[4]
        for k, colour in enumerate(colours):
            filled = {n: h[k] for n, h in enumerate(report.histograms.values()) if h[k].any()}
            if filled:
                axes.bxp(
                    [_box(histogram) for histogram in filled.values()],
                    [n + (k - 1) * _WIDTH for n in filled],
                    widths=0.8 * _WIDTH,
                    patch_artist=True,
                    manage_ticks=False,
                    boxprops={"facecolor": colour, "linewidth": 0.7},
                    medianprops={"color": "black", "linewidth": 1.4},
                    whiskerprops={"linewidth": 0.7},
                    capprops={"linewidth": 0.7},
                    flierprops={"marker": ".", "markersize": 2.5, "mec": "none", "mfc": "#555555"},
                )
        axes.set_xticks(
            at, [f"{n}\nn = {r['cleared_common']:,}" for n, r in zip(names, rows, strict=True)]
        )
        axes.set(ylabel="Rounds to clear", xlim=(-0.5, len(rows) - 0.5))
        if any(row["cleared_common"] for row in rows):
            axes.set_yscale("log")
            low, high = axes.get_ylim()
            ticks = [t for t in np.outer(10 ** np.arange(6), [1, 2, 5]).flat if low <= t <= high]
            axes.set_yticks(ticks, map(str, ticks))
            axes.yaxis.set_minor_locator(NullLocator())
        handles = [Patch(facecolor=colour, edgecolor="black", lw=0.7) for colour in colours]
        figure.legend(handles, [who, "SIO", "SAOr"], loc="outside upper center", ncols=3)


def _box(histogram: Array) -> dict[str, Any]:
    """Tukey's box from counts by round."""
    rounds = np.flatnonzero(histogram)
    running = np.cumsum(histogram)
    q1, median, q3 = np.searchsorted(running, running[-1] * np.array([0.25, 0.5, 0.75]))
    inside = np.abs(rounds - (q1 + q3) / 2) <= 2 * (q3 - q1)
    whiskers = {"whislo": rounds[inside].min(), "whishi": rounds[inside].max()}
    return {"q1": q1, "med": median, "q3": q3, "fliers": rounds[~inside], **whiskers}
