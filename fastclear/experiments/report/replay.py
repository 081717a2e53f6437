"""The provisional allocations of a clock's grid, found by playing its chosen steps again.

A sweep does not store them on listed bids, where that would make it nine times as slow. The report
needs at most three auctions on an instance, those of SIO, SAOc and SAOr, and it alone knows which.
"""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...domains import domains_in
from ...domains.base import Domain
from ...engines.loop.provisional import is_small
from ...errors import InputError
from ...instances import ragged
from ...instances.ragged import Array
from ...mechanisms.clock import Clock
from ...options import RunOptions
from ...sources.load import load_stored
from ...sources.storage.schema import COLUMNS
from .folder_scan import FolderScan
from .scan import CellKey, Chunk, Scan, Steps, share_of
from .series import Series

# These keep the report's time from growing with the sweep.
MOST_BIDS = 10_000  # in the instances that are replayed in one cell
MOST_CELLS = 9  # as many as a figure has panels

_CUT_SHORT = (
    f"The curves of a clock's grid cover the instances of each cell's first {MOST_BIDS:,} bids. "
    "Their tables have that count, as `instances`."
)
_TOO_MANY_CELLS = f"A clock's grid has curves in {MOST_CELLS} cells, and points in the others."


class Replay:
    """One grid of one sweep. Its `readings` are its series."""

    def __init__(self, sweep: FolderScan, place: int, readings: list[Series]) -> None:
        """`place` is the sweep's position among the report's sources."""
        self.readings = readings
        self._sweep = sweep
        self._place = place
        self._grid = readings[0]
        self._clock = Clock(**self._grid.options)
        spec = sweep.spec
        self._options = RunOptions(progress=True, seed=spec["seed"], time_limit=spec["time_limit"])
        self._part = functools.lru_cache(1)(self._read_part)
        self._bids: dict[CellKey, int] = {}  # replayed so far, in each cell that has curves
        self._cut_short: set[CellKey] = set()  # whose later instances are left out
        self._given_up: dict[CellKey, str | None] = {}  # that have no curves, with any note on why

    def notes(self) -> set[str]:
        """What the curves leave out."""
        found = set(filter(None, self._given_up.values()))
        return found | {_CUT_SHORT} if self._cut_short & self._bids.keys() else found

    def with_steps(self, chunk: Chunk, totals: Array) -> Chunk:
        """The instances of the chunk that the curves cover, with the steps of the readings.

        `totals` is as `Series.choice` takes it. Auctions that cannot be replayed stay without.
        """
        assert chunk.efficiency is not None
        is_missing: Array = np.zeros(chunk.cleared.shape, bool)
        for series in self.readings:
            is_missing[series.auctions(chunk, totals)] = True
        is_missing &= ~chunk.has_steps & ~np.isnan(chunk.efficiency)
        if chunk.cell in self._given_up or not is_missing.any():
            return chunk
        if chunk.cell not in self._bids and len(self._bids) == MOST_CELLS:
            return self._give_up(chunk, _TOO_MANY_CELLS)
        try:
            rows = self._covered(chunk, is_missing)
            replayed = self._replayed(chunk.some(rows), is_missing[:, rows])
        except InputError as error:
            return self._give_up(chunk, f"A clock's grid has a point in place of a curve: {error}.")
        return self._give_up(chunk, None) if replayed is None else replayed

    def _give_up(self, chunk: Chunk, note: str | None) -> Chunk:
        self._bids.pop(chunk.cell, None)
        self._given_up[chunk.cell] = note
        return chunk

    def _read_part(self, part: int) -> tuple[pa.Table, dict[int, float]]:
        """A part's table of instances, and their optima by id."""
        optima = self._sweep.read("optima", part, ["instance_id", "optimal_welfare"])
        table = self._sweep.instances(part, ["instance_id", *COLUMNS["instances"]])
        return table, dict(zip(*(own.to_pylist() for own in optima.columns), strict=True))

    def _covered(self, chunk: Chunk, is_missing: Array) -> Array:
        """The first instances, for as long as the cell has room for those that miss steps."""
        room = MOST_BIDS - self._bids.setdefault(chunk.cell, 0)
        count = 0
        if room > 0:
            table, _ = self._part(chunk.parts[self._place])
            ids, sizes = np.unique(table["instance_id"].to_numpy(), return_counts=True)
            start = ragged.starts(sizes[np.searchsorted(ids, chunk.ids)] * is_missing.any(axis=0))
            count = int((start[:-1] < room).sum())
            self._bids[chunk.cell] += int(start[count])
        if count < len(chunk.ids):
            self._cut_short.add(chunk.cell)
        return np.arange(count)

    def _replayed(self, chunk: Chunk, is_missing: Array) -> Chunk | None:
        """The chunk with the steps of these (variants, instances) auctions, if all are found."""
        if not is_missing.any():
            return chunk
        table, optimum_of = self._part(chunk.parts[self._place])
        wanted = pa.array(chunk.ids[is_missing.any(axis=0)])
        table = table.filter(pc.is_in(table["instance_id"], wanted))
        instances = load_stored(self._sweep.title, table)
        optima = np.array([optimum_of[own] for own in chunk.ids.tolist()], float)
        order = np.argsort(chunk.ids)
        places = order[np.searchsorted(chunk.ids, instances.ids, sorter=order)]
        found = [] if chunk.steps is None else [chunk.steps]
        for rows, domain in domains_in(instances):
            if not is_small(domain).all():
                return None
            variant, home = np.nonzero(is_missing[:, places[rows]])
            auctions = variant, places[rows][home]
            steps = self._play(domain.part(home), chunk, auctions, optima)
            if steps is None:
                return None
            found.append(steps)
        return chunk._replace(steps=Steps.joined(found), has_steps=chunk.has_steps | is_missing)

    def _play(
        self, domain: Domain, chunk: Chunk, auctions: tuple[Array, Array], optima: Array
    ) -> Steps | None:
        """The steps of some of the chunk's auctions, unless a solve runs out of time.

        The domain has one instance for each auction.
        """
        variant, instance = auctions
        if self._grid.strategy is not None:
            everyone = np.zeros(len(domain.agents[1]), int)
            domain = domain.acting(everyone, [self._grid.strategy])
        sizes = np.array(self._clock.step_sizes())[variant - self._grid.rows.start]
        played = list(self._clock.play_at(sizes, domain, self._options))
        for name in ("cleared", "rounds"):
            again = np.concatenate([getattr(own, name)[0] for own in played])
            if (again != getattr(chunk, name)[auctions]).any():
                raise InputError(f"the auctions of {self._sweep.title} end otherwise when replayed")
        progress = [own.progress for own in played if own.progress is not None]
        owner = ragged.owners(ragged.starts(np.concatenate([np.diff(p.start) for p in progress])))
        rounds, welfare, is_unknown = (
            np.concatenate([getattr(own, name) for own in progress])
            for name in ("round", "welfare", "is_unknown")
        )
        if is_unknown.any():
            return None
        efficiency = share_of(welfare, optima[instance[owner]], 1.0)
        return Steps(variant[owner], instance[owner], rounds, rounds, efficiency)


def replays_in(scan: Scan, series: list[Series]) -> Iterator[Replay]:
    """One for each grid whose sweep may have left its steps out, unless it ran a user's code."""
    first = 0
    for place, source in enumerate(scan.sources):
        own = range(first, first + len(source.variants))
        first = own.stop
        if not isinstance(source, FolderScan) or source.progress_table != "progress":
            continue
        grids: dict[range, list[Series]] = {}
        for one in series:
            runs_code = one.strategy is not None and one.strategy.name is not None
            if one.kind is Clock and one.reading and one.rows.start in own and not runs_code:
                grids.setdefault(one.rows, []).append(one)
        yield from (Replay(source, place, readings) for readings in grids.values())
