"""The share of instances that each mechanism has cleared by each round."""

from pathlib import Path
from typing import Any

from matplotlib.ticker import NullLocator

from .style import COLOURS, drawing, label
from .summary import Report

_MAX_LINES = 16


def log_rounds(axes: Any, last: int) -> None:
    """Give a figure a logarithmic axis of rounds."""
    ticks = [
        t for power in range(6) for t in (10**power, 2 * 10**power, 5 * 10**power) if t <= last
    ]
    axes.set(xscale="log", xlim=(1, max(last, 2)), xlabel="Round")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())


def plot_cleared_by_round(folder: Path, report: Report) -> None:
    """Draw the share of auctions that each mechanism has cleared by each round."""
    lines: dict[str, list[tuple[int, float]]] = {}
    for row in report.tables["by_round"]:
        lines.setdefault(row["mechanism"], [(1, 0.0)]).append(
            (row["round"], 100 * row["cleared_share"])
        )
    shown = list(lines)[:_MAX_LINES]
    ceiling = report.tables["leaderboard"][0]["clearable_rate"]
    width = 5.2 + 0.065 * max(25, *(len(label(name)) for name in shown))
    with drawing([folder / "cleared_by_round.png"], width, 3.6) as figure:
        axes = figure.subplots()
        for k, name in enumerate(shown):
            # A leading space keeps matplotlib from hiding a name that starts with an underscore.
            axes.step(
                *zip(*lines[name], strict=True),
                where="post",
                lw=1.4,
                label=f" {label(name)}",
                color=COLOURS[k % len(COLOURS)],
                ls="-" if k < len(COLOURS) else ":",
            )
        if ceiling is not None:
            axes.axhline(
                100 * ceiling, color="black", ls="--", lw=0.9, label=" clearable by item prices"
            )
        log_rounds(axes, max(line[-1][0] for line in lines.values()))
        axes.set(ylabel="Cleared by this round, %", ylim=(0, 102))
        omitted = f"best {len(shown)} of {len(lines)}" if len(lines) > len(shown) else None
        figure.legend(loc="outside right upper", title=omitted)
