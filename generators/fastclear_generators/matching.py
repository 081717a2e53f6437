"""Takeoff and landing slots at four airports."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .base import Array, Bids
from .cats import Cats
from .checks import InputError, parameter

# Relative distances. Airports 2 and 3 have no flights between them.
_DISTANCE = np.zeros((4, 4))
_DISTANCE[[0, 0, 0, 1, 1], [1, 2, 3, 2, 3]] = 0.79581, 1, 0.99333, 0.26480, 0.26383
_DISTANCE += _DISTANCE.T
_ROUTES = np.argwhere(_DISTANCE)
_CHANCES = 1 / (4 * np.count_nonzero(_DISTANCE, axis=1)[_ROUTES[:, 0]])
_LONGEST_FLIGHT = 10


@dataclass(frozen=True, kw_only=True)
class Matching(Cats):
    """Airport `a` at time `t`, from 0, is item 4 t + a. A bidder wants one flight near its time."""

    max_airport_value: float = parameter(5.0, 0, 1e12, "largest cost of an airport")
    deviation: float = parameter(0.5, 0, 1, "a bidder's values vary by this share either way")
    early_takeoff: int = parameter(1, 0, 10, "slots before its preferred takeoff that it accepts")
    late_takeoff: int = parameter(2, 0, 10, "slots after; at least early_takeoff")
    early_landing: int = parameter(1, 0, 10, "only a floor on late_landing, as in CATS")
    late_landing: int = parameter(2, 0, 10, "slots after its preferred landing that it accepts")
    delay: float = parameter(0.9, 0, 1, "factor for each slot that a flight is drawn out")
    late: float = parameter(0.75, 1e-3, 1, "divisor for each slot that it lands early, as in CATS")

    lone_bids_are_free = False

    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        if items % 4:
            raise InputError(f"matching: items must be a multiple of 4, not {items}")
        cost = rng.uniform(0, self.max_airport_value, 4)
        count = min(bids // 4 + 8, 10_000)
        return (self._bidders(rng, cost, items // 4, count) for _ in itertools.count())

    def _bidders(self, rng: np.random.Generator, cost: Array, times: int, count: int) -> Bids:
        origin, goal = _ROUTES[rng.choice(len(_ROUTES), count, p=_CHANCES)].T
        flight = (_DISTANCE[origin, goal] * min(_LONGEST_FLIGHT, times - 1) + 0.5).astype(int)
        preferred = rng.integers(times - flight)
        worth = rng.uniform(1 - self.deviation, 1 + self.deviation, count) * (
            cost[origin] + cost[goal]
        )

        # Each bid shifts the preferred takeoff and the preferred landing, the landing no less.
        shifts = [
            (up, down)
            for up in range(-self.early_takeoff, max(self.late_takeoff, self.early_takeoff) + 1)
            for down in range(up, max(self.late_landing, self.early_landing) + 1)
        ]
        up, down = np.array(shifts).T
        takeoff = preferred[:, None] + up
        landing = (preferred + flight)[:, None] + down
        bidder, shift = np.nonzero((takeoff >= 0) & (landing < times))
        slots = (
            4 * takeoff[bidder, shift] + origin[bidder],
            4 * landing[bidder, shift] + goal[bidder],
        )
        share = self.delay ** (down - up) * self.late ** np.minimum(down, 0)
        bundles = np.sort(np.column_stack(slots), axis=1).ravel()
        return Bids(bidder, np.full(len(bidder), 2), bundles, worth[bidder] * share[shift])
