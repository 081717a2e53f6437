"""The `report/` folder of a sweep."""

from pathlib import Path

from .axis_figures import plot_axes
from .curves import CLOCKS
from .efficiency_figures import plot_efficiency
from .export import write_markdown, write_table
from .gain_figure import plot_gains
from .latex import write_latex
from .paper_figures import plot_contest
from .round_figure import plot_cleared_by_round
from .summary import Report
from .views import (
    axis_views,
    comparison_views,
    contest_views,
    incentive_views,
    leaderboard_view,
    paper_leaderboard_view,
    summary_view,
)


def write_report(folder: Path, report: Report) -> None:
    """Write a report's tables, its summary page and its figures into a folder."""
    folder.mkdir(exist_ok=True)
    for name, rows in report.tables.items():
        if rows:
            write_table(folder, name, rows)
    views = [
        leaderboard_view(report),
        *incentive_views(report),
        *contest_views(report),
        summary_view(report),
        *axis_views(report),
    ]
    write_markdown(folder / "summary.md", views + comparison_views(report), report.notes)
    write_latex(folder / "leaderboard.tex", paper_leaderboard_view(report))
    if report.tables["by_round"]:
        plot_cleared_by_round(folder, report)
    plot_axes(folder, report)
    for clock in CLOCKS:
        plot_efficiency(folder, report, clock)
    plot_gains(folder, {"": report.tables["gain_by_strategy"]})
    if report.histograms:
        plot_contest(folder, report)
