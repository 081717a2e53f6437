"""Bundles grown item by item along a weight matrix: the process behind regions and arbitrary.

Arrays are (items, bundles), so that each step is a few passes over long contiguous rows.
"""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .base import Array, Bids, Budget
from .cats import Cats
from .checks import choice, parameter
from .compiled import LOOPS

_CELLS = 2_000_000  # the most entries in one working array


@dataclass(frozen=True, kw_only=True)
class Growth(Cats):
    """The parameters and the bidders that regions and arbitrary have in common."""

    max_value: float = parameter(100.0, 1, 1e12, "largest common value of an item")
    private_values: str = choice(
        "either", "uniform", "normal", about="kind of private value; either tosses a coin per pool"
    )
    deviation: float = parameter(0.5, 0, 1e3, "half-width of uniform private values / max_value")
    sd: float = parameter(30.0, 0, 1e12, "standard deviation of normal private values")
    additivity: float = parameter(0.2, -5, 5, "a bundle gains size^(1 + additivity)")
    grow: float = parameter(0.9, 0, 0.9999, "chance of trying to add one more item")
    budget: float = parameter(1.5, 0, 1e6, "most a substitute is worth, over the bundle's worth")
    resale: float = parameter(0.5, 0, 1e6, "least common value of a substitute, over the bundle's")
    max_substitutes: int = parameter(5, 0, 4096, "most substitutes per bidder")

    @abstractmethod
    def _links(self, rng: np.random.Generator, items: int) -> tuple[Array, float]:
        """The symmetric item-to-item weights, and the chance of a jump."""

    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        budget = Budget(
            2e7 + 4 * bids * items,
            f"gave up drawing {bids:,} bids on {items:,} items: bundles grow too large, or too "
            "few have a positive value; lower grow, deviation or sd",
        )
        grower = _Grower(rng, *self._links(rng, items), budget)
        common = rng.uniform(1, self.max_value, (items, 1))
        coin = "uniform" if rng.random() < 0.5 else "normal"
        uniform = (coin if self.private_values == "either" else self.private_values) == "uniform"
        lowest = np.inf
        made = 0
        drawn = 0
        while True:
            rate = (made + 4) / (drawn + 1)  # bids per bidder so far, starting from a guess
            wanted = bids - made if made < bids else min(made, 16_000)
            count = min(int(1.05 * wanted / rate) + 4, _CELLS // (10 * items))
            if uniform:
                half = self.deviation * self.max_value
                private = rng.uniform(-half, half, (items, count))
                interest = private + half
            else:
                private = rng.normal(0, self.sd, (items, count))
                so_far = np.minimum(lowest, np.minimum.accumulate(private.min(axis=0)))
                interest = private - so_far
                lowest = so_far[-1]
            interest[:, ~interest.any(axis=0)] = 1  # no preference at all: every item alike
            batch = self._bidders(grower, common, common + private, interest)
            made += len(batch.value)
            drawn += count
            yield batch

    def _bidders(self, grower: _Grower, common: Array, worth: Array, interest: Array) -> Bids:
        items, count = worth.shape
        tries = grower.rng.geometric(1 - self.grow, (count,)) - 1
        main = grower.grow(grower.first_items(interest), interest, tries, insist=False)
        size = _sizes(main)
        premium = size ** (1 + self.additivity)
        value = (main * worth).sum(axis=0) + premium
        least_common = self.resale * (main * common).sum(axis=0)

        kept = np.flatnonzero(value > 0)
        found = [(kept, main[:, kept], value[kept])]
        # A single item and the full set have no other bundle of their size to start from.
        varied = (value > 0) & (size > 1) & (size < items) & (self.max_substitutes > 0)
        owners, seeds = np.nonzero((main & varied).T)
        for at in range(0, len(owners), _CELLS // items):
            owner, seed = (a[at : at + _CELLS // items] for a in (owners, seeds))
            other = grower.grow(seed, interest.take(owner, axis=1), size[owner] - 1, insist=True)
            other_value = (other * worth[:, owner]).sum(axis=0) + premium[owner]
            fit = (
                (_sizes(other) == size[owner])
                & (other_value >= 0)
                & (other_value <= self.budget * value[owner])
                & ((other * common).sum(axis=0) >= least_common[owner])
            )
            found.append((owner[fit], other[:, fit], other_value[fit]))
        bidder, bundles, values = (np.concatenate(a, axis=-1) for a in zip(*found, strict=True))
        chosen = _best_distinct(bidder, bundles, values, len(kept), self.max_substitutes)
        row, item = np.divmod(np.flatnonzero(bundles.T[chosen]), items)
        return Bids(bidder[chosen], np.bincount(row, minlength=len(chosen)), item, values[chosen])


def _sizes(bundles: Array) -> Array:
    """The items in each column. NumPy's own sum is slow down short columns."""
    return np.einsum("ib->b", bundles, dtype=np.int64)


def _best_distinct(bidder: Array, bundles: Array, value: Array, mains: int, most: int) -> Array:
    """Each bidder's main bundle (one of the first `mains`), then its best distinct substitutes."""
    if loops := LOOPS.get():
        chosen = np.empty(len(bidder), np.int64)
        by_bid = np.ascontiguousarray(bundles.T)
        return chosen[: loops.best_distinct(bidder, by_bid, value, mains, most, chosen)]
    rows = np.vstack([np.packbits(bundles, axis=0), bidder.astype("<u4")[:, None].view("u1").T])
    keys = np.ascontiguousarray(rows.T).view(f"V{len(rows)}").ravel()
    distinct = np.unique(keys, return_index=True)[1]
    order = distinct[np.lexsort((-value[distinct], distinct >= mains, bidder[distinct]))]
    rank = np.arange(len(order)) - np.searchsorted(bidder[order], bidder[order])
    return order[rank <= most]


def _running(weight: Array) -> Array:
    """Sums down each column, in place."""
    if weight.shape[1] < 300:
        return np.add.accumulate(weight, out=weight)
    for above, row in itertools.pairwise(weight):  # `accumulate` does not vectorise across columns
        row += above
    return weight


def _pick(running: Array, chance: Array) -> Array:
    """One item per column, in proportion to its weight. Item 0 where a column has no weight."""
    passed = running < (1 - chance) * running[-1]
    return np.add.reduce(passed.view(np.uint8), dtype=np.uint8 if len(running) < 256 else np.intp)


@dataclass
class _Grower:
    """Grows bundles along the (items, items) `links` of one pool."""

    rng: np.random.Generator
    links: Array
    jump: float
    budget: Budget

    def first_items(self, interest: Array) -> Array:
        return _pick(_running(interest.copy()), self.rng.random(interest.shape[1:]))

    def grow(self, first: Array, interest: Array, tries: Array, insist: bool) -> Array:
        """Try `tries` times to add an item to each one-item bundle.

        With `insist`, a bundle with nowhere to go waits for its jump, which then costs no try.
        """
        items, count = interest.shape
        order = np.argsort(-tries, kind="stable")  # bundles still growing are then a prefix
        first = first[order]
        growing = np.searchsorted(-tries[order], -np.arange(tries.max()))  # bundles, by step
        self.budget.spend(200 + interest.size / 50)
        steps = self._compiled_steps if LOOPS.get() else self._steps
        held = np.empty((count, items), bool)
        held[order] = steps(first, interest.T.take(order, axis=0), growing, insist)
        # The result is laid out by column, on which the last bits of sums over it depend.
        return held.T

    def _compiled_steps(self, first: Array, interest: Array, growing: Array, insist: bool) -> Array:
        held = np.zeros(interest.shape, bool)
        wanted = np.ascontiguousarray(interest)
        budget = float(self.budget.left)
        self.budget.left = LOOPS.get().grow_bundles(
            self.rng,
            self.links,
            float(self.jump),
            insist,
            first.astype(np.int64),
            wanted,
            growing,
            held,
            budget,
        )
        self.budget.spend(0)
        return held

    def _steps(self, first: Array, interest: Array, growing: Array, insist: bool) -> Array:
        """The grown bundles. Here they and `interest` are (bundles, items)."""
        count, items = interest.shape
        columns = np.arange(count)
        # A bundle that is stuck adds one more item, past the last, which links to nothing.
        wanted = np.empty((items + 1, count))
        outside = np.ones((items + 1, count), bool)
        links = np.hstack([self.links, np.zeros((items, 1))])
        wanted[:items] = interest.T
        wanted[first, columns] = outside[first, columns] = 0
        pull = links.take(first, axis=1)
        for n in growing.tolist():
            self.budget.spend(50 + items * n / 100)
            running = _running(wanted[:items, :n] * pull[:, :n])
            free = outside[:items, :n]
            if not (np.count_nonzero(running[-1]) or (self.jump and free.any())):
                break
            chance = self.rng.random(2 * n)
            if self.jump:
                jumping = chance[:n] < self.jump
                (jumps,) = (jumping | (running[-1] == 0) if insist else jumping).nonzero()
                if len(jumps):
                    running[:, jumps] = _running(free.take(jumps, axis=1).astype(float))
            added = np.where(running[-1], _pick(running, chance[n:]), np.intp(items))
            taken = added * count + columns[:n]
            wanted.put(taken, 0)
            outside.put(taken, False)
            pull[:, :n] += links.take(added, axis=1)
        return ~outside[:items].T
