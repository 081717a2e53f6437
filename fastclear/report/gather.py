"""Two passes over a sweep: one to choose each cell's clock steps, one to add up every statistic."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..market.ragged import Array
from .clusters import Estimate, Tally, cluster_count, estimate
from .scan import CellKey, Chunk, Scan
from .series import SHARED_OPTIONS, Series

MEASURES = ("clearing_rate", "mean_rounds", "efficiency")
TRIO = ("mechanism", "sio", "saor")
TRIO_PAIRS = tuple(itertools.combinations(range(3), 2))

_ALL_PAIRS_UP_TO = 16  # series; past that, each is compared with the first
_MAX_CONTESTS = 64
_MAX_BOXES = 12  # cells with a box plot

Ratio = tuple[Array, Array]


def _where_known(amounts: Array) -> Ratio:
    known = ~np.isnan(amounts)
    return np.where(known, amounts, 0), known


def _measures(cleared: Array, rounds: Array, efficiency: Array) -> list[Ratio]:
    return [
        (cleared, np.ones(len(cleared))),
        (rounds * cleared, cleared),
        _where_known(efficiency),
    ]


class Gathered:
    """Cluster sums of every statistic, by cell. Statistics are named by tuples."""

    def __init__(self, scan: Scan, series: list[Series]) -> None:
        self.series = series
        numbers = range(len(series))
        self.pairs = list(itertools.combinations(numbers, 2))[
            : None if len(series) <= _ALL_PAIRS_UP_TO else len(series) - 1
        ]
        # A contest is the paper's comparison: a mechanism, and a clock grid under the same rules.
        self.contests = [
            (a, b)
            for a, b in itertools.product(numbers, numbers)
            if series[a].reading is None
            and series[b].reading == "SIO"
            and all(series[a].options[key] == series[b].options[key] for key in SHARED_OPTIONS)
        ][:_MAX_CONTESTS]
        self.totals: dict[CellKey, Array] = defaultdict(lambda: np.zeros((2, scan.variants)))
        self.by_variant = Tally(cluster_count(1, 3 * scan.variants))
        self.cap = max(one.options["max_rounds"] for one in series)
        standings: dict[CellKey, Array] = defaultdict(
            lambda: np.zeros((2, scan.variants + len(series)))
        )
        for chunk in scan.chunks():
            standings[chunk.cell] += self._standings(chunk)
            self.totals[chunk.cell] += chunk.cleared.sum(axis=1), chunk.rounds.sum(axis=1)
            rows = zip(chunk.cleared, chunk.rounds, chunk.efficiency, strict=True)
            self.by_variant.add((), chunk.pool, [r for row in rows for r in _measures(*row)])

        self.cells = list(self.totals)
        sums = [
            sum(
                standings[cell][
                    :, scan.variants + k if one.reading == "SIO" else one.choice(self.totals[cell])
                ]
                for cell in self.cells
            )
            for k, one in enumerate(series)
        ]
        self.ranking = sorted(numbers, key=lambda k: tuple(np.asarray(sums[k])))
        self.by_round = [np.zeros(0, int) for _ in series]  # auctions that cleared in each round
        self.index: dict[tuple, int] = {}
        self.histograms: dict[CellKey, list[Array]] = {}  # of the first contest's common rounds
        size = 6 * len(series) + 3 * len(self.pairs) + 6 * len(self.contests) + 3
        self.by_cell = Tally(cluster_count(len(self.cells), size))
        for chunk in scan.chunks():
            ratios = dict(self._ratios(chunk))
            self.index = self.index or {name: k for k, name in enumerate(ratios)}
            self.by_cell.add(chunk.cell, chunk.pool, list(ratios.values()))
            if self.contests and len(self.cells) <= _MAX_BOXES:
                self._count_rounds(chunk.cell, ratios)

    def _score(self, cleared: Array, rounds: Array) -> Array:
        return np.where(cleared, rounds, self.cap)

    def _standings(self, chunk: Chunk) -> Array:
        """Sums of the score and of minus the efficiency: by variant, then by series for SIO."""
        sums, variants = np.zeros((2, len(chunk.rounds) + len(self.series))), len(chunk.rounds)
        sums[0, :variants] = self._score(chunk.cleared, chunk.rounds).sum(axis=1)
        sums[1, :variants] = -np.nansum(chunk.efficiency, axis=1)
        for k, series in enumerate(self.series):
            if series.reading == "SIO":
                cleared, rounds, efficiency, _ = series.pick(chunk, self.totals[chunk.cell])
                sums[:, variants + k] = self._score(cleared, rounds).sum(), -np.nansum(efficiency)
        return sums

    def _ratios(self, chunk: Chunk) -> Iterator[tuple[tuple, Ratio]]:
        picks = [series.pick(chunk, self.totals[chunk.cell]) for series in self.series]
        ones, lead = np.ones(len(chunk.pool)), self._score(*picks[self.ranking[0]][:2])
        yield ("clearable",), _where_known(chunk.clearable)
        for name, shares in chunk.payments.items():
            yield (name,), _where_known(shares)
        for number, (cleared, rounds, efficiency, revenue) in enumerate(picks):
            for measure, ratio in zip(
                MEASURES, _measures(cleared, rounds, efficiency), strict=True
            ):
                yield (measure, number), ratio
            yield ("revenue_share", number), _where_known(revenue)
            yield ("score", number), (self._score(cleared, rounds), ones)
            yield ("gap", number), (self._score(cleared, rounds) - lead, ones)
            counts = np.bincount(rounds[cleared], minlength=len(self.by_round[number]))
            counts[: len(self.by_round[number])] += self.by_round[number]
            self.by_round[number] = counts
        for a, b in self.pairs:
            (cleared_a, rounds_a, share_a), (cleared_b, rounds_b, share_b) = (
                picks[a][:3],
                picks[b][:3],
            )
            _, *others = _measures(cleared_a & cleared_b, rounds_a - rounds_b, share_a - share_b)
            gain = 1.0 * cleared_a - cleared_b, ones
            for measure, ratio in zip(MEASURES, (gain, *others), strict=True):
                yield (measure, a, b), ratio
        for a, sio in self.contests:
            trio = picks[a], picks[sio], picks[sio + 2]
            common = trio[0][0] & trio[1][0] & trio[2][0]
            for k in range(3):
                yield ("common", a, sio, k), (trio[k][1] * common, common)
            for j, k in TRIO_PAIRS:
                yield ("common", a, sio, j, k), ((trio[j][1] - trio[k][1]) * common, common)

    def _count_rounds(self, cell: CellKey, ratios: dict[tuple, Ratio]) -> None:
        length = self.series[self.contests[0][0]].options["max_rounds"] + 1
        histograms = self.histograms.setdefault(cell, [np.zeros(length, int) for _ in TRIO])
        for k, histogram in enumerate(histograms):
            rounds, common = ratios["common", *self.contests[0], k]
            histogram += np.bincount(rounds[common], minlength=length)

    def estimate(self, cells: Iterable[CellKey], *name: Any) -> Estimate:
        """A statistic over these cells together."""
        sums = sum(self.by_cell.cells[cell][:, :, self.index[name]] for cell in cells)
        is_share = name[0] in ("clearable", "clearing_rate") and len(name) < 3
        return estimate(np.asarray(sums), share=is_share)

    def variant_estimates(self, variant: int) -> list[Estimate]:
        """The measures of one variant, over all cells."""
        sums = self.by_variant.cells[()]
        return [estimate(sums[:, :, 3 * variant + k], share=k == 0) for k in range(3)]
