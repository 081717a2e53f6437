"""The share of instances that each mechanism has cleared by each round."""

from pathlib import Path

import numpy as np

from .looks import Looks
from .panels import MOST_LINES, draw_steps
from .style import add_legend, drawing, interval_of, log_counts, png_and_pdf
from .summary import Report, Row


def plot_cleared_by_round(folder: Path, report: Report, looks: Looks) -> None:
    """Draw the share of auctions that each mechanism has cleared by each round."""
    lines: dict[str, list[Row]] = {}
    for row in report.tables["by_round"]:
        lines.setdefault(row["mechanism"], []).append(row)
    shown = list(lines)[:MOST_LINES]
    ceiling = report.tables["leaderboard"][0]["clearable_rate"]
    with drawing(png_and_pdf(folder / "cleared_by_round"), 5.6, 3.4) as figure:
        axes = figure.subplots()
        handles = {}
        for name in shown:
            rounds = [1, *(row["round"] for row in lines[name])]
            shares = interval_of(lines[name], "cleared_share", 100)
            from_zero = np.column_stack([np.zeros(3), shares])
            handles[name] = draw_steps(axes, rounds, from_zero, looks[name])
        if ceiling is not None:
            line = axes.axhline(100 * ceiling, color="black", ls="--", lw=0.8)
            handles["clearable by item prices"] = line
        log_counts(axes, 1, max(lines[name][-1]["round"] for name in shown))
        axes.set(xlabel="Round", ylabel="Cleared by this round, %", ylim=(-2, 103))
        omitted = f"best {len(shown)} of {len(lines)}" if len(lines) > len(shown) else ""
        add_legend(figure, handles, omitted)
