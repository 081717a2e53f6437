"""The paper's way from a pool to instances: shuffle, halve, fit the prior, sample the test half.

Every random stream is named by the seed and by what it draws, so an instance depends on its cell
and its index alone. Cells that differ only in agents or bids per agent share their pools.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import fastclear_generators
from fastclear_generators import Distribution, Pool

from ..errors import unknown_name
from . import ragged
from .generative import Generative, as_pool
from .instances import Instances, concatenate
from .prior import bundle_matrix, fit_prior
from .ragged import Array

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    **fastclear_generators.DISTRIBUTIONS,
    "generative": Generative,
}

_BLOCK_BIDS = 5000  # instances are drawn in blocks of about this many bids, each on its own stream


class UserPool(NamedTuple):
    """A pool read from a file."""

    distribution: str
    source: str
    pool: Pool


def make_distribution(name: str, parameters: dict[str, Any]) -> Distribution:
    if name not in DISTRIBUTIONS:
        raise unknown_name("distribution", name, DISTRIBUTIONS)
    known = [spec.name for spec in fields(DISTRIBUTIONS[name])]
    for parameter in parameters.keys() - known:
        raise unknown_name(f"parameter of {name}", parameter, known)
    return DISTRIBUTIONS[name](**parameters)


def _digest(*name: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(name).encode()).digest())


def stream(*name: object) -> np.random.Generator:
    return np.random.default_rng(_digest(*name))


def _changed(distribution: Distribution | None) -> list[tuple[str, Any]] | None:
    """The parameters not at their defaults, so that adding a parameter leaves old streams alone."""
    if distribution is None:
        return None
    pairs = ((spec, getattr(distribution, spec.name)) for spec in fields(distribution))
    return sorted((spec.name, value) for spec, value in pairs if value != spec.default)


def draw_pool(
    name: str, distribution: Distribution, items: int, bids: int, seed: int, index: int
) -> Pool:
    return distribution.draw(stream(seed, name, _changed(distribution), items, index), items, bids)


@dataclass(frozen=True)
class Cell:
    """One kind of instance: drawn from a distribution, or from the user's `pools` in rotation."""

    name: str
    distribution: Distribution | None
    items: int
    agents: int
    bids_per_agent: int
    per_pool: int
    pool_bids: int
    labels: dict[str, pa.Scalar] = field(default_factory=dict)
    pools: tuple[UserPool | None, ...] = ()
    first_id: int = 0

    @property
    def bids(self) -> int:
        return self.agents * self.bids_per_agent

    def digest(self) -> int:
        """A number that stands for this kind of instance in any sweep."""
        sizes = self.items, self.agents, self.bids_per_agent, self.per_pool, self.pool_bids
        return _digest(self.name, _changed(self.distribution), sizes)

    def narrowed(self, first: int, stop: int) -> Cell:
        """The cell without the user's pools that these instances do not need."""
        turns = range(first // self.per_pool, (stop - 1) // self.per_pool + 1)
        needed = {turn % len(self.pools) for turn in turns} if self.pools else set()
        return replace(
            self, pools=tuple(p if k in needed else None for k, p in enumerate(self.pools))
        )

    def draw(self, seed: int, first: int, stop: int) -> Instances:
        """Instances `first` to `stop` - 1, with ids that count from `first_id`."""
        parts: list[Instances] = []
        for turn in range(first // self.per_pool, (stop - 1) // self.per_pool + 1):
            offset = turn * self.per_pool
            parts += self._from_pool(seed, turn, max(first - offset, 0), stop - offset)
        drawn = concatenate(parts)
        shared = {name: pa.repeat(label, len(drawn)) for name, label in self.labels.items()}
        return replace(drawn, labels={**shared, **drawn.labels})

    def _from_pool(self, seed: int, turn: int, first: int, stop: int) -> Iterator[Instances]:
        name = (seed, self.name, _changed(self.distribution), self.items, turn)
        labels = {"pool": pa.scalar(turn % len(self.pools) if self.pools else turn, pa.int32())}
        if self.distribution is None:
            given = self.pools[turn % len(self.pools)]
            assert given is not None
            labels["source"] = pa.scalar(given.source)
            market = _split(given.pool, stream(*name, "split"))
        elif not isinstance(self.distribution, Generative):
            bids = max(self.pool_bids, 2 * self.bids)
            pool = draw_pool(self.name, self.distribution, self.items, bids, seed, turn)
            market = _split(pool, stream(*name, "split"))

        size = max(1, _BLOCK_BIDS // self.bids)
        for at in range(first // size * size, min(stop, self.per_pool), size):
            count = min(size, self.per_pool - at)
            rng = stream(*name, self.agents, self.bids_per_agent, at)
            if isinstance(self.distribution, Generative):
                market = _generate(self.distribution, rng, count, self.items, self.bids)
                chosen = market.test.reshape(count, self.bids)
            else:
                chosen = market.test[_samples(rng, len(market.test), count, self.bids)]
            keys = rng.integers(2**53, size=count)
            wanted = np.arange(max(first - at, 0), min(stop - at, count))
            ids = self.first_id + turn * self.per_pool + at + wanted
            yield self._instances(market, chosen[wanted].ravel(), ids, keys[wanted], labels)

    def _instances(
        self, market: _Market, bids: Array, ids: Array, keys: Array, labels: dict[str, pa.Scalar]
    ) -> Instances:
        bundle_start, entries = ragged.take(market.pool.start, bids)
        return Instances(
            ids=ids,
            n_items=np.full(len(ids), market.pool.n_items),
            unit=np.full(len(ids), market.unit),
            noise_key=keys,
            bid_start=np.arange(len(ids) + 1) * self.bids,
            agent=np.tile(np.arange(self.bids, dtype=np.int32) // self.bids_per_agent, len(ids)),
            value=market.pool.value[bids],
            prior_mean=market.prior_mean[bids],
            prior_variance=market.prior_variance[bids],
            bundle_start=bundle_start,
            items=market.pool.items[entries],
            labels={name: pa.repeat(label, len(ids)) for name, label in labels.items()},
        )


class _Market(NamedTuple):
    """A pool, the bids of it that instances may use, and every bid's prior."""

    pool: Pool
    test: Array
    prior_mean: Array
    prior_variance: Array
    unit: float


def _split(pool: Pool, rng: np.random.Generator) -> _Market:
    train, test = np.split(rng.permutation(len(pool.value)), [len(pool.value) // 2])
    bundles = bundle_matrix(pool.start, pool.items, pool.n_items)
    mean, variance = fit_prior(bundles[train], pool.value[train]).predict(bundles)
    return _Market(pool, test, mean, variance, pool.value[train].max() / 10 or 1.0)


def _generate(
    model: Generative, rng: np.random.Generator, count: int, items: int, bids: int
) -> _Market:
    pool = as_pool(model.sample(rng, count, items, bids))
    mean, variance = (np.full(count * bids, moment) for moment in model.prior())
    return _Market(pool, np.arange(count * bids), mean, variance, 1.0)


def _samples(rng: np.random.Generator, population: int, count: int, size: int) -> Array:
    """`count` ordered samples without replacement. Only those that hit a repeat are redrawn."""
    chosen = rng.integers(population, size=(count, size))
    for row in np.flatnonzero((np.diff(np.sort(chosen, axis=1), axis=1) == 0).any(axis=1)):
        chosen[row] = rng.choice(population, size, replace=False)
    return chosen
