"""The provisional allocations of a clock's grid, found by playing some of its auctions again.

A sweep does not store them on listed bids, where that would make it nine times as slow. The report
needs at most three auctions on an instance, those of SIO, SAOc and SAOr, and it alone knows which.
Here a *step* is a change in the provisional allocation, and the clock has *step sizes*.
"""

import contextlib
import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...domains import domains_in
from ...domains.base import Domain
from ...engines.loop.provisional import is_small
from ...engines.outcomes import Outcomes
from ...errors import InputError
from ...instances import ragged
from ...instances.ragged import Array
from ...mechanisms.clock import Clock
from ...options import RunOptions
from .folder_scan import FolderScan
from .scan import CellKey, Chunk, Scan, Steps, share_of
from .series import Series
from .stored_part import StoredPart

# These keep the time for one grid from growing with the sweep.
MOST_BIDS = 10_000  # roughly, in the instances that are replayed in one cell
MOST_CELLS = 9  # as many as a figure has panels

SAMPLED = (
    "In a large cell, the curves of a clock's grid are for a random sample. "
    "The column `instances` of their tables has its size."
)
_TOO_MANY_CELLS = f"A clock's grid has no curves after its first {MOST_CELLS} cells."

Auctions = tuple[Array, Array]  # the variant of each, and its instance's position in a chunk


class CellSample:
    """A fixed random choice among a cell's instances, which pass by in chunks."""

    def __init__(self, instances: int, size: int) -> None:
        self.is_whole = size >= instances
        rng = np.random.default_rng(0)
        self._chosen = np.sort(rng.choice(instances, min(size, instances), replace=False))
        self._passed = 0

    def among_next(self, count: int) -> Array:
        """The positions of those that are chosen, among the next so many."""
        first, stop = np.searchsorted(self._chosen, [self._passed, self._passed + count])
        rows = self._chosen[first:stop] - self._passed
        self._passed += count
        return rows


