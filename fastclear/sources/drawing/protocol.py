"""The paper's way from a pool to instances: shuffle, halve, fit the prior, sample the test half.

Every random stream is named by the seed and by what it draws, so an instance depends on its cell
and its index alone. Cells that differ only in how they sample share their pools.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fastclear_generators import Distribution, Pool, compiled

from ...domains.base import Profile
from ...errors import InputError
from ...instances import ragged
from ...instances.arrays import MAX_BIDS, InstanceArrays, concatenate
from ...instances.prior import bundle_table, fit_prior
from ...instances.ragged import Array
from ...instances.streams import changed, name_hash, stream
from ...kernels import pools
from ..pools import UserPool
from .cell import DrawnCell
from .generative import Generative, as_pool
from .llg import llg

_BLOCK_BIDS = 5000  # instances are drawn in blocks of about this many bids, each on its own stream


def _stream_name(name: str, distribution: Distribution | None, items: int) -> tuple[Any, ...]:
    """Integer prices are the same pool, rounded."""
    parameters = changed(distribution)
    kept = parameters and [p for p in parameters if p[0] not in ("int_prices", "bid_alpha")]
    return name, kept, items


def draw_pool(
    name: str,
    distribution: Distribution,
    items: int,
    bids: int,
    seed: int,
    index: int,
    agents: int = 1,
) -> Pool:
    """The pool with this index, among those that the seed gives for the distribution."""
    rng = stream(seed, *_stream_name(name, distribution, items), index)
    with compiled.using(pools):
        return distribution.draw(rng, items, bids, agents=agents)


class _SplitPool(NamedTuple):
    """A pool, every bid's prior, and the bidders that instances may use, as lists of bids."""

    pool: Pool
    list_start: Array
    test: Array
    prior_mean: Array
    prior_variance: Array
    unit: float


