"""Blocks of instances without end. Unlike a Python generator, these can be copied and pickled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...instances.arrays import InstanceArrays, concatenate
from ...threads import one_blas_thread
from .cell import DrawnCell


@dataclass
class DrawnBlocks:
    """Blocks of at least `size` drawn instances, taking the cells in turn."""

    cells: list[DrawnCell]
    seed: int
    size: int
    first: int = 0

    def __iter__(self) -> DrawnBlocks:
        return self

    def __next__(self) -> InstanceArrays:
        per_pool = self.cells[0].per_pool
        count = per_pool * -(-self.size // (len(self.cells) * per_pool))
        with one_blas_thread():
            drawn = [cell.draw(self.seed, self.first, self.first + count) for cell in self.cells]
        self.first += count
        in_turn = np.arange(count * len(drawn)).reshape(len(drawn), -1).T.ravel()
        return concatenate([replace(own, labels={}) for own in drawn])[in_turn]


@dataclass
class RepeatedBlock:
    """The same instances over and over."""

    instances: InstanceArrays

    def __iter__(self) -> RepeatedBlock:
        return self

    def __next__(self) -> InstanceArrays:
        return self.instances
