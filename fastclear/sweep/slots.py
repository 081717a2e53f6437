"""How a sweep's instances are divided among part files."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

COUNT_KEY = "fastclear.instances"  # in a part's metadata: how many instances it covers


class Slot(NamedTuple):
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


def slots(counts: list[int], shard_sizes: list[int]) -> Iterator[Slot]:
    """Every shard's place, taking the cells in turn so that a part-done sweep covers them all."""
    cells = list(range(len(counts)))
    for number in itertools.count():
        cells = [cell for cell in cells if number * shard_sizes[cell] < counts[cell]]
        if not cells:
            return
        for cell in cells:
            first = number * shard_sizes[cell]
            yield Slot(cell, number, first, min(first + shard_sizes[cell], counts[cell]))