@dataclass(frozen=True)
class Cell(DrawnCell):
    """One kind of instance: drawn from a distribution, or from the user's `pools` in rotation."""

    name: str
    distribution: Distribution | None
    items: int
    agents: int
    bids_per_agent: int
    pool_bids: int
    pools: tuple[UserPool | None, ...] = ()
    xor: bool = False
    with_replacement: bool = False

    @property
    def samples(self) -> int:
        """Bids in an instance, or with XOR bidders, bidders."""
        return self.agents * self.bids_per_agent

    def digest(self) -> int:
        sizes = self.items, self.agents, self.bids_per_agent, self.per_pool, self.pool_bids
        flags = {"xor": self.xor, "with replacement": self.with_replacement}
        unusual = [name for name, is_set in flags.items() if is_set]
        return name_hash(self.name, changed(self.distribution), sizes, *unusual)

    def pool_name(self) -> tuple[Any, ...]:
        return self.name, self.distribution, self.items, max(self.pool_bids, 2 * self.samples)

    def narrowed(self, first: int, stop: int) -> Cell:
        """The cell without the user's pools that these instances do not need."""
        turns = range(first // self.per_pool, (stop - 1) // self.per_pool + 1)
        needed = {turn % len(self.pools) for turn in turns} if self.pools else set()
        return replace(
            self, pools=tuple(p if k in needed else None for k, p in enumerate(self.pools))
        )

    def draw(self, seed: int, first: int, stop: int) -> InstanceArrays:
        return self.draw_together([self], seed, first, stop)[0]

    def draw_together(
        self, cells: Sequence[Cell], seed: int, first: int, stop: int
    ) -> list[InstanceArrays]:
        """Each pool is drawn once."""
        parts: list[list[InstanceArrays]] = [[] for _ in cells]
        for turn in range(first // self.per_pool, (stop - 1) // self.per_pool + 1):
            offset = turn * self.per_pool
            shared: dict[Any, Any] = {}
            for cell, own in zip(cells, parts, strict=True):
                own += cell.from_pool(seed, turn, max(first - offset, 0), stop - offset, shared)
        return [
            cell.labelled(concatenate(own), seed) for cell, own in zip(cells, parts, strict=True)
        ]

    def profile(self) -> Profile:
        items = max((user.pool.n_items for user in self.pools if user), default=self.items)
        bids = self.samples * (4 if self.xor else 1)
        nonzeros = bids * min(0.4 * items + 1, 12)
        return Profile("listed bids", items, bids, self.agents, nonzeros, self.xor)

    def drawing_seconds(self) -> float:
        """The time for its share of a pool and a prior."""
        bids = max(self.pool_bids, 2 * self.samples, 1000)
        return 2e-7 * self.profile().items * bids / self.per_pool

    def label_names(self) -> list[str]:
        return [*super().label_names(), "source"] if self.pools else super().label_names()

    def toy(self) -> InstanceArrays:
        return replace(llg([(10.0, 1.0)]), xor=np.array([self.xor]))

    def split_pool(self, seed: int, turn: int, shared: dict[Any, Any]) -> _SplitPool:
        """`shared` keeps the pool and its halves for the other cells that have this `pool_name`."""
        needed = 2 * self.agents if self.xor else 1
        bids = self.pool_name()[-1]
        if self.distribution is None:
            given = self.pools[turn % len(self.pools)]
            assert given is not None
            shared["pool"] = given.pool
        elif "pool" not in shared:
            shared["pool"] = draw_pool(self.name, self.distribution, self.items, bids, seed, turn)
        pool = shared["pool"]
        if self.distribution is not None and pool.bidder[-1] + 1 < needed:
            pool = draw_pool(self.name, self.distribution, self.items, bids, seed, turn, needed)
            shared = {}
        if self.xor not in shared:
            rng = stream(
                seed, *_stream_name(self.name, self.distribution, self.items), turn, "split"
            )
            shared[self.xor] = _split(pool, rng, self.xor)
        return shared[self.xor]

    def from_pool(
        self, seed: int, turn: int, first: int, stop: int, shared: dict[Any, Any]
    ) -> Iterator[InstanceArrays]:
        name = seed, *_stream_name(self.name, self.distribution, self.items), turn
        if not isinstance(self.distribution, Generative):
            split = self.split_pool(seed, turn, shared)
        size = max(1, _BLOCK_BIDS // self.samples)
        for at in range(first // size * size, min(stop, self.per_pool), size):
            count = min(size, self.per_pool - at)
            rng = stream(*name, self.agents, self.bids_per_agent, at)
            if isinstance(self.distribution, Generative):
                split = _generate(self.distribution, rng, count, self.items, self.samples)
                chosen = split.test.reshape(count, self.samples)
            else:
                chosen = self._samples(rng, len(split.list_start) - 1, count)
            keys = rng.integers(2**53, size=count)
            wanted = np.arange(max(first - at, 0), min(stop - at, count))
            ids = self.first_id + turn * self.per_pool + at + wanted
            yield self._instances(split, chosen[wanted].ravel(), ids, keys[wanted])

    def _samples(self, rng: np.random.Generator, population: int, count: int) -> Array:
        """Ordered samples. Without replacement, only those that hit a repeat are redrawn."""
        chosen = rng.integers(population, size=(count, self.samples))
        repeats = (np.diff(np.sort(chosen, axis=1), axis=1) == 0).any(axis=1)
        for row in np.flatnonzero(repeats & (not self.with_replacement)):
            chosen[row] = rng.choice(population, self.samples, replace=False)
        return chosen

    def _instances(
        self, split: _SplitPool, chosen: Array, ids: Array, keys: Array
    ) -> InstanceArrays:
        list_start, listed = ragged.take(split.list_start, chosen)
        bids = split.test[listed]
        bid_start = list_start[:: self.samples].copy()
        if ragged.longest(bid_start) > MAX_BIDS:
            raise InputError(
                f"{self.agents:,} XOR bidders make over {MAX_BIDS:,} bids; lower --agents"
            )
        bundle_start, entries = ragged.take(split.pool.start, bids)
        agent = np.arange(len(chosen), dtype=np.int32) % self.samples // self.bids_per_agent
        return InstanceArrays(
            ids=ids,
            n_items=np.full(len(ids), split.pool.n_items),
            unit=np.full(len(ids), split.unit),
            noise_key=keys,
            xor=np.full(len(ids), self.xor),
            bid_start=bid_start,
            agent=np.repeat(agent, np.diff(list_start)),
            value=split.pool.value[bids],
            prior_mean=split.prior_mean[bids],
            prior_variance=split.prior_variance[bids],
            bundle_start=bundle_start,
            items=split.pool.items[entries],
        )

    def labelled(self, drawn: InstanceArrays, seed: int) -> InstanceArrays:
        labels = self.label_columns(len(drawn))
        turn = (drawn.ids - self.first_id) // self.per_pool
        labels["pool"] = pa.array(turn % len(self.pools) if self.pools else turn, pa.int32())
        if self.pools:
            labels["source"] = pa.array([p and p.source for p in self.pools]).take(labels["pool"])
        return replace(drawn, labels=labels, fitted=f"pools of seed {seed}")


def _split(pool: Pool, rng: np.random.Generator, by_bidder: bool) -> _SplitPool:
    if by_bidder:
        start = ragged.starts(np.unique(pool.bidder, return_counts=True)[1])
        bids = np.argsort(pool.bidder, kind="stable")
        halves = np.split(rng.permutation(len(start) - 1), [(len(start) - 1) // 2])
        (_, train), (list_start, test) = (ragged.take(start, half) for half in halves)
        train = bids[train]
        test = bids[test]
    else:
        shuffled = rng.permutation(len(pool.value))
        train = shuffled[: len(shuffled) // 2]
        test = shuffled[len(train) :]
        list_start = np.arange(len(test) + 1)
    bundles = bundle_table(pool.start, pool.items, pool.n_items)
    mean, variance = fit_prior(bundles[train], pool.value[train]).predict(bundles)
    return _SplitPool(pool, list_start, test, mean, variance, pool.value[train].max() / 10 or 1.0)


def _generate(
    model: Generative, rng: np.random.Generator, count: int, items: int, bids: int
) -> _SplitPool:
    pool = as_pool(model.sample(rng, count, items, bids))
    mean, variance = (np.full(count * bids, moment) for moment in model.prior())
    return _SplitPool(
        pool, np.arange(count * bids + 1), np.arange(count * bids), mean, variance, 1.0
    )
