"""What CATS does for every distribution: fill a pool, drop dominated bids, round prices."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .base import Bids, Distribution, Pool, join_bids
from .checks import choice, flag, parameter
from .dominance import undominated


@dataclass(frozen=True, kw_only=True)
class Cats(Distribution):
    """A distribution that has CATS's options for dominated bids and whole prices."""

    dominated: str = choice("keep", "remove", about="bids that a bid on fewer items outbids")
    int_prices: bool = flag("multiply values by bid_alpha and round them")
    bid_alpha: float = parameter(1000.0, 1e-6, 1e12, "the factor of int_prices")

    # Whether a bidder with one bid comes without a dummy good, and so can dominate from the start.
    lone_bids_are_free: ClassVar[bool] = True

    @abstractmethod
    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        """Bidders without end, in batches that suit a pool of about `bids` bids."""

    def _checks_dominance(self) -> bool:
        return self.dominated == "remove"

    def _undominated(self, batches: Iterator[Bids], items: int, bids: int, agents: int) -> Bids:
        return undominated(batches, items, bids, agents, self.lone_bids_are_free)

    def _draw(self, rng: np.random.Generator, items: int, bids: int, agents: int) -> Pool:
        batches = self._batches(rng, items, bids if bids >= 5 * agents else max(5 * agents, 1000))
        if self._checks_dominance():
            batches = iter([self._undominated(batches, items, bids, agents)])
        pool = join_bids(items, batches, bids, agents)
        if self.int_prices:
            return pool._replace(value=np.floor(pool.value * self.bid_alpha + 0.5))
        return pool
