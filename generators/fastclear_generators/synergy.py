"""A bidder whose items are worth more together."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Array
from .checks import InputError, checked_number
from .value_model import checked_prices


def subset_sums(terms: Array) -> Array:
    """Entry k is the sum of the terms whose bits are set in k."""
    sums = np.zeros(1 << len(terms), terms.dtype)
    for k, term in enumerate(terms):
        np.add(sums[: 1 << k], term, out=sums[1 << k : 2 << k])
    return sums


def _sizes(items: int) -> Array:
    """The size of each subset of so many items."""
    return np.bitwise_count(np.arange(1 << items, dtype=np.uint32))


@functools.lru_cache(64)
def _groups(
    neighbours: tuple[int, ...], items: tuple[int, ...]
) -> list[tuple[Array, Array, Array]]:
    """Every subset of the items as (subset, the group of its lowest item, the rest), the subsets
    with fewest groups first."""
    around = np.zeros(1 << len(items), np.int32)
    for k, item in enumerate(items):
        near = sum(1 << j for j, other in enumerate(items) if neighbours[item] >> other & 1)
        around[1 << k : 2 << k] = around[: 1 << k] | near
    subset = np.arange(len(around), dtype=np.int32)
    group = subset & -subset
    while ((grown := group | around[group] & subset) != group).any():
        group = grown
    layers = []
    done = subset == 0
    while not done.all():
        ready = np.flatnonzero(done[subset ^ group] & ~done)
        layers.append((ready, group[ready].astype(np.int64), ready ^ group[ready]))
        done[ready] = True
    return layers


def _as_bits(entries: list[Any], on_sale: int) -> int:
    """A list of item numbers, or a vector of 0 and 1, with item j in bit j."""
    if len(entries) == on_sale == entries.count(0) + entries.count(1):
        return sum([1 << item for item, held in enumerate(entries) if held])
    bits = 0
    for item in entries:
        if type(item) is not int or not 0 <= item < on_sale:
            item = checked_number("an item", item, 0, on_sale - 1, whole=True)
        bits |= 1 << item
    if bits.bit_count() < len(entries):
        raise InputError(
            f"a bundle lists an item twice; give distinct item numbers, or {on_sale} entries of 0 "
            "or 1"
        )
    return bits


@dataclass(frozen=True, eq=False)
class Bidder:
    """A bundle's items of interest split into groups of neighbours, and a group of n is worth the
    sum of its base values times `factors[n]`. The bidder may win at most `max_items` items."""

    items: tuple[int, ...]  # of interest, in rising order
    base_values: Array
    factors: Array
    max_items: int
    neighbours: tuple[int, ...]  # of each item on sale, as bits

    @property
    def largest_value(self) -> float:
        """The largest value that it may win, given that its items of interest form one group."""
        best = np.sort(self.base_values)[-self.max_items :]
        return float(best.sum() * self.factors[len(best)])

    @property
    def item_values(self) -> Array:
        """(items,) the value of each item alone."""
        alone = np.zeros(len(self.neighbours))
        alone[list(self.items)] = self.base_values * self.factors[1]
        return alone

    def value(self, bundle: Iterable[Any]) -> Any:
        """What a bundle is worth to the bidder, whether or not it may win so many items.

        The bundle is a list of item numbers, or a vector with a 0 or 1 for every item. For a stack
        of bundles, the result is an array.
        """
        on_sale = len(self.neighbours)
        if isinstance(bundle, np.ndarray):
            if bundle.shape[1:] == (on_sale,) and ((bundle == 0) | (bundle == 1)).all():
                bits = 1 << np.arange(len(self.items))
                return self.uncapped_table[(bundle[:, list(self.items)] == 1) @ bits]
            if bundle.ndim > 1:
                raise InputError(f"a stack must have rows of {on_sale} entries of 0 or 1")
            bundle = bundle.tolist()
        entries = list(bundle)
        if entries and isinstance(entries[0], list | tuple | np.ndarray):
            return np.array([self.value(own) for own in entries])
        return self._value_of(_as_bits(entries, on_sale))

    def _value_of(self, held: int) -> float:
        bits = [1 << item for item in self.items]
        base_values = self.base_values.tolist()
        rest = held & sum(bits)
        total = 0.0
        while rest:
            group = frontier = rest & -rest
            while frontier:
                lowest = frontier & -frontier
                joining = self.neighbours[lowest.bit_length() - 1] & rest & ~group
                group |= joining
                frontier ^= lowest | joining
            base = 0.0
            for bit, base_value in zip(bits, base_values, strict=True):
                if group & bit:
                    base += base_value
            total += base * self.factors.item(group.bit_count())
            rest ^= group
        return total

    def demand(self, prices: ArrayLike) -> list[int]:
        """The bundle of highest value less cost that it may win, or [] if none gains anything."""
        price = checked_prices(prices, len(self.neighbours))
        best = int(np.argmax(self.table - subset_sums(price[list(self.items)])))
        return [item for k, item in enumerate(self.items) if best >> k & 1]

    def values(self, bundles: Array) -> Array:
        """The values of bundles given as bits, item j in bit j."""
        rest = bundles & sum(1 << item for item in self.items)
        total = np.zeros(bundles.shape)
        while rest.any():
            group = np.zeros_like(rest)
            grown = rest & -rest
            while (grown != group).any():
                group = grown.copy()
                for item in self.items:
                    grown |= (grown >> item & 1) * self.neighbours[item] & rest
            base: Any = sum(
                (group >> i & 1) * v for i, v in zip(self.items, self.base_values, strict=True)
            )
            total += base * self.factors[np.bitwise_count(group)]
            rest = rest ^ group
        return total

    @functools.cached_property
    def uncapped_table(self) -> Array:
        """The value of every subset of its items, with bit k for `items[k]`."""
        together = subset_sums(self.base_values) * self.factors[_sizes(len(self.items))]
        table = np.zeros(len(together))
        for subset, group, rest in _groups(self.neighbours, self.items):
            table[subset] = table[rest] + together[group]
        return table

    @functools.cached_property
    def table(self) -> Array:
        """As `uncapped_table`, with -inf for a subset of more than `max_items`."""
        if self.max_items >= len(self.items):
            return self.uncapped_table
        return np.where(_sizes(len(self.items)) > self.max_items, -np.inf, self.uncapped_table)
