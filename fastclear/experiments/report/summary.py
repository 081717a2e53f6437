"""A sweep's report as tables."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ...errors import InputError, shorten, unknown_name, warn
from ...instances.ragged import Array
from ..sweep.folder import SweepFolder
from .folder_scan import FolderScan
from .gather import Gathered
from .joined_scan import JoinedScan
from .names import ShortNames
from .notes import NO_OPTIMUM, notes_on, warnings_on
from .rows import Row as Row
from .rows import Rows
from .scan import CellKey, Scan
from .series import Series, series_of
from .table_scan import TableScan

RANKINGS = ("rounds", "efficiency", "revenue")
_PAPER_SPEC = {"items": [12], "agents": [10], "bids_per_agent": [1], "bids": 1000, "set": {}}

Sweep = SweepFolder | str | os.PathLike[str]


@dataclass(frozen=True)
class Report:
    """The tables of one report, and what they cover."""

    axes: list[str]  # the columns that name a cell
    instances: int
    planned_instances: int
    notes: list[str]
    tables: dict[str, list[Row]]
    histograms: dict[CellKey, list[Array]]  # rounds of the first contest's trio, by cell
    rank_by: str
    finished: bool  # whether every sweep is
    warnings: list[str]  # the notes on what the tables lack, which `summarize` must not hide
    short_names: ShortNames

    def for_people(self) -> "Report":
        """The report as its figures and printed tables show it, with functions' short names."""
        if not self.short_names:
            return self

        def shown(cell: Any) -> Any:
            return self.short_names(cell) if isinstance(cell, str) else cell

        tables = {
            name: [{key: shown(cell) for key, cell in row.items()} for row in rows]
            for name, rows in self.tables.items()
        }
        histograms = {tuple(map(shown, cell)): own for cell, own in self.histograms.items()}
        notes = list(map(shown, self.notes))
        return replace(self, tables=tables, histograms=histograms, notes=notes)


def summarize(
    sweep: Sweep | Sequence[Sweep] | pa.Table, rank_by: str | None = None
) -> dict[str, pa.Table]:
    """Compute the tables of `fastclear report`.

    Args:
        sweep: A sweep, its folder, or the table that `run` returned. Or a list of sweeps or
            folders, which are paired on the instances that they share. The column `instances` says
            how many those are, and a warning says if any others were left out.
        rank_by: "rounds", "efficiency" or "revenue". The default is rounds if every mechanism
            aims to clear, and otherwise efficiency. The last two need the oracle.

    Returns:
        The tables, by name. A warning says if a sweep is unfinished, or a replay failed.

    Examples:
        >>> results = fastclear.run(fastclear.draw_instances("paths", 100), ["bayes", "interval"])
        >>> fastclear.summarize(results)["leaderboard"]["mechanism"].to_pylist()
        ['interval', 'bayes']
    """
    report = build_report(sweep, rank_by)
    for note in report.warnings:
        warn(note)
    return {name: pa.Table.from_pylist(rows) for name, rows in report.tables.items()}


def _scan_of(given: Any) -> Scan:
    if isinstance(given, pa.Table):
        return TableScan(given)
    sweeps = []
    for own in given if isinstance(given, list | tuple) and given else [given]:
        if isinstance(own, pa.Table):
            raise InputError(
                "summarize takes one table, or several sweeps; run the mechanisms together"
            )
        if not isinstance(own, SweepFolder | str | os.PathLike):
            raise InputError(f"summarize takes a sweep, or what run returns, not {shorten(own)}")
        sweeps.append(own if isinstance(own, SweepFolder) else SweepFolder(own))
    return FolderScan(sweeps[0]) if len(sweeps) == 1 else JoinedScan(sweeps)


def _ranking(scan: Scan, series: list[Series], rank_by: str | None) -> str:
    """The measure that orders the leaderboard."""
    if rank_by not in (None, *RANKINGS):
        raise unknown_name("ranking", rank_by, RANKINGS)
    unsolved = [source.title for source in scan.sources if not source.oracle]
    if rank_by not in (None, "rounds") and unsolved:
        which = "" if len(scan.sources) == 1 else f" {unsolved[0]}"
        raise InputError(
            f"ranking by {rank_by} needs the optimum; sweep{which} again with --oracle"
        )
    if rank_by not in (None, "rounds") and not scan.known_optima:
        raise InputError(f"ranking by {rank_by} needs the optimum, and {NO_OPTIMUM}")
    all_aim = all(one.kind.aims_to_clear for one in series)
    return rank_by or ("rounds" if all_aim or unsolved or not scan.known_optima else "efficiency")


def _short_names(scan: Scan, series: list[Series], cells: list[CellKey]) -> ShortNames:
    names = [name for one in series for name in (one.family, *one.functions)]
    is_drawn = scan.axes[:1] == ["distribution"]
    return ShortNames(names, [str(cell[0]) for cell in cells] if is_drawn else [])


def build_report(sweep: Sweep | Sequence[Sweep] | pa.Table, rank_by: str | None = None) -> Report:
    """Every table of the report, and its notes."""
    scan = _scan_of(sweep)
    series = series_of(scan)
    rank_by = _ranking(scan, series, rank_by)
    gathered = Gathered(scan, series, rank_by)
    xor = any(source.any_xor for source in scan.sources)
    rows = Rows(gathered, scan.axes, scan.variants, scan.payments)
    as_paper = all(scan.spec.get(key) == value for key, value in _PAPER_SPEC.items())
    tables = {
        "summary": list(rows.summary()),
        "by_axis": list(rows.by_axis()),
        "comparisons": list(rows.comparisons()),
        "versus_clock": list(rows.versus_clock(as_paper and not xor)),
        "leaderboard": list(rows.leaderboard()),
        "by_round": list(rows.by_round()),
        "efficiency_by_queries": list(rows.efficiency_by("queries")),
        "efficiency_by_round": list(rows.efficiency_by("round")),
        "incentives": list(rows.incentives(gathered.cells)),
        "incentives_by_cell": list(rows.incentives_by_cell()),
        "gain_by_strategy": list(rows.gain_by_strategy()),
    }
    notes = notes_on(scan, gathered, tables["leaderboard"])
    return Report(
        scan.axes,
        sum(scan.sizes),
        scan.planned,
        notes,
        tables,
        gathered.histograms,
        rank_by,
        finished=all(sum(source.sizes) == source.planned for source in scan.sources),
        warnings=list(warnings_on(scan, gathered)),
        short_names=_short_names(scan, series, gathered.cells),
    )
