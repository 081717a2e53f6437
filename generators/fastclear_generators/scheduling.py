"""Jobs that need consecutive time slots, and lose value after each deadline."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .base import Bids, ramps
from .cats import Cats
from .checks import parameter


@dataclass(frozen=True, kw_only=True)
class Scheduling(Cats):
    """Items are time slots. A bidder bids on every run of slots that meets one of its deadlines."""

    max_length: int = parameter(10, 1, 4096, "longest job, in slots")
    deviation: float = parameter(0.5, 0, 1, "a job's value varies by this share either way")
    additivity: float = parameter(0.2, -5, 5, "value grows as length^(1 + additivity)")
    extra_deadline: float = parameter(0.7, 0, 1, "chance of each further deadline")

    lone_bids_are_free = False

    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        # A bidder makes about items / 3 bids.
        count = 1 + min(bids, 3 * bids // items)
        return (self._bidders(rng, items, count) for _ in itertools.count())

    def _bidders(self, rng: np.random.Generator, items: int, count: int) -> Bids:
        length = rng.integers(1, min(self.max_length, items) + 1, count)
        first = rng.integers(length - 1, items)
        factor = rng.uniform(1 - self.deviation, 1 + self.deviation, count)

        slot = np.arange(items)
        # The share of its full value that a bidder puts on a run ending at each slot.
        share = np.ones((count, items))
        last = first.copy()
        going = np.arange(count)
        while len(going):
            again = rng.random(len(going)) < self.extra_deadline
            going = going[again & (last[going] < items - 1)]
            later = rng.integers(last[going] + 1, items)
            after = slot > last[going, None]
            share[going] = np.where(after, (first[going] / later)[:, None], share[going])
            last[going] = later

        bidder, end = np.nonzero((slot >= length[:, None] - 1) & (slot <= last[:, None]))
        size = length[bidder]
        value = factor[bidder] * size ** (1 + self.additivity) * share[bidder, end]
        return Bids(bidder, size, np.repeat(end - size + 1, size) + ramps(size), value)
