"""What the distributions share: the pool they return, and a budget on their work."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import InputError, Parameters, checked_number

Array = NDArray[Any]

MAX_ITEMS = 4096
MAX_POOL_BIDS = 200_000


class Pool(NamedTuple):
    """Bids on `n_items` items. Bid `i` is on `items[start[i]:start[i + 1]]`, in rising order."""

    n_items: int
    bidder: Array  # (bids,) numbered from 0; one bidder's bids are substitutes
    start: Array  # (bids + 1,)
    items: Array  # (sum of bundle sizes,)
    value: Array  # (bids,)


class Bids(NamedTuple):
    """A batch of bidders' bids, in order of bidder."""

    bidder: Array
    size: Array
    items: Array
    value: Array


def join_bids(n_items: int, batches: Iterable[Bids], bids: int, agents: int) -> Pool:
    """Take batches, and whole bidders from the last, until there are enough bids and bidders."""
    taken = []
    count = 0
    bidders = 0
    for batch in batches:
        first = np.ones(len(batch.bidder), bool)
        first[1:] = batch.bidder[1:] != batch.bidder[:-1]
        taken.append(batch._replace(bidder=bidders + np.cumsum(first) - 1))
        count += len(first)
        bidders += int(first.sum())
        if count >= bids and bidders >= agents:
            break
        if count > 5 * MAX_POOL_BIDS:
            raise InputError(
                f"{agents:,} bidders make over {5 * MAX_POOL_BIDS:,} bids; ask for fewer"
            )
    bidder, size, items, value = map(np.concatenate, zip(*taken, strict=True))
    keep = int(np.searchsorted(bidder, max(bidder[bids - 1] + 1, agents)))
    start = np.concatenate([[0], np.cumsum(size[:keep])])
    return Pool(
        n_items,
        bidder[:keep].astype(np.int32),
        start,
        items[: start[-1]].astype(np.int32),
        value[:keep],
    )


def ramps(lengths: Array) -> Array:
    """0 .. n-1 for each length n, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


class Budget:
    """Bounds the work on one pool, so that hopeless parameters fail rather than hang.

    Work is counted, never timed: a seed gives the same pool or the same error on any machine.
    One step is about a microsecond.
    """

    def __init__(self, steps: float, advice: str) -> None:
        self.left = steps
        self.advice = advice

    def spend(self, steps: float) -> None:
        self.left -= steps
        if self.left < 0:
            raise InputError(self.advice)


@dataclass(frozen=True, kw_only=True)
class Distribution(Parameters, ABC):
    """A bid distribution. Its fields are its parameters."""

    def draw(
        self, rng: np.random.Generator, items: int = 12, bids: int = 1000, *, agents: int = 1
    ) -> Pool:
        """Draw the shared structure, then bidders until there are `bids` bids and `agents` bidders.

        The last bidder keeps all its bids. For exactly `agents` bidders, ask for one bid.
        """
        items = checked_number("items", items, 1, MAX_ITEMS, whole=True)
        bids = checked_number("bids", bids, 1, MAX_POOL_BIDS, whole=True)
        agents = checked_number("agents", agents, 1, MAX_POOL_BIDS, whole=True)
        return self._draw(rng, items, bids, agents)

    @abstractmethod
    def _draw(self, rng: np.random.Generator, items: int, bids: int, agents: int) -> Pool: ...
