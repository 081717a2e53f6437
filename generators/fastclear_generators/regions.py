"""Plots of land on a grid, wanted in adjacent groups."""

import math
from dataclasses import dataclass

import numpy as np

from .base import Array
from .checks import InputError, parameter
from .growth import Growth

_MAP_TRIES = 5000


@dataclass(frozen=True, kw_only=True)
class Regions(Growth):
    """The largest square number of items form a grid; the rest are reached only by a jump."""

    drop_link: float = parameter(0.1, 0, 1, "chance that a horizontal or vertical link is missing")
    add_diagonal: float = parameter(0.2, 0, 1, "chance that a square has a diagonal")
    jump: float = parameter(0.05, 0, 1, "chance that the next item is taken from anywhere")

    def _links(self, rng: np.random.Generator, items: int) -> tuple[Array, float]:
        side = math.isqrt(items)
        grid = np.arange(side * side).reshape(side, side)
        sides = np.hstack([_pairs(grid[:, :-1], grid[:, 1:]), _pairs(grid[:-1], grid[1:])])
        falling = _pairs(grid[:-1, :-1], grid[1:, 1:])
        rising = _pairs(grid[1:, :-1], grid[:-1, 1:])
        squares = falling.shape[1]
        for _ in range(_MAP_TRIES):
            diagonals = np.where(rng.random(squares) < 0.5, falling, rising)
            ends = np.hstack(
                [
                    sides[:, rng.random(sides.shape[1]) >= self.drop_link],
                    diagonals[:, rng.random(squares) < self.add_diagonal],
                ]
            )
            # A grid of one item can have no link.
            if side == 1 or np.bincount(ends.ravel(), minlength=grid.size).all():
                links = np.zeros((items, items))
                links[ends[0], ends[1]] = links[ends[1], ends[0]] = 1
                return links, self.jump
        raise InputError(
            f"regions: none of {_MAP_TRIES:,} maps linked every item; "
            f"lower drop_link (now {self.drop_link:g}) or raise add_diagonal"
        )


def _pairs(one: Array, other: Array) -> Array:
    return np.stack([one.ravel(), other.ravel()])
