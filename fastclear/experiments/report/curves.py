"""Mean efficiency against queries and against rounds, from auctions' provisional allocations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...engines.loop.provisional import MOST_BIDDERS
from ...engines.outcomes import CHECKPOINTS
from ...instances.ragged import Array
from .clusters import Estimate, RunningSums, cluster_count
from .replay import Replay
from .scan import CellKey, Chunk
from .series import Series

# Every count up to 200, and then steps of 2%, so that memory does not grow with the counts.
_GRID = np.unique(np.append(np.arange(201), np.ceil(200 * 1.02 ** np.arange(900)))).astype(np.int64)
_USUAL_PLACES = 300  # of the grid, that one curve reaches
CLOCKS = ("queries", "round")
_POINTS = (
    "A price rule has one point of efficiency, and no curve, where its provisional allocations are "
    "not known. The usual causes are a sweep from before format 4, an instance of "
    f"over {MOST_BIDDERS} bidders, and a clock's grid under a strategy of yours."
)


class Point(NamedTuple):
    """One point of a curve."""

    asked: float  # queries or rounds
    efficiency: Estimate
    all_allocated: bool  # whether every auction has had a provisional allocation, or has ended


class Curves:
    """For each cell and series, the summed change in efficiency at each count of queries or rounds.

    Before its first provisional allocation, an auction counts as allocating nothing. From its last
    query or round on, it counts with its outcome.
    """

    def __init__(self, series: list[Series], cells: int, replays: list[Replay]) -> None:
        self._series = series
        self._replays = replays
        self._changes = RunningSums(cluster_count(cells, len(series) * _USUAL_PLACES))
        self._lacking: set[tuple[CellKey, int]] = set()  # where some auction has no steps stored
        self._starts: dict[tuple, int] = {}  # the place by which every auction has had a step

    def add(self, chunk: Chunk, totals: Array) -> None:
        """Add a chunk. `totals` is as `Series.choice` takes it."""
        replayed: dict[Series, Chunk] = {}
        for replay in self._replays:
            replayed |= dict.fromkeys(replay.readings, replay.with_steps(chunk, totals))
        for number, series in enumerate(self._series):
            own = replayed.get(series, chunk)
            if not len(own.ids):  # the curve leaves these instances out
                continue
            variant, _ = series.auctions(own, totals)
            if not self._add_series(own, number, variant):
                self._lacking.add((chunk.cell, number))

    def notes(self) -> list[str]:
        """Which curves are missing, or are not for all instances."""
        notes = sorted({note for replay in self._replays for note in replay.notes()})
        if any(self._series[number].kind.sets_prices for _, number in self._lacking):
            notes.append(_POINTS)
        return notes

    def failures(self) -> list[str]:
        """The note on each replay that failed."""
        return sorted({replay.failure for replay in self._replays if replay.failure})

    def _add_series(self, chunk: Chunk, number: int, variant: int | Array) -> bool:
        """Add the auctions of one variant, or of one for each instance, if they all have steps."""
        steps = chunk.steps
        if steps is None or chunk.efficiency is None:
            return False
        assert chunk.demand_queries is not None and chunk.value_queries is not None
        variants = np.broadcast_to(variant, len(chunk.pool))
        known = np.flatnonzero(~np.isnan(chunk.efficiency[variants, np.arange(len(variants))]))
        auctions = variants[known], known
        if not chunk.has_steps[auctions].all():
            return False
        own = (steps.variant == variants[steps.instance]) & np.isin(steps.instance, known)
        instance = np.append(steps.instance[own], known)
        order = np.argsort(instance, kind="stable")
        levels = np.append(steps.efficiency[own], chunk.efficiency[auctions])[order]
        is_first = np.diff(instance[order], prepend=-1) > 0
        change = np.where(is_first, levels, np.diff(levels, prepend=0))
        queries = chunk.demand_queries[auctions].astype(np.int64) + chunk.value_queries[auctions]
        pools = chunk.pool[instance[order]]
        for clock, ends in zip(CLOCKS, (queries, chunk.rounds[auctions]), strict=True):
            places = np.searchsorted(_GRID, np.append(getattr(steps, clock)[own], ends)[order])
            key = chunk.cell, number, clock
            self._changes.add(key, chunk.pool[known], pools, places, change)
            self._starts[key] = places[is_first].max(initial=self._starts.get(key, 0))
        return True

    def points(self, cell: CellKey, number: int, clock: str) -> Iterator[Point]:
        """Each count at which the mean efficiency changes, and the efficiency from then on.

        A price rule's is known only at the checkpoints, and when its last auction has ended.
        """
        if (cell, number) in self._lacking:
            return
        key = cell, number, clock
        changes = self._changes.totals(key)
        if not len(changes):  # no optimum is known
            return
        start = self._starts[key]
        if self._series[number].kind.sets_prices:
            last = len(changes) - 1
            places = [*(place for place in CHECKPOINTS if place < last), last]
        else:
            places = np.union1d(np.flatnonzero(np.abs(changes) > 1e-12), [start]).tolist()
        for place, found in zip(places, self._changes.estimates(key, places), strict=True):
            yield Point(float(_GRID[place]), found, bool(place >= start))
