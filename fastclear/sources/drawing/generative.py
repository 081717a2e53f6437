"""The paper's generative model, with item prices.

Prices are drawn in proportion to exp(-sum(p)), values from Q, and each bundle with probability
2^-m exp(-V), where V = max(value - cost, 0); with the probability that is left the process
restarts. By Proposition 1 the result has density proportional to the clearing potential times Q.
An instance has no use for an empty bundle, so drawing one restarts too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastclear_generators import Distribution, Pool
from fastclear_generators.checks import checked_number, choice, parameter

from ...errors import InputError
from ...instances import ragged
from ...instances.arrays import MAX_BIDS, MAX_ITEMS
from ...instances.ragged import Array
from ...kernels.markov_chain import run_chains

_MAX_CELLS = 200_000_000
_MAX_CHAIN_MOVES = 1e10
_BATCH_CELLS = 500_000
# Proposals per economy before the restart sampler gives way to the chain, or gives up.
_PATIENCE = {"auto": 50, "restart": 20_000, "chain": 0}
_MAX_RESTART_CELLS = 500_000_000


class Economies(NamedTuple):
    """Draws from the generative model."""

    bundles: Array  # (count, agents, items) bool
    values: Array  # (count, agents)
    prices: Array  # (count, items)


def clearing_potential(
    prices: ArrayLike, bundles: Sequence[Sequence[int]], values: ArrayLike
) -> float:
    """The paper's clearing potential, which clearing prices maximise if there are any.

    Args:
        prices: Each item's price, in money units.
        bundles: Each bid's items.
        values: Each bid's value, in money units.

    Returns:
        exp(-(the sum of the bidders' best surpluses + the sum of the prices)).

    Examples:
        >>> round(fastclear.clearing_potential([1], [[0]], [2]), 3)
        0.135
    """
    price = np.asarray(prices, float)
    value = np.asarray(values, float)
    start, items = ragged.from_lists(bundles)
    if price.ndim != 1 or not (price >= 0).all():
        raise InputError("prices must be one number of at least zero per item")
    if value.shape != (len(bundles),):
        raise InputError(f"values must be one number for each of the {len(bundles)} bundles")
    if not ((items >= 0) & (items < len(price))).all():
        raise InputError(f"bundles must hold items from 0 to {len(price) - 1}")
    utility = np.maximum(value - ragged.sums(start, price[items]), 0)
    return float(np.exp(-utility.sum() - price.sum()))


@dataclass(frozen=True, kw_only=True)
class Generative(Distribution):
    """Agents drawn together with prices. Q is a normal cut off at zero; money is in units."""

    value_mean: float = parameter(5.0, 0, 1e3, "mean of Q before the cut")
    value_sd: float = parameter(2.0, 1e-3, 1e3, "standard deviation of Q before the cut")
    sampler: str = choice("auto", "restart", "chain", about="auto restarts while that is cheap")
    sweeps: int = parameter(300, 1, 100_000, "passes of the Markov chain per economy")

    def prior(self) -> tuple[float, float]:
        """The mean and variance of Q."""
        z = self.value_mean / self.value_sd
        k = float(np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / scipy.special.ndtr(z))
        return self.value_mean + self.value_sd * k, self.value_sd**2 * (1 - k * (z + k))

    def sample(self, rng: np.random.Generator, count: int, items: int, agents: int) -> Economies:
        """Independent economies, by restarts or by one Markov chain each."""
        items = checked_number("items", items, 1, MAX_ITEMS, whole=True)
        agents = checked_number("agents", agents, 1, MAX_BIDS, whole=True)
        count = checked_number("count", count, 1, _MAX_CELLS // (items * agents), whole=True)
        found = []
        missing = count
        proposals = min(_PATIENCE[self.sampler] * count, _MAX_RESTART_CELLS // (items * agents))
        while missing and proposals > 0:
            size = max(1, min(20 * missing, _BATCH_CELLS // (items * agents)))
            bundles, values, prices = proposed = self._propose(rng, size, items, agents)
            utility = np.maximum(values - np.einsum("eai,ei->ea", bundles, prices), 0).sum(axis=1)
            kept = np.flatnonzero(rng.exponential(size=size) >= utility)[:missing]
            found.append([part[kept] for part in proposed])
            missing -= len(kept)
            proposals -= size
        if missing and self.sampler == "restart":
            raise InputError(
                f"generative: the restart sampler hardly ever finishes with {agents} agents on "
                f"{items} items; use sampler=chain"
            )
        if missing:
            found.append(list(self._run_chains(rng, missing, items, agents)))
        return Economies(*map(np.concatenate, zip(*found, strict=True)))

    def _propose(self, rng: np.random.Generator, count: int, items: int, agents: int) -> Economies:
        """Prices from exp(-sum(p)), values from Q, and uniform non-empty bundles."""
        bundles = rng.integers(2, size=(count, agents, items), dtype=bool)
        while (empty := ~bundles.any(axis=2)).any():
            bundles[empty] = rng.integers(2, size=(empty.sum(), items), dtype=bool)
        above = (1 - rng.random((count, agents))) * scipy.special.ndtr(
            self.value_mean / self.value_sd
        )
        values = np.maximum(self.value_mean - self.value_sd * scipy.special.ndtri(above), 0)
        return Economies(bundles, values, rng.exponential(size=(count, items)))

    def _run_chains(
        self, rng: np.random.Generator, count: int, items: int, agents: int
    ) -> Economies:
        if self.sweeps * items * agents > _MAX_CHAIN_MOVES:
            raise InputError(
                f"generative: sweeps x agents x items may be at most {_MAX_CHAIN_MOVES:.0e}"
            )
        state = self._propose(rng, count, items, agents)
        keys = rng.integers(2**64, size=count, dtype=np.uint64)
        run_chains(*state, np.empty(agents), self.value_mean, self.value_sd, keys, self.sweeps)
        return state

    def _draw(self, rng: np.random.Generator, items: int, bids: int, agents: int) -> Pool:
        """One economy, with an agent for each bid."""
        return as_pool(self.sample(rng, 1, items, max(bids, agents)))


def as_pool(economies: Economies) -> Pool:
    """All the economies' bids, in order."""
    rows = economies.bundles.reshape(-1, economies.bundles.shape[2])
    return Pool(
        rows.shape[1],
        np.arange(len(rows), dtype=np.int32),
        ragged.starts(rows.sum(axis=1)),
        np.nonzero(rows)[1].astype(np.int32),
        economies.values.ravel(),
    )
