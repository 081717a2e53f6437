"""What CATS does for every distribution: fill a pool, drop dominated bids, round prices.

Our distributions differ from those of CATS 2.1 on purpose in these ways.

- In `scheduling`, CATS prints `-nan` for a first bid whose deadline is slot 0. We give that bid its
  full value.
- In `paths`, CATS can use more roads than its header says. We draw a new map, so that there are
  exactly as many as were asked for. We also leave out its building penalty, which has no effect.
- In `L5`, CATS can give a negative value. We give 0.
- The pools of one run of CATS repeat their normal draws, and its `matching` has eight sequences of
  routes. Our pools are independent.
- With `jump=0`, we drop a substitute that cannot reach its size.
"""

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
