"""The folder of a report's files."""

from pathlib import Path

from ...errors import InputError
from .axis_figures import plot_axes
from .curves import CLOCKS
from .efficiency_figures import plot_efficiency
from .export import is_ours, write_markdown, write_table
from .gain_figure import plot_gains
from .latex import write_latex
from .looks import Looks, looks_of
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

_FIGURES = ("cleared_by_round", "gain_by_shade", "cleared", "rounds")
_SUFFIXES = (".parquet", ".csv", ".md", ".tex", ".png", ".pdf")


def checked_target(folder: Path, report: Report) -> Path:
    """A folder that a user chose, if a report would replace nothing in it but an earlier report."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if not is_ours(folder / "summary.md"):
        for path in sorted(folder.glob("*.*")):
            is_named_alike = path.stem in (*report.tables, *_FIGURES) or path.stem.startswith("by_")
            if is_named_alike and path.suffix in _SUFFIXES:
                raise InputError(f"a report could replace {path}; choose another folder")
    return folder


def write_report(folder: Path, report: Report) -> None:
    """Write a report's tables, its summary page and its figures into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in report.tables.items():
        if rows:
            write_table(folder, name, rows)
    _write_for_people(folder, report.for_people())


def _write_for_people(folder: Path, report: Report) -> None:
    views = [
        leaderboard_view(report),
        *incentive_views(report),
        *contest_views(report),
        summary_view(report),
        *axis_views(report),
    ]
    write_markdown(folder / "summary.md", views + comparison_views(report), report.notes)
    write_latex(folder / "leaderboard.tex", paper_leaderboard_view(report))
    looks = looks_in(report)
    if report.tables["by_round"]:
        plot_cleared_by_round(folder, report, looks)
    plot_axes(folder, report, looks)
    for clock in CLOCKS:
        plot_efficiency(folder, report, clock, looks)
    plot_gains(folder, {"": report.tables["gain_by_strategy"]}, looks)
    if report.histograms:
        plot_contest(folder, report, looks)


def looks_in(report: Report) -> Looks:
    """The look of each mechanism in a report."""
    return looks_of(row["mechanism"] for row in report.tables["summary"])
