"""A sweep's report as tables."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..market.ragged import Array
from ..sweep.folder import SweepFolder
from .clusters import Estimate
from .gather import MEASURES, TRIO, TRIO_PAIRS, Gathered
from .scan import CellKey, Scan
from .series import Series, series_name, series_of, show

Row = dict[str, Any]

# Instances of 1,000 that the Bayesian auction, SIO and SAOr all clear (Brero and Lahaie, 2018).
PUBLISHED_COUNTS = {"paths": 770, "regions": 910, "arbitrary": 624, "scheduling": 955}
_PAPER_SPEC = {"items": [12], "agents": [10], "bids_per_agent": [1], "bids": 1000, "set": {}}

ADAPTIVE_NOTE = "Adaptive prices are neither linear in items nor anonymous."
_TROUBLE_NOTES = {
    "solver_failures": "In {:,} auctions a price solver stopped short of its tolerance.",
    "search_cutoffs": "In {:,} auctions a search among indifferent bids was cut off.",
    "goods_cutoffs": "In {:,} auctions adaptive pricing reached its bound on added goods.",
    "fallback_timed_out": "In {:,} auctions the fallback allocation hit the time limit.",
    "timed_out": "The oracle hit its time limit on {:,} instances, which its figures leave out.",
}


@dataclass(frozen=True)
class Report:
    axes: list[str]  # the columns that name a cell
    instances: int
    planned_instances: int
    notes: list[str]
    tables: dict[str, list[Row]]
    histograms: dict[CellKey, list[Array]]  # rounds of the first contest's trio, by cell
    xor: bool  # whether any instance has XOR bidders

    @property
    def finished(self) -> bool:
        return self.instances == self.planned_instances


def summarize(sweep: SweepFolder | str | os.PathLike[str]) -> dict[str, pa.Table]:
    """The tables of `fastclear report`, by name."""
    report = build_report(sweep if isinstance(sweep, SweepFolder) else SweepFolder(sweep))
    return {name: pa.Table.from_pylist(rows) for name, rows in report.tables.items()}


def build_report(sweep: SweepFolder) -> Report:
    scan, plan, spec = Scan(sweep), sweep.manifest["plan"], sweep.manifest["spec"]
    if not scan.instances:
        raise InputError(f"{sweep.path}: unfinished, with no results yet; run the sweep again")
    gathered = Gathered(scan, series_of(plan["variants"]))
    planned = sum(plan["instances"])

    notes = []
    if scan.instances < planned:
        notes.append(f"Unfinished sweep: this covers {scan.instances:,} of {planned:,} instances.")
    if not scan.pooled:
        notes.append("There is no `pool` column, so intervals treat instances as independent.")
    if not scan.oracle and any(variant["noise_beta"] for variant in plan["variants"]):
        notes.append("Noisy bids can clear wrongly: sweep with --oracle to see efficiency.")
    if any(variant["pricing"] == "adaptive" for variant in plan["variants"]):
        notes.append(ADAPTIVE_NOTE)
    notes += [_TROUBLE_NOTES[name].format(n) for name, n in scan.troubles().items() if n]

    rows = _Rows(gathered, scan.axes, plan["variants"], scan.payments)
    as_paper = (
        all(spec.get(key) == value for key, value in _PAPER_SPEC.items()) and not scan.any_xor
    )
    tables = {
        "summary": list(rows.summary()),
        "by_axis": list(rows.by_axis()),
        "comparisons": list(rows.comparisons()),
        "versus_clock": list(rows.versus_clock(as_paper)),
        "leaderboard": list(rows.leaderboard()),
        "by_round": list(rows.by_round()),
    }
    return Report(
        scan.axes, scan.instances, planned, notes, tables, gathered.histograms, scan.any_xor
    )


def _interval(name: str, found: Estimate) -> Row:
    return {name: found.mean, f"{name}_low": found.low, f"{name}_high": found.high}


def _measured(found: list[Estimate]) -> Row:
    row: Row = {"instances": found[0].size, "cleared": round(found[0].total)}
    for name, one in zip(MEASURES, found, strict=True):
        row |= _interval(name, one)
    if row["mean_rounds_low"] is not None:
        row["mean_rounds_low"] = max(row["mean_rounds_low"], 1.0)
    if row["efficiency_high"] is not None:
        row["efficiency_high"] = max(min(row["efficiency_high"], 1.0), row["efficiency"])
    return row


@dataclass
class _Rows:
    gathered: Gathered
    axes: list[str]
    variants: list[Row]
    payments: list[str]

    def _cell(self, cell: CellKey, row: Row) -> Row:
        """The row behind its cell's labels, which give way to the report's own column names."""
        names = (f"label_{axis}" if axis in row else axis for axis in self.axes)
        return {**dict(zip(names, cell, strict=True)), **row}

    def _series(self, cells: list[CellKey], number: int) -> Row:
        return _measured([self.gathered.estimate(cells, name, number) for name in MEASURES])

    def _clearable(self, cell: CellKey) -> int | None:
        found = self.gathered.estimate([cell], "clearable")
        return round(found.total) if found.size else None

    def _step(self, cell: CellKey, series: Series) -> float | None:
        if series.reading == "SIO":
            return None
        return self.variants[series.choice(self.gathered.totals[cell])].get("step")

    def summary(self) -> Iterator[Row]:
        for cell in self.gathered.cells:
            for number, series in enumerate(self.gathered.series):
                row = {"mechanism": series.name, "step": self._step(cell, series)}
                row |= self._series([cell], number) | {"clearable": self._clearable(cell)}
                yield self._cell(cell, row | self._revenues([cell], number))

    def _revenues(self, cells: list[CellKey], number: int) -> Row:
        """As shares of the optimum: the auction's, and those of sealed-bid payments."""
        row = _interval("revenue_share", self.gathered.estimate(cells, "revenue_share", number))
        return row | {
            f"{n}_revenue_share": self.gathered.estimate(cells, n).mean for n in self.payments
        }

    def leaderboard(self) -> Iterator[Row]:
        """Over all cells, by mean rounds with a failure counting as the cap, then by efficiency."""
        gathered, cells = self.gathered, self.gathered.cells
        ceiling = gathered.estimate(cells, "clearable").mean
        for rank, number in enumerate(gathered.ranking, 1):
            gap = gathered.estimate(cells, "gap", number)
            row = {
                "rank": rank,
                "mechanism": gathered.series[number].name,
                **self._series(cells, number),
            }
            row |= _interval("score", gathered.estimate(cells, "score", number)) | _interval(
                "gap", gap
            )
            row |= {"gap_p": gap.p_value if rank > 1 else None, "clearable_rate": ceiling}
            yield row | self._revenues(cells, number)

    def by_round(self) -> Iterator[Row]:
        """The share cleared by each round in which any more did, and by the cap."""
        gathered = self.gathered
        instances = gathered.estimate(gathered.cells, "score", 0).size
        for number in gathered.ranking:
            series, counts = gathered.series[number], gathered.by_round[number]
            so_far = np.cumsum(np.append(counts, 0))
            for round_ in sorted({*np.flatnonzero(counts).tolist(), series.options["max_rounds"]}):
                share = float(so_far[min(round_, len(counts))] / instances)
                yield {"mechanism": series.name, "round": round_, "cleared_share": share}

    def by_axis(self) -> Iterator[Row]:
        """Each level of each swept axis, over all levels of the other instance axes."""
        cells, every = self.gathered.cells, self.gathered.series

        def row(axis: str, level: Any, name: str, measured: Row) -> Row:
            return {"axis": axis, "level": show(level), "mechanism": name, **measured}

        for k, axis in enumerate(self.axes):
            levels: dict[Any, list[CellKey]] = {}
            for cell in cells:
                levels.setdefault(cell[k], []).append(cell)
            for level, within in levels.items():
                for number, series in enumerate(every):
                    yield row(axis, level, series.name, self._series(within, number))

        for option in dict.fromkeys(key for series in every for key in series.options):
            having = [(n, series) for n, series in enumerate(every) if option in series.options]
            if len({series.options[option] for _, series in having}) > 1:
                for number, series in having:
                    rest = {key: value for key, value in series.options.items() if key != option}
                    name = series_name(series.family, rest)
                    yield row(option, series.options[option], name, self._series(cells, number))

        for grid in (series for series in every if series.reading == "SIO"):
            for variant in grid.rows:
                measured = _measured(self.gathered.variant_estimates(variant))
                name = series_name("clock", grid.options)
                yield row("step", self.variants[variant]["step"], name, measured)

    def comparisons(self) -> Iterator[Row]:
        """Paired differences, first less second. Rounds are on the instances that both clear."""
        series = self.gathered.series
        for cell in self.gathered.cells:
            for a, b in self.gathered.pairs:
                found = [self.gathered.estimate([cell], name, a, b) for name in MEASURES]
                row: Row = {"first": series[a].name, "second": series[b].name}
                row |= {"instances": found[0].size, "both_cleared": found[1].size}
                for name, one in zip(MEASURES, found, strict=True):
                    row |= _interval(f"{name}_difference", one) | {f"{name}_p": one.p_value}
                yield self._cell(cell, row)

    def versus_clock(self, as_paper: bool) -> Iterator[Row]:
        """The paper's comparison, for each mechanism that has a clock grid under the same rules."""
        gathered, series = self.gathered, self.gathered.series
        for cell in gathered.cells:
            for a, sio in gathered.contests:
                counts = [self._series([cell], number) for number in (a, sio, sio + 1)]
                means = [gathered.estimate([cell], "common", a, sio, k) for k in range(3)]
                like = (series[a].name, series[sio].name) == ("bayes", "clock SIO")
                published = as_paper and like and counts[0]["instances"] == 1000
                row = {
                    "mechanism": series[a].name,
                    "clock": series_name("clock", series[sio].options),
                    "instances": counts[0]["instances"],
                    "clearable": self._clearable(cell),
                    "cleared_mechanism": counts[0]["cleared"],
                    "cleared_sio": counts[1]["cleared"],
                    "cleared_saoc": counts[2]["cleared"],
                    "cleared_common": means[0].size,
                    "published_common": PUBLISHED_COUNTS.get(cell[0]) if published else None,
                    "step_saoc": self._step(cell, series[sio + 1]),
                    "step_saor": self._step(cell, series[sio + 2]),
                }
                row |= {f"rounds_{who}": one.mean for who, one in zip(TRIO, means, strict=True)}
                for j, k in TRIO_PAIRS:
                    test = gathered.estimate([cell], "common", a, sio, j, k)
                    row[f"p_{TRIO[j]}_{TRIO[k]}"] = test.p_value
                yield self._cell(cell, row)
