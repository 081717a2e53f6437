"""How a sweep's instances are divided among part files."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

COUNT_KEY = "fastclear.instances"  # in a part's metadata: how many instances it covers
ROWS_KEY = "fastclear.rows"  # and how many rows it was written with, which old parts do not say

Sizes = int | list[int]  # of a cell's shards: one for all, or each one's


class PartPlace(NamedTuple):
    """A shard's place in its sweep: instances `first` to `stop` - 1 of a cell."""

    cell: int
    number: int
    first: int
    stop: int

    @property
    def file_name(self) -> str:
        return f"part-{self.cell:04d}-{self.number:06d}.parquet"

    @property
    def size(self) -> int:
        return self.stop - self.first


def _cell_places(cell: int, count: int, sizes: Sizes) -> Iterator[PartPlace]:
    first = 0
    for number, size in enumerate(itertools.repeat(sizes) if isinstance(sizes, int) else sizes):
        if first >= count:
            return
        yield PartPlace(cell, number, first, min(first + size, count))
        first += size


def places(counts: list[int], shard_sizes: list[Sizes]) -> Iterator[PartPlace]:
    """Every shard's place, taking the cells in turn so that a part-done sweep covers them all."""
    cells = list(map(_cell_places, itertools.count(), counts, shard_sizes))
    while cells:
        turn = [(cell, place) for cell in cells if (place := next(cell, None))]
        cells = [cell for cell, _ in turn]
        yield from (place for _, place in turn)
