"""What the distributions share: the pool they return, checked parameters and a work budget."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_ITEMS = 4096
MAX_POOL_BIDS = 200_000


class GeneratorError(ValueError):
    """The parameters are out of range, or no pool can be drawn with them."""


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


def join_bids(n_items: int, batches: Iterable[Bids], enough: int) -> Pool:
    """Take batches, and whole bidders from the last, until there are at least `enough` bids."""
    taken, count = [], 0
    for batch in batches:
        # A bidder is named by the position of its first bid, which is unique across batches.
        taken.append(batch._replace(bidder=count + np.searchsorted(batch.bidder, batch.bidder)))
        count += len(batch.value)
        if count >= enough:
            break
    bidder, size, items, value = map(np.concatenate, zip(*taken, strict=True))
    keep = int(np.searchsorted(bidder, enough))
    start = np.concatenate([[0], np.cumsum(size[:keep])])
    numbered = np.unique(bidder[:keep], return_inverse=True)[1].astype(np.int32)
    return Pool(n_items, numbered, start, items[: start[-1]].astype(np.int32), value[:keep])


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
            raise GeneratorError(self.advice)


def parameter(default: Any, low: float, high: float, about: str) -> Any:
    """A numeric field with its inclusive range. An integer default admits only integers."""
    return field(default=default, metadata={"range": (low, high), "about": about})


def choice(*options: str, about: str) -> Any:
    """A text field whose default is its first option."""
    return field(default=options[0], metadata={"options": options, "about": about})


def checked_number(name: str, value: Any, low: float, high: float, whole: bool) -> Any:
    """`value` as an int or a float, if it is one between `low` and `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high) or (whole and value != math.floor(value)):
        kind, form = ("a whole number", ",d") if whole else ("a number", "g")
        raise GeneratorError(
            f"{name} must be {kind} from {low:{form}} to {high:{form}}, not {value!r}"
        )
    return int(value) if whole else float(value) + 0.0  # adding zero turns -0.0 into 0.0


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A frozen record whose `parameter` and `choice` fields are checked when it is made."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, options = getattr(self, spec.name), spec.metadata.get("options")
            if options and value not in options:
                raise GeneratorError(
                    f"{spec.name} must be one of {', '.join(options)}, not {value!r}"
                )
            if "range" in spec.metadata and not (value is None and spec.default is None):
                low, high = spec.metadata["range"]
                number = checked_number(spec.name, value, low, high, isinstance(spec.default, int))
                object.__setattr__(self, spec.name, number)


@dataclass(frozen=True, kw_only=True)
class Distribution(Parameters, ABC):
    """A bid distribution. Its fields are its parameters."""

    def draw(self, rng: np.random.Generator, items: int = 12, bids: int = 1000) -> Pool:
        """Draw the shared structure, then bidders until there are at least `bids` bids."""
        items = checked_number("items", items, 1, MAX_ITEMS, whole=True)
        bids = checked_number("bids", bids, 1, MAX_POOL_BIDS, whole=True)
        return self._draw(rng, items, bids)

    @abstractmethod
    def _draw(self, rng: np.random.Generator, items: int, bids: int) -> Pool: ...
