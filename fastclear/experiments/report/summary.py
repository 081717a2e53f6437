"""A sweep's report as tables."""

import os
from dataclasses import dataclass

import pyarrow as pa

from ...errors import InputError, unknown_name
from ...instances.ragged import Array
from ..sweep.folder import SweepFolder
from .folder_scan import FolderScan
from .gather import Gathered
from .notes import NO_OPTIMUM, notes_on
from .rows import Row as Row
from .rows import Rows
from .scan import CellKey
from .series import series_of
from .table_scan import TableScan

RANKINGS = ("rounds", "efficiency", "revenue")
_PAPER_SPEC = {"items": [12], "agents": [10], "bids_per_agent": [1], "bids": 1000, "set": {}}


@dataclass(frozen=True)
class Report:
    """The tables of one report, and what they cover."""

    axes: list[str]  # the columns that name a cell
    instances: int
    planned_instances: int
    notes: list[str]
    tables: dict[str, list[Row]]
    histograms: dict[CellKey, list[Array]]  # rounds of the first contest's trio, by cell
    xor: bool  # whether any instance has XOR bidders
    rank_by: str

    @property
    def finished(self) -> bool:
        """Whether it covers every instance of its sweep."""
        return self.instances == self.planned_instances


def summarize(
    sweep: SweepFolder | str | os.PathLike[str] | pa.Table, rank_by: str | None = None
) -> dict[str, pa.Table]:
    """Compute the tables of `fastclear report`.

    Args:
        sweep: A sweep, its folder, or the table that `run` returned.
        rank_by: "rounds", "efficiency" or "revenue". The default is rounds if every mechanism
            aims to clear, and otherwise efficiency. The last two need the oracle.

    Returns:
        The tables, by name.

    Examples:
        >>> results = fastclear.run(fastclear.draw_instances("paths", 100), ["bayes", "interval"])
        >>> fastclear.summarize(results)["leaderboard"]["mechanism"].to_pylist()
        ['interval', 'bayes']
    """
    if isinstance(sweep, str | os.PathLike):
        sweep = SweepFolder(sweep)
    if not isinstance(sweep, SweepFolder | pa.Table):
        raise InputError(
            f"summarize takes a sweep, or what run returns, not {type(sweep).__name__}"
        )
    report = build_report(sweep, rank_by)
    return {name: pa.Table.from_pylist(rows) for name, rows in report.tables.items()}


def build_report(sweep: SweepFolder | pa.Table, rank_by: str | None = None) -> Report:
    """Every table of the report, and its notes."""
    scan = FolderScan(sweep) if isinstance(sweep, SweepFolder) else TableScan(sweep)
    series = series_of(scan)
    if rank_by not in (None, *RANKINGS):
        raise unknown_name("ranking", rank_by, RANKINGS)
    if rank_by not in (None, "rounds") and not scan.oracle:
        raise InputError(f"ranking by {rank_by} needs the optimum; sweep again with --oracle")
    if rank_by not in (None, "rounds") and not scan.known_optima:
        raise InputError(f"ranking by {rank_by} needs the optimum, and {NO_OPTIMUM}")
    all_aim = all(one.kind.aims_to_clear for one in series)
    rank_by = rank_by or ("efficiency" if not all_aim and scan.known_optima else "rounds")
    gathered = Gathered(scan, series, rank_by)
    rows = Rows(gathered, scan.axes, scan.variants, scan.payments)
    as_paper = all(scan.spec.get(key) == value for key, value in _PAPER_SPEC.items())
    tables = {
        "summary": list(rows.summary()),
        "by_axis": list(rows.by_axis()),
        "comparisons": list(rows.comparisons()),
        "versus_clock": list(rows.versus_clock(as_paper and not scan.any_xor)),
        "leaderboard": list(rows.leaderboard()),
        "by_round": list(rows.by_round()),
        "efficiency_by_queries": list(rows.efficiency_by("queries")),
        "efficiency_by_round": list(rows.efficiency_by("round")),
        "incentives": list(rows.incentives(gathered.cells)),
        "incentives_by_cell": list(rows.incentives_by_cell()),
        "gain_by_strategy": list(rows.gain_by_strategy()),
    }
    notes = notes_on(scan, gathered, tables["leaderboard"])
    instances = sum(scan.sizes)
    return Report(
        scan.axes,
        instances,
        scan.planned,
        notes,
        tables,
        gathered.histograms,
        scan.any_xor,
        rank_by,
    )