class Replay:
    """The supplier of the steps that one grid's sweep left out.

    Args:
        sweep: The sweep that played the grid.
        readings: The grid's series.
        part_of: It gives the part of that sweep which a chunk is from.
    """

    def __init__(
        self, sweep: FolderScan, readings: list[Series], part_of: Callable[[Chunk], StoredPart]
    ) -> None:
        self.readings = readings
        self._title = sweep.title
        self._part_of = part_of
        self._grid = readings[0]
        self._clock = replace(Clock(**self._grid.options), payment_rule="bid")
        seed, time_limit = sweep.spec["seed"], sweep.spec["time_limit"]
        self._options = RunOptions(oracle=True, progress=True, seed=seed, time_limit=time_limit)
        self._instances: Counter[CellKey] = Counter()
        self._bids: Counter[CellKey] = Counter()
        self._samples: dict[CellKey, CellSample] = {}  # of each cell that was tried
        self._left_alone: set[CellKey] = set()  # that need no replay, or cannot have one
        self._has_untried_cells = False
        self.failure: str | None = None  # the note on the fault that ended all replaying

    def count(self, chunk: Chunk) -> None:
        """Add a chunk to the size of its cell. Every chunk is counted before any is replayed."""
        self._instances[chunk.cell] += len(chunk.ids)
        with contextlib.suppress(InputError):  # a damaged part matters only if it is replayed
            self._bids[chunk.cell] += self._part_of(chunk).bid_count(chunk.ids)

    def notes(self) -> Iterator[str]:
        """What the curves leave out."""
        if self.failure is not None:
            yield self.failure
        samples = [own for cell, own in self._samples.items() if cell not in self._left_alone]
        if not all(sample.is_whole for sample in samples):
            yield SAMPLED
        if self._has_untried_cells and samples:
            yield _TOO_MANY_CELLS

    def with_steps(self, chunk: Chunk, totals: Array) -> Chunk:
        """The instances of the chunk that the curves cover, with the steps of the readings.

        `totals` is as `Series.choice` takes it. A chunk that cannot be replayed is given back.
        """
        is_new = chunk.cell not in self._samples
        if is_new and chunk.has_steps[self._grid.rows].all():
            self._left_alone.add(chunk.cell)
        if chunk.cell in self._left_alone:
            return chunk
        if is_new and len(self._samples) == MOST_CELLS:
            self._has_untried_cells = True
            return chunk
        replayed = None
        if self.failure is None:
            try:
                rows = self._sample(chunk.cell).among_next(len(chunk.ids))
                replayed = self._replayed(chunk.some(rows), totals)
            except InputError as error:
                self.failure = f"A clock's grid has points in place of some curves: {error}."
        if replayed is None:
            self._left_alone.add(chunk.cell)
            return chunk
        return replayed

    def _sample(self, cell: CellKey) -> CellSample:
        """The cell's sample, which has about `MOST_BIDS` bids, or all that the cell has."""
        if cell not in self._samples:
            instances = self._instances[cell]
            size = math.ceil(instances * MOST_BIDS / max(self._bids[cell], 1))
            self._samples[cell] = CellSample(instances, size)
        return self._samples[cell]

    def _missing(self, chunk: Chunk, totals: Array) -> Array:
        """(variants, instances) the readings' auctions that have an optimum, but no steps."""
        assert chunk.efficiency is not None
        is_read = np.zeros(chunk.cleared.shape, bool)
        for series in self.readings:
            is_read[series.auctions(chunk, totals)] = True
        return is_read & ~chunk.has_steps & ~np.isnan(chunk.efficiency)

    def _replayed(self, chunk: Chunk, totals: Array) -> Chunk | None:
        """The chunk with the steps that its readings miss.

        It is None for worlds and for large instances, whose steps the sweep could not find either.
        """
        is_missing = self._missing(chunk, totals)
        variant, instance = np.nonzero(is_missing)
        if not len(instance):
            return chunk
        instances = self._part_of(chunk).instances(chunk.ids[instance])
        if instances is None:
            return None
        found = [] if chunk.steps is None else [chunk.steps]
        for rows, domain in domains_in(instances):
            if not is_small(domain).all():
                return None
            found.append(self._steps(domain, chunk, (variant[rows], instance[rows])))
        return chunk._replace(steps=Steps.joined(found), has_steps=chunk.has_steps | is_missing)

    def _steps(self, domain: Domain, chunk: Chunk, auctions: Auctions) -> Steps:
        """The steps of some of the chunk's auctions. The domain has an instance for each."""
        variant, instance = auctions
        if self._grid.strategy is not None:
            everyone = np.zeros(len(domain.agents[1]), int)
            domain = domain.acting(everyone, [self._grid.strategy])
        step_sizes = np.array(self._clock.step_sizes())[variant - self._grid.rows.start]
        outcomes = self._clock.play_at(step_sizes, domain, self._options)
        progress = outcomes.progress
        assert progress is not None
        if np.any(progress.is_unknown) or np.any(outcomes.timed_out):
            raise InputError(f"a solve reached the time limit of {self._title}")
        optima = self._part_of(chunk).optima(chunk.ids[instance])
        if not _ends_as_stored(outcomes, optima, chunk, auctions):
            raise InputError(f"the auctions of {self._title} end otherwise when they are replayed")
        owner = ragged.owners(progress.start)
        efficiency = share_of(progress.welfare, optima[owner], 1.0)
        return Steps(variant[owner], instance[owner], progress.round, progress.queries, efficiency)


def _ends_as_stored(outcomes: Outcomes, optima: Array, chunk: Chunk, auctions: Auctions) -> bool:
    awards = outcomes.awards
    assert awards is not None and chunk.efficiency is not None
    efficiency = share_of(awards.totals(awards.value, len(optima)), optima, 1.0)
    return (
        np.array_equal(outcomes.cleared[0], chunk.cleared[auctions])
        and np.array_equal(outcomes.rounds[0], chunk.rounds[auctions])
        and np.allclose(efficiency, chunk.efficiency[auctions], rtol=1e-9, atol=0)
    )


def replays_in(scan: Scan, series: list[Series]) -> Iterator[Replay]:
    """A `Replay` for each grid whose sweep may have left its steps out.

    A grid under a user's strategy has none, since the report runs no code of a user's.
    """
    first = 0
    for number, source in enumerate(scan.sources):
        variants = range(first, first + len(source.variants))
        first = variants.stop
        if not isinstance(source, FolderScan) or source.progress_table != "progress":
            continue
        grids: dict[range, list[Series]] = {}
        for one in series:
            is_grid = one.kind is Clock and one.reading is not None
            runs_code = one.strategy is not None and one.strategy.name is not None
            if is_grid and one.rows.start in variants and not runs_code:
                grids.setdefault(one.rows, []).append(one)
        part_of = _part_reader(source, number)
        yield from (Replay(source, readings, part_of) for readings in grids.values())


def _part_reader(sweep: FolderScan, number: int) -> Callable[[Chunk], StoredPart]:
    """A function from a chunk to its part of the source with this number. It keeps the last."""
    read = functools.lru_cache(1)(functools.partial(StoredPart, sweep))
    return lambda chunk: read(chunk.parts[number])
