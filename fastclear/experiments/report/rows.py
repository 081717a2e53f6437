"""The rows of each of the report's tables, from the gathered sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...keywords import show
from ...strategies import Strategy
from .clusters import Estimate
from .curves import Point
from .gather import MEASURES, TRIO, TRIO_PAIRS, Gathered
from .incentives import TRUTHFUL
from .scan import COUNTS, CellKey
from .series import ASKED, Series, series_name

Row = dict[str, Any]

# Instances of 1,000 that the Bayesian auction, SIO and SAOr all clear (Brero and Lahaie, 2018).
PUBLISHED_COUNTS = {"paths": 770, "regions": 910, "arbitrary": 624, "scheduling": 955}


def _interval(name: str, found: Estimate) -> Row:
    return {name: found.mean, f"{name}_low": found.low, f"{name}_high": found.high}


def _efficiency(found: Estimate) -> Row:
    """An efficiency, with an interval that does not pass 0 or 1."""
    if found.mean is not None and found.low is not None and found.high is not None:
        found = found._replace(low=max(found.low, 0.0), high=max(min(found.high, 1.0), found.mean))
    return _interval("efficiency", found)


def _measured(found: list[Estimate]) -> Row:
    rate, rounds, efficiency = found
    if rounds.low is not None:
        rounds = rounds._replace(low=max(rounds.low, 1.0))
    row: Row = {"instances": rate.size, "cleared": round(rate.total)}
    row |= _interval("clearing_rate", rate) | _interval("mean_rounds", rounds)
    return row | _efficiency(efficiency)


def _strategy_levels(series: list[Series]) -> Iterator[tuple[str, Any, int]]:
    """The axis, the level and the number of each series, where all bidders play one strategy."""
    played = [one.strategy or Strategy(1.0, TRUTHFUL) for one in series]
    for axis, levels in (
        ("shade", [strategy.shade for strategy in played]),
        ("strategy", [strategy.name for strategy in played]),
    ):
        if set(levels) - {None, 1.0, TRUTHFUL}:
            firsts: dict[tuple, int] = {}  # a factor of 1 is the truthful auction again
            for number, level in enumerate(levels):
                firsts.setdefault((level, series[number].truthful_name), number)
            yield from ((axis, level, k) for (level, _), k in firsts.items() if level is not None)


@dataclass
class Rows:
    """One method for each table."""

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
        """Each series in each cell."""
        for cell in self.gathered.cells:
            for number, series in enumerate(self.gathered.series):
                row = {"mechanism": series.name, "step": self._step(cell, series)}
                row |= self._series([cell], number) | {"clearable": self._clearable(cell)}
                row |= self._revenues([cell], number) | self._efforts([cell], number)
                yield self._cell(cell, row)

    def _revenues(self, cells: list[CellKey], number: int) -> Row:
        """The auction's revenue, and that of sealed-bid payments, as shares of the optimum."""
        row = _interval("revenue_share", self.gathered.estimate(cells, "revenue_share", number))
        return row | {
            f"{n}_revenue_share": self.gathered.estimate(cells, n).mean for n in self.payments
        }

    def _efforts(self, cells: list[CellKey], number: int) -> Row:
        """The means over all auctions, cleared or not."""
        names = "rounds_played", *COUNTS
        return {name: self.gathered.estimate(cells, name, number).mean for name in names}

    def leaderboard(self) -> Iterator[Row]:
        """Each series over all cells, from best to worst. The gap is in the measure that ranks."""
        gathered = self.gathered
        cells = gathered.cells
        ceiling = gathered.estimate(cells, "clearable").mean
        for rank, number in enumerate(gathered.ranking, 1):
            is_ranked = gathered.is_ranked(number)
            gap = gathered.estimate(cells, "gap", number) if is_ranked else Estimate(0, 0, None)
            row: Row = {"rank": rank if is_ranked else None}
            row["mechanism"] = gathered.series[number].name
            row |= self._series(cells, number)
            row |= _interval("score", gathered.estimate(cells, "score", number))
            row |= _interval("gap", gap)
            row |= {"gap_p": gap.p_value if rank > 1 else None, "clearable_rate": ceiling}
            row |= self._revenues(cells, number) | self._efforts(cells, number)
            yield row | {"aims_to_clear": gathered.series[number].kind.aims_to_clear}

    def by_round(self) -> Iterator[Row]:
        """The share cleared by each round in which any more did, and by the cap."""
        gathered = self.gathered
        for number in gathered.ranking:
            series = gathered.series[number]
            changes = np.flatnonzero(gathered.by_round.totals(number)).tolist()
            rounds = sorted({*changes, *([series.cap] if series.cap else [])})
            shares = gathered.by_round.estimates(number, rounds, share=True)
            for round_, share in zip(rounds, shares, strict=True):
                yield {"mechanism": series.name, "round": round_} | _interval(
                    "cleared_share", share
                )

    def efficiency_by(self, clock: str) -> Iterator[Row]:
        """Mean efficiency at each count of "queries" or each "round" at which it changes.

        A mechanism whose provisional allocations are not stored has one row, at its means.
        """
        gathered = self.gathered
        if clock == "round" and all(series.kind.sets_prices for series in gathered.series):
            return
        for cell in gathered.cells:
            for number, series in enumerate(gathered.series):
                points = list(gathered.curves.points(cell, number, clock))
                efforts = self._efforts([cell], number)
                if not points and efforts["demand_queries"] is not None:
                    queries = efforts["demand_queries"] + efforts["value_queries"]
                    count = queries if clock == "queries" else efforts["rounds_played"]
                    points = [Point(count, gathered.estimate([cell], "efficiency", number), True)]
                for count, found, all_allocated in points:
                    if found.mean is not None:
                        row = {"mechanism": series.name, clock: count, **_efficiency(found)}
                        row |= {"all_allocated": all_allocated, "instances": found.size}
                        yield self._cell(cell, row)

    def by_axis(self) -> Iterator[Row]:
        """Each level of each swept axis, over all levels of the other instance axes."""
        cells = self.gathered.cells
        every = self.gathered.series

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
            settings = {(own.family + own.origin, own.options[option]) for _, own in having}
            is_swept = len(settings) > len({family for family, _ in settings})
            strays = option == "payment_rule" and any(series.strays for _, series in having)
            axis = ASKED if strays else option
            if is_swept:
                for number, series in having:
                    rest = {key: value for key, value in series.options.items() if key != option}
                    name = series_name(series.family, rest, series.kind) + series.origin
                    name += series.suffix
                    yield row(axis, series.options[option], name, self._series(cells, number))

        for axis, level, number in _strategy_levels(every):
            yield row(axis, level, every[number].truthful_name, self._series(cells, number))

        for grid in (series for series in every if series.reading == "SIO"):
            for variant in grid.rows:
                measured = _measured(self.gathered.variant_estimates(variant))
                name = series_name("clock", grid.options, grid.kind) + grid.origin + grid.suffix
                yield row("step", self.variants[variant]["step"], name, measured)

    def incentives(self, cells: list[CellKey]) -> Iterator[Row]:
        """What bidders gain by deviating alone, under each mechanism, over these cells."""
        incentives = self.gathered.incentives
        for number, series in enumerate(incentives.series):
            best, gain = incentives.best(cells, number)
            hindsight = incentives.with_hindsight(cells, number)
            row = {"mechanism": series.name, "instances": hindsight.size, "best_strategy": best}
            row |= _interval("gain", gain) | {"gain_instances": gain.size}
            row |= _interval("hindsight_gain", hindsight)
            if hindsight.low is not None:
                row["hindsight_gain_low"] = max(hindsight.low, 0.0)
            yield row

    def incentives_by_cell(self) -> Iterator[Row]:
        """The same in each cell, with the best strategy chosen for that cell."""
        for cell in self.gathered.cells:
            yield from (self._cell(cell, row) for row in self.incentives([cell]))

    def gain_by_strategy(self) -> Iterator[Row]:
        """The gain from each strategy under each mechanism, over all instances."""
        incentives = self.gathered.incentives
        for number, series in enumerate(incentives.series):
            for strategy, gain in incentives.by_strategy(self.gathered.cells, number):
                row = {"mechanism": series.name, "shade": strategy.shade, "strategy": strategy.name}
                yield row | {"instances": gain.size} | _interval("gain", gain)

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
        gathered = self.gathered
        series = self.gathered.series
        for cell in gathered.cells:
            for a, sio in gathered.contests:
                counts = [self._series([cell], number) for number in (a, sio, sio + 1)]
                means = [gathered.estimate([cell], "common", a, sio, k) for k in range(3)]
                like = (series[a].name, series[sio].name) == ("bayes", "clock SIO")
                published = as_paper and like and counts[0]["instances"] == 1000
                row = {
                    "mechanism": series[a].name,
                    "clock": series_name("clock", series[sio].options, series[sio].kind)
                    + series[sio].origin
                    + series[sio].suffix,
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
