"""Items with arbitrary pairwise complementarities."""

from dataclasses import dataclass

import numpy as np

from .base import Array
from .growth import Growth


@dataclass(frozen=True, kw_only=True)
class Arbitrary(Growth):
    """Every pair of items has a uniform random weight, and there are no jumps."""

    def _links(self, rng: np.random.Generator, items: int) -> tuple[Array, float]:
        upper = np.triu(rng.random((items, items)), 1)
        return upper + upper.T, 0.0
