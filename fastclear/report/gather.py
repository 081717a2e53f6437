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


def _measures(cleared: Array, rounds: Array, efficiency: Array) -> list[Ratio]:
    known = ~np.isnan(efficiency)
    return [
        (cleared, np.ones(len(cleared))),
        (rounds * cleared, cleared),
        (np.where(known, efficiency, 0), known),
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
        for chunk in scan.chunks():
            self.totals[chunk.cell] += chunk.cleared.sum(axis=1), chunk.rounds.sum(axis=1)
            rows = zip(chunk.cleared, chunk.rounds, chunk.efficiency, strict=True)
            self.by_variant.add((), chunk.pool, [r for row in rows for r in _measures(*row)])

        self.cells = list(self.totals)
        self.index: dict[tuple, int] = {}
        self.histograms: dict[CellKey, list[Array]] = {}  # of the first contest's common rounds
        size = 3 * len(series) + 3 * len(self.pairs) + 6 * len(self.contests) + 1
        self.by_cell = Tally(cluster_count(len(self.cells), size))
        for chunk in scan.chunks():
            ratios = dict(self._ratios(chunk))
            self.index = self.index or {name: k for k, name in enumerate(ratios)}
            self.by_cell.add(chunk.cell, chunk.pool, list(ratios.values()))
            if self.contests and len(self.cells) <= _MAX_BOXES:
                self._count_rounds(chunk.cell, ratios)

    def _ratios(self, chunk: Chunk) -> Iterator[tuple[tuple, Ratio]]:
        picks = [series.pick(chunk, self.totals[chunk.cell]) for series in self.series]
        known = ~np.isnan(chunk.clearable)
        yield ("clearable",), (np.where(known, chunk.clearable, 0), known)
        for number, pick in enumerate(picks):
            for measure, ratio in zip(MEASURES, _measures(*pick), strict=True):
                yield (measure, number), ratio
        for a, b in self.pairs:
            (cleared_a, rounds_a, share_a), (cleared_b, rounds_b, share_b) = picks[a], picks[b]
            _, rounds, share = _measures(
                cleared_a & cleared_b, rounds_a - rounds_b, share_a - share_b
            )
            gain = 1.0 * cleared_a - cleared_b, np.ones(len(known))
            for measure, ratio in zip(MEASURES, (gain, rounds, share), strict=True):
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
