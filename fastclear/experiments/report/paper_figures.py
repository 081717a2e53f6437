"""The paper's three result figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from ...instances.ragged import Array
from ...keywords import show
from .looks import Looks
from .series import READINGS
from .style import COLOURS, add_legend, drawing, label, png_and_pdf
from .summary import Report, Row
from .views import display_name

_WIDTH = 0.26  # of a bar or box, with cells one apart
_TAG = {"facecolor": "white", "linewidth": 0, "pad": 1}  # behind the number on a bar


def plot_llg(folder: Path, rows: list[Row]) -> None:
    """Draw the paper's figure of rounds against the prior's variance in LLG."""
    with drawing(png_and_pdf(folder / "llg"), 4.4, 3.0) as figure:
        axes = figure.subplots()
        for k, prior in enumerate(dict.fromkeys(row["prior"] for row in rows)):
            own = [row for row in rows if row["prior"] == prior]
            axes.plot(
                [row["prior_variance"] for row in own],
                [row["rounds"] for row in own],
                color=COLOURS[3 * k],
                marker="os"[k],
                linestyle=("-", "--")[k],
                label=f"{prior} prior (mean {own[0]['prior_mean']:g})",
            )
        axes.set(xscale="log", xlabel="Prior variance of the global bidder's value")
        axes.set(ylabel="Rounds to clear", ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5]))
        axes.legend()


def plot_contest(folder: Path, report: Report, looks: Looks) -> None:
    """Clearing bars and rounds box plots, for the first mechanism that met a clock grid."""
    every = report.tables["versus_clock"]
    rows = [
        r
        for r in every
        if (r["mechanism"], r["clock"]) == (every[0]["mechanism"], every[0]["clock"])
    ]
    names = ["\n".join(label(show(v), 16) for v in cell) or "all" for cell in report.histograms]
    who = display_name(rows[0]["mechanism"])
    sio, saoc, saor = (rows[0]["clock"].replace("clock", own, 1) for own in READINGS)
    colours = {who: looks[rows[0]["mechanism"]].color}
    colours |= {own: looks[f"clock {own}"].color for own in (sio, saoc, saor)}
    at = np.arange(len(rows))
    tallest = max(row["instances"] for row in rows)
    size = max(5.6, 1.25 * len(rows)), 3.0 + 0.15 * len(report.axes)

    with drawing(png_and_pdf(folder / "cleared"), *size) as figure:
        axes = figure.subplots()
        handles: dict[str, Any] = {}
        counts = {who: "cleared_mechanism", sio: "cleared_sio", saoc: "cleared_saoc"}
        for k, (name, key) in enumerate(counts.items()):
            heights = [row[key] for row in rows]
            handles[name] = axes.bar(at + (k - 1) * _WIDTH, heights, _WIDTH, color=colours[name])
            for bar, height in zip(handles[name], heights, strict=True):
                place = bar.get_center()[0], 0.02 * tallest
                axes.text(*place, f"{height:,}", bbox=_TAG, fontsize=6.5, ha="center", va="bottom")
        if all(row["clearable"] is not None for row in rows):
            ceiling = [row["clearable"] for row in rows]
            reach = 1.7 * _WIDTH
            line = axes.hlines(ceiling, at - reach, at + reach, "black", "dashed", lw=1)
            handles["Clearable by item prices"] = line
        axes.set_xticks(at, names)
        axes.set(ylabel="Instances cleared", ylim=(0, 1.03 * tallest))
        add_legend(figure, handles)

    with drawing(png_and_pdf(folder / "rounds"), *size) as figure:
        axes = figure.subplots()
        trio = {name: colours[name] for name in (who, sio, saor)}
        for k, colour in enumerate(trio.values()):
            filled = {n: h[k] for n, h in enumerate(report.histograms.values()) if h[k].any()}
            if filled:
                axes.bxp(
                    [_box(histogram) for histogram in filled.values()],
                    [n + (k - 1) * _WIDTH for n in filled],
                    widths=0.8 * _WIDTH,
                    patch_artist=True,
                    manage_ticks=False,
                    boxprops={"facecolor": colour, "linewidth": 0.7},
                    medianprops={"color": "white" if colour == "#000000" else "black", "lw": 1.4},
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
        add_legend(figure, {name: Patch(fc=own, ec="black", lw=0.7) for name, own in trio.items()})


def _box(histogram: Array) -> dict[str, Any]:
    """Tukey's box from counts by round."""
    rounds = np.flatnonzero(histogram)
    running = np.cumsum(histogram)
    q1, median, q3 = np.searchsorted(running, running[-1] * np.array([0.25, 0.5, 0.75]))
    inside = np.abs(rounds - (q1 + q3) / 2) <= 2 * (q3 - q1)
    whiskers = {"whislo": rounds[inside].min(), "whishi": rounds[inside].max()}
    return {"q1": q1, "med": median, "q3": q3, "fliers": rounds[~inside], **whiskers}
