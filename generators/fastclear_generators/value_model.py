"""What the value models of the Spectrum Auction Test Suite (SATS) have in common."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .base import Array
from .checks import InputError, Parameters, checked_number, parameter
from .java_random import JavaRandom

LAST_FIRST_WORLD = 2**40
_START_VALUE_WORLDS = range(201, 1201)
_MOST_BIDDERS = 100  # of one type
_NO_BUNDLE = "a bundle must be one whole quantity for each of {} items, from 0 to the item's supply"


def bidders_of_type(default: int, kind: str) -> Any:
    """The parameter that counts the bidders of one type."""
    return parameter(default, 0, _MOST_BIDDERS, f"how many {kind} bidders there are")


@dataclass(frozen=True, kw_only=True)
class ValueModel(Parameters, ABC):
    """A numbered series of worlds, each a list of bidders. Its fields are its parameters."""

    first_world: int = parameter(101, 0, LAST_FIRST_WORLD, "the world of a sweep's first instance")

    supply: ClassVar[tuple[int, ...]]  # the units of each item
    reserve: ClassVar[float] = 0.2  # the share of an item's mean value at which the CCA starts
    types: ClassVar[tuple[str, ...]]  # of bidder, in order; `TYPE_bidders` counts each

    def bidder_types(self) -> list[str]:
        """The type of each bidder of a world."""
        return [kind for kind in self.types for _ in range(getattr(self, f"{kind}_bidders"))]

    def world(self, number: int) -> list[Any]:
        """The bidders of the world with this number."""
        master = JavaRandom(checked_number("world", number, 0, 2**63 - 1, whole=True))
        master.child()  # SATS spends this one on the map
        return self._bidders(master)

    def mean_item_values(self) -> Array:
        """The value of one unit of each item alone, over all bidders of worlds 201 to 1,200."""
        return _mean_item_values(replace(self, first_world=0)).copy()

    @abstractmethod
    def _bidders(self, master: JavaRandom) -> list[Any]: ...


@functools.cache
def _mean_item_values(model: ValueModel) -> Array:
    total = np.zeros(len(model.supply))
    bidders = 0
    for world in _START_VALUE_WORLDS:
        for bidder in model.world(world):
            total += bidder.item_values
            bidders += 1
    return total / bidders


def _as_floats(given: ArrayLike) -> Array:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return np.zeros(0)


def checked_prices(prices: ArrayLike, items: int) -> Array:
    """The prices as an array, if there is a finite one for each item."""
    price = _as_floats(prices)
    if price.shape != (items,) or not np.isfinite(price).all():
        raise InputError(f"prices must be one finite number for each of {items} items")
    return price


def _is_quantity(amount: float, most: int) -> bool:
    return 0 <= amount <= most and amount.is_integer()


def checked_quantities(bundle: ArrayLike, supply: tuple[int, ...]) -> Array:
    """The bundle as an array of integers, if it has a quantity within the supply for each item."""
    held = _as_floats(bundle)
    if held.shape != (len(supply),) or not all(map(_is_quantity, held.tolist(), supply)):
        raise InputError(_NO_BUNDLE.format(len(supply)))
    return held.astype(np.int64)


def checked_bundles(given: ArrayLike, supply: tuple[int, ...]) -> Array:
    """As `checked_quantities`, for one bundle or for a stack of (n, items)."""
    held = _as_floats(given)
    if held.shape[1:] != (len(supply),):
        return checked_quantities(held, supply)
    if not ((held >= 0) & (held <= supply) & (held == np.floor(held))).all():
        raise InputError(_NO_BUNDLE.format(len(supply)))
    return held.astype(np.int64)
