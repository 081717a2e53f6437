"""Mean efficiency against queries and against rounds, from auctions' provisional allocations."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...instances.ragged import Array
from .scan import CellKey, Chunk
from .series import Series

# Every count up to 200, and then steps of 2%, so that memory does not grow with the counts.
_GRID = np.unique(np.append(np.arange(201), np.ceil(200 * 1.02 ** np.arange(900)))).astype(np.int64)
CLOCKS = ("queries", "round")


class Curves:
    """For each cell and series, the summed change in efficiency at each count of queries or rounds.

    Before its first provisional allocation, an auction counts as allocating nothing. From its last
    query or round on, it counts with its outcome.
    """

    def __init__(self, series: list[Series]) -> None:
        self._series = series
        self._changes: dict[tuple, Array] = defaultdict(lambda: np.zeros(len(_GRID)))
        self._instances: dict[tuple, int] = defaultdict(int)

    def add(self, chunk: Chunk) -> None:
        """Add the auctions of the mechanisms that run their own."""
        if chunk.steps is None or chunk.efficiency is None:
            return
        if chunk.demand_queries is None or chunk.value_queries is None:
            return
        for number, series in enumerate(self._series):
            variant = series.rows[0]
            if series.kind.sets_prices:
                continue
            final = chunk.efficiency[variant]
            known = np.flatnonzero(~np.isnan(final))
            own = (chunk.steps.variant == variant) & ~np.isnan(chunk.steps.efficiency)
            instance = np.append(chunk.steps.instance[own], known)
            order = np.argsort(instance, kind="stable")
            levels = np.append(chunk.steps.efficiency[own], final[known])[order]
            is_first = np.diff(instance[order], prepend=-1) > 0
            change = np.where(is_first, levels, np.diff(levels, prepend=0))
            queries = chunk.demand_queries[variant].astype(np.int64) + chunk.value_queries[variant]
            for clock, ends in zip(CLOCKS, (queries, chunk.rounds[variant]), strict=True):
                counts = np.append(getattr(chunk.steps, clock)[own], ends[known])[order]
                places = np.searchsorted(_GRID, counts)
                self._changes[chunk.cell, number, clock] += np.bincount(places, change, len(_GRID))
            self._instances[chunk.cell, number] += len(known)

    def points(self, cell: CellKey, number: int, clock: str) -> Iterator[tuple[int, float]]:
        """Each count at which the mean efficiency changes, and the efficiency from then on."""
        if instances := self._instances.get((cell, number)):
            changes = self._changes[cell, number, clock]
            means = np.cumsum(changes) / instances
            for place in np.flatnonzero(np.abs(changes) > 1e-12).tolist():
                yield int(_GRID[place]), float(means[place])
