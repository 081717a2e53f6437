"""GSVM (Goeree and Holt, 2010) and LSVM (Scheffel, Ziegler and Bichler, 2012), world for world as
the Spectrum Auction Test Suite 0.8.1 draws them."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .base import Array
from .checks import InputError, Parameters, checked_number, parameter
from .synergy import Bidder

ITEMS = 18
LAST_FIRST_WORLD = 2**40
_SIZES = np.arange(ITEMS + 1)
_START_VALUE_WORLDS = range(201, 1201)


class _JavaRandom:
    """The generator that the specification of java.util.Random gives."""

    def __init__(self, seed: int) -> None:
        self.state = (seed ^ 0x5DEECE66D) % 2**48

    def bits(self, count: int) -> int:
        self.state = (self.state * 0x5DEECE66D + 11) % 2**48
        return self.state >> 48 - count

    def child(self) -> _JavaRandom:
        high, low = ((self.bits(32) ^ 2**31) - 2**31 for _ in range(2))
        return _JavaRandom(high * 2**32 + low)

    def uniform(self, low: float, high: float) -> float:
        return (self.bits(26) * 2**27 + self.bits(27)) / 2**53 * (high - low) + low

    def below(self, bound: int) -> int:
        """For a bound that is not a power of two."""
        while (drawn := self.bits(31)) - drawn % bound + bound > 2**31:
            pass
        return drawn % bound


@dataclass(frozen=True, kw_only=True)
class ValueModel(Parameters, ABC):
    """A numbered series of worlds, each a list of bidders. Its fields are its parameters."""

    first_world: int = parameter(101, 0, LAST_FIRST_WORLD, "the world of a sweep's first instance")

    neighbours: ClassVar[tuple[int, ...]]  # of each item, as bits
    reserve: ClassVar[float]  # the share of an item's mean value at which the CCA starts

    def world(self, number: int) -> list[Bidder]:
        master = _JavaRandom(checked_number("world", number, 0, 2**63 - 1, whole=True))
        master.child()  # SATS spends this one on the map
        return self._bidders(master)

    def mean_item_values(self) -> Array:
        """Each item's value alone, averaged over all bidders of worlds 201 to 1,200."""
        return _mean_item_values(replace(self, first_world=0)).copy()

    @abstractmethod
    def terms(self, bidder: int) -> tuple[Array, int]:
        """The factors by size of group, and the most items, of the bidder with this number."""

    @abstractmethod
    def _bidders(self, master: _JavaRandom) -> list[Bidder]: ...

    def _bidder(self, number: int, base_values: dict[int, float]) -> Bidder:
        items = tuple(sorted(base_values))
        values = np.array([base_values[item] for item in items])
        return Bidder(items, values, *self.terms(number), self.neighbours)


@functools.cache
def _mean_item_values(model: ValueModel) -> Array:
    bidders = [bidder for world in _START_VALUE_WORLDS for bidder in model.world(world)]
    items = np.concatenate([bidder.items for bidder in bidders])
    alone = np.concatenate([bidder.base_values * bidder.factors[1] for bidder in bidders])
    return np.bincount(items, alone, ITEMS) / len(bidders)


@dataclass(frozen=True, kw_only=True)
class GSVM(ValueModel):
    """Six regional bidders and a national one, on two circles of 12 and 6 items."""

    synergy: float = parameter(0.2, 0, 100, "a bundle of n gains this share for each of n - 1")
    regional_value: float = parameter(20.0, 1e-6, 1e9, "a regional bidder's largest base value")
    national_value: float = parameter(10.0, 1e-6, 1e9, "the national bidder's")
    centre_factor: float = parameter(2.0, 1e-3, 1e3, "factor on those two for items 4 to 7")
    regional_cap: int = parameter(4, 1, 6, "items that a regional bidder may win")
    national_cap: int = parameter(12, 1, 12, "items that the national bidder may win")

    neighbours = (2**ITEMS - 1,) * ITEMS
    reserve = 1.6

    def terms(self, bidder: int) -> tuple[Array, int]:
        return 1 + self.synergy * (
            _SIZES - 1
        ), self.regional_cap if bidder < 6 else self.national_cap

    def _bidders(self, master: _JavaRandom) -> list[Bidder]:
        bidders = []
        for i in range(7):
            regional = [(2 * i + k) % 12 for k in range(4)] + [12 + (i + k) % 6 for k in range(2)]
            items, top = (
                (regional, self.regional_value) if i < 6 else ([*range(12)], self.national_value)
            )
            draws, central = master.child(), top * self.centre_factor
            values = {
                item: draws.uniform(0, central if 4 <= item <= 7 else top) for item in sorted(items)
            }
            bidders.append(self._bidder(i, values))
        return bidders


def _beside(item: int) -> list[int]:
    """On the grid of 3 by 6: up, right, down and left."""
    row, column = divmod(item, 6)
    cells = (row - 1, column), (row, column + 1), (row + 1, column), (row, column - 1)
    return [6 * r + c for r, c in cells if 0 <= r < 3 and 0 <= c < 6]


@dataclass(frozen=True, kw_only=True)
class LSVM(ValueModel):
    """A national bidder and regional ones on a grid. A group of n gains a / (1 + exp(b - n)) %."""

    regional_bidders: int = parameter(5, 1, 10, "bidders beside the national one")
    radius: int = parameter(2, 0, 3, "steps from its home within which a regional bidder bids")
    national_low: float = parameter(3.0, 0, 1e9, "the national bidder's least base value")
    national_high: float = parameter(9.0, 1e-6, 1e9, "its largest")
    national_a: float = parameter(320.0, 0, 1e4, "its largest gain from a group, in percent")
    national_b: float = parameter(10.0, 0, 100, "the size at which it has half of that gain")
    regional_low: float = parameter(3.0, 0, 1e9, "a regional bidder's least base value")
    regional_high: float = parameter(20.0, 1e-6, 1e9, "its largest")
    regional_a: float = parameter(160.0, 0, 1e4, "its largest gain from a group, in percent")
    regional_b: float = parameter(4.0, 0, 100, "the size at which it has half of that gain")

    neighbours = tuple(sum(1 << other for other in _beside(item)) for item in range(ITEMS))
    reserve = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in ("national", "regional"):
            if getattr(self, f"{kind}_low") > getattr(self, f"{kind}_high"):
                raise InputError(f"{kind}_low must not be above {kind}_high")

    def terms(self, bidder: int) -> tuple[Array, int]:
        a, b = (self.regional_a, self.regional_b) if bidder else (self.national_a, self.national_b)
        return 1 + a / (100 * (1 + np.exp(b - _SIZES))), ITEMS

    def _bidders(self, master: _JavaRandom) -> list[Bidder]:
        bidders = []
        for i in range(1 + self.regional_bidders):
            homes, draws = master.child(), master.child()
            items = [6 * homes.below(3) + homes.below(6)]
            for _ in range(self.radius):
                items = list(
                    dict.fromkeys(items + [other for item in items for other in _beside(item)])
                )
            low, high = self.regional_low, self.regional_high
            if i == 0:
                items, low, high = [*range(ITEMS)], self.national_low, self.national_high
            bidders.append(self._bidder(i, {item: draws.uniform(low, high) for item in items}))
        return bidders
