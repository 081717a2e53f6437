"""Two passes over results: one to choose each cell's clock steps, one to add up every statistic."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...instances.ragged import Array
from .clusters import ClusterSums, Estimate, RunningSums, cluster_count, estimate
from .curves import Curves
from .incentives import Incentives
from .replay import replays_in
from .scan import COUNTS, CellKey, Chunk, Scan
from .series import SHARED_OPTIONS, Pick, Series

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
    return [(cleared, np.ones(len(cleared))), (rounds * cleared, cleared), _where_known(efficiency)]


class Gathered:
    """Cluster sums of every statistic, by cell. Statistics are named by tuples.

    `rank_by` is "rounds", "efficiency" or "revenue".
    """

    def __init__(self, scan: Scan, series: list[Series], rank_by: str) -> None:
        self.series = series
        self.rank_by = rank_by
        numbers = range(len(series))
        self.pairs = list(itertools.combinations(numbers, 2))
        if len(series) > _ALL_PAIRS_UP_TO:
            self.pairs = self.pairs[: len(series) - 1]
        # A contest is the paper's comparison: a mechanism, and a clock grid under the same rules.
        self.contests = [
            (a, b)
            for a, b in itertools.product(numbers, numbers)
            if series[a].reading is None
            and series[a].kind.sets_prices
            and series[b].reading == "SIO"
            and series[a].strategy == series[b].strategy
            and all(series[a].options.get(key) == series[b].options[key] for key in SHARED_OPTIONS)
        ][:_MAX_CONTESTS]
        self.cap = max(one.cap or 0 for one in series)
        variants = len(scan.variants)
        self.totals: dict[CellKey, Array] = defaultdict(lambda: np.zeros((2, variants)))
        self.by_variant = ClusterSums(cluster_count(1, 3 * variants))
        self._replays = list(replays_in(scan, series))
        self._latest = 0  # the last round in which any auction cleared
        self.ranking = self._first_pass(scan)
        self.cells = list(self.totals)

        self.by_round = RunningSums(cluster_count(len(series), self._latest + 1))  # of clearing
        self.curves = Curves(series, len(self.cells), self._replays)
        self.incentives = Incentives(series, scan.alone, len(self.cells))
        self.index: dict[tuple, int] = {}
        self.histograms: dict[CellKey, list[Array]] = {}  # of the first contest's common rounds
        size = 9 * len(series) + 3 * len(self.pairs) + 6 * len(self.contests) + 3
        self.by_cell = ClusterSums(cluster_count(len(self.cells), size))
        for chunk in scan.chunks():
            ratios = dict(self._ratios(chunk))
            self.index = self.index or {name: k for k, name in enumerate(ratios)}
            self.by_cell.add(chunk.cell, chunk.pool, list(ratios.values()))
            self.curves.add(chunk, self.totals[chunk.cell])
            self.incentives.add(chunk, self.totals[chunk.cell])
            if self.contests and len(self.cells) <= _MAX_BOXES:
                self._count_rounds(chunk.cell, ratios)

    def is_ranked(self, number: int) -> bool:
        """A mechanism that does not aim to clear has no place in a ranking by rounds."""
        return self.rank_by != "rounds" or self.series[number].kind.aims_to_clear

    def _first_pass(self, scan: Scan) -> list[int]:
        """Add up each variant, and return the series from best to worst."""
        variants = len(scan.variants)
        standings: dict[CellKey, Array] = defaultdict(
            lambda: np.zeros((3, variants + len(self.series)))
        )
        for chunk in scan.chunks(with_queries=False):
            for replay in self._replays:
                replay.count(chunk)
            sums = self._add_variants(chunk)
            standings[chunk.cell][:, :variants] += sums
            for k, series in enumerate(self.series):
                if series.reading == "SIO":
                    pick = series.pick(chunk, self.totals[chunk.cell])
                    losses = self._score(pick), -pick.efficiency, -pick.revenue
                    standings[chunk.cell][:, variants + k] += np.nansum(losses, axis=1)

        def standing(k: int) -> tuple:
            one = self.series[k]
            total: Any = sum(
                sums[:, variants + k if one.reading == "SIO" else one.choice(self.totals[cell])]
                for cell, sums in standings.items()
            )
            score, efficiency, revenue = total
            if not self.is_ranked(k):
                return 1, efficiency, 0
            orders = {"rounds": (score, efficiency), "efficiency": (efficiency, score)}
            return 0, *orders.get(self.rank_by, (revenue, efficiency))

        return sorted(range(len(self.series)), key=standing)

    def _add_variants(self, chunk: Chunk) -> Array:
        """Add up each variant. Returns (3, variants) sums of score, -efficiency and -revenue."""
        grouping = self.by_variant.grouping(chunk.pool)
        cleared = grouping.sums(chunk.cleared)
        when_cleared = chunk.rounds * chunk.cleared
        self._latest = max(self._latest, int(when_cleared.max()))
        rounds = grouping.sums(when_cleared)
        efficiency = known = np.zeros(cleared.shape)
        revenue = np.zeros(len(cleared))
        if chunk.efficiency is not None and chunk.revenue is not None:
            efficiency, known = map(grouping.sums, _where_known(chunk.efficiency))
            revenue = np.nansum(chunk.revenue, axis=1)
        counts = np.broadcast_to(grouping.sums(np.ones(len(chunk.pool))), cleared.shape)
        sums = np.array([[cleared, rounds, efficiency], [counts, cleared, known]])
        self.by_variant.add_sums(
            (), grouping, sums.transpose(0, 2, 1, 3).reshape(2, -1, len(counts.T))
        )
        self.totals[chunk.cell] += cleared.sum(axis=1), chunk.rounds.sum(axis=1)
        score = rounds.sum(axis=1) + self.cap * (len(chunk.pool) - cleared.sum(axis=1))
        return np.array([score, -efficiency.sum(axis=1), -revenue])

    def _score(self, pick: Pick) -> Array:
        return np.where(pick.cleared, pick.rounds, self.cap).astype(float)

    def _ranked_measure(self, pick: Pick) -> Array:
        return self._score(pick) if self.rank_by == "rounds" else getattr(pick, self.rank_by)

    def _ratios(self, chunk: Chunk) -> Iterator[tuple[tuple, Ratio]]:
        picks = [series.pick(chunk, self.totals[chunk.cell]) for series in self.series]
        ones = np.ones(len(chunk.pool))
        lead = self._ranked_measure(picks[self.ranking[0]])
        yield ("clearable",), _where_known(chunk.clearable)
        for name, shares in chunk.payments.items():
            yield (name,), _where_known(shares)
        for number, pick in enumerate(picks):
            for measure, ratio in zip(MEASURES, _measures(*pick[:3]), strict=True):
                yield (measure, number), ratio
            yield ("revenue_share", number), _where_known(pick.revenue)
            yield ("score", number), (self._score(pick), ones * bool(self.series[number].cap))
            yield ("gap", number), _where_known(self._ranked_measure(pick) - lead)
            yield ("rounds_played", number), (pick.rounds, ones)
            for name in COUNTS:
                yield (name, number), _where_known(getattr(pick, name))
            cleared = pick.cleared
            self.by_round.add(number, chunk.pool, chunk.pool[cleared], pick.rounds[cleared], 1.0)
        for a, b in self.pairs:
            first = picks[a]
            second = picks[b]
            both = first.cleared & second.cleared
            _, *others = _measures(
                both, first.rounds - second.rounds, first.efficiency - second.efficiency
            )
            gain = 1.0 * first.cleared - second.cleared, ones
            for measure, ratio in zip(MEASURES, (gain, *others), strict=True):
                yield (measure, a, b), ratio
        for a, sio in self.contests:
            trio = picks[a], picks[sio], picks[sio + 2]
            common = trio[0].cleared & trio[1].cleared & trio[2].cleared
            for k in range(3):
                yield ("common", a, sio, k), (trio[k].rounds * common, common)
            for j, k in TRIO_PAIRS:
                yield ("common", a, sio, j, k), ((trio[j].rounds - trio[k].rounds) * common, common)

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
