"""The search for the allocation that any predictors value most, by annealing many chains at once.

In each step, the holders of each chain pair off at random, and each pair tries some exchanges. One
call of a predictor values all of its bidder's tries. Each pair then takes one try, or none, by its
Boltzmann weight. `kernels/learning/exchanges.py` defines holders and chains.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, shorten
from ...instances.arrays import LARGEST_VALUE
from ...instances.ragged import Array
from ...kernels.learning.exchanges import propose

Predictor = Callable[[Array], Any]

_CHAINS = 16
_TRIES = 8
_MOST_CALLS = 10_000  # of all the predictors together
_LEAST_STEPS = 200
_STEPS_PER_UNIT = 6
_HOT = 0.5  # the first temperature, as a share of the best welfare for each unit
_COLD = 0.001
_CULLS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9  # shares of the steps, after which the worst chains go


def predicted(predictor: Predictor, bundles: Array, who: str) -> Array:
    """What a predictor returns for (n, items) quantities, if that is n finite numbers."""
    returned = predictor(bundles.copy())
    try:
        values = np.asarray(returned)
        is_real = values.dtype.kind in "biufO" and not np.ma.is_masked(returned)
        is_valid = is_real and values.shape in ((len(bundles),), (len(bundles), 1))
        values = values.astype(float).ravel() if is_valid else values
    except (TypeError, ValueError, OverflowError, RuntimeError):
        is_valid = False
    if not is_valid:
        shape = getattr(returned, "shape", None)
        is_misshapen = shape not in (None, (len(bundles),))
        given = f"an array of shape {tuple(shape or ())}" if is_misshapen else shorten(returned)
        raise InputError(
            f"{who} must return one number for each of the {len(bundles)} bundles in a stack, not "
            f"{given}"
        )
    if not np.abs(values).max() <= LARGEST_VALUE:
        row = np.argmin(np.abs(values) <= LARGEST_VALUE)
        raise InputError(
            f"{who} predicts {values[row]:g} for {shorten(bundles[row].tolist())}; a prediction "
            f"must be a finite number, no larger than {LARGEST_VALUE:g}"
        )
    return values


class Chains:
    """The chains of one search among some bidders. The seller is the last holder.

    Attributes:
        held: (holders, chains, items) quantities.
        values: (holders, chains) the predicted value of each of those bundles.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor | None],
        supply: Array,
        max_units: Array,
        rng: np.random.Generator,
        known: Array | None = None,
    ) -> None:
        """A bidder whose predictor is None gets nothing. Half the chains start at `known`."""
        self._predictors = {k: own for k, own in enumerate(predictors) if own is not None}
        self._bidders = list(self._predictors)
        self._shape = len(predictors), len(supply)
        self._units = int(supply.sum())
        self._most = np.append(max_units[self._bidders], self._units).clip(max=self._units)
        self._rng = rng
        holders = len(self._most)
        self.held = np.zeros((holders, _CHAINS, len(supply)), np.int64)
        # Strong complements hide behind a valley, so a chain starts with one holder taking all.
        for chain, holder in enumerate(np.resize(rng.permutation(holders), _CHAINS)):
            self.held[holder, chain] = rng.multivariate_hypergeometric(supply, self._most[holder])
        if known is not None:
            self.held[:-1, _CHAINS // 2 :] = known[self._bidders, None]
        self.held[-1] = supply - self.held[:-1].sum(axis=0)
        self.values = self._valued(self.held)

    def allocation(self, chain: int) -> Array:
        """One chain's (bidders, items) quantities, with rows for those who get nothing too."""
        allocation = np.zeros(self._shape, np.int64)
        allocation[self._bidders] = self.held[:-1, chain]
        return allocation

    def steps(self, effort: float = 1.0) -> Iterator[Array]:
        """Anneal. At the start and after each step, this yields the (chains,) predicted welfare."""
        count = int(effort * (_LEAST_STEPS + _STEPS_PER_UNIT * self._units))
        count = max(min(count, _MOST_CALLS // max(len(self._bidders), 1) - 2), 1)
        culls = {int(share * count) for share in _CULLS}
        of_nothing = self._valued(np.zeros_like(self.held[:, :1])).sum()
        welfare = self.values.sum(axis=0)
        yield welfare
        scale = 0.0
        for step, heat in enumerate(np.geomspace(_HOT, _COLD, count)):
            scale = max(scale, (welfare.max() - of_nothing) / self._units)
            if step in culls:
                worst, *_, best = np.split(welfare.argsort(kind="stable"), 4)
                self.held[:, worst] = self.held[:, best]
                self.values[:, worst] = self.values[:, best]
            self._step(heat * scale)
            welfare = self.values.sum(axis=0)
            yield welfare

    def _valued(self, bundles: Array) -> Array:
        """The values of (holders, ..., items) quantities, by one call of each predictor."""
        stacks = bundles.reshape(len(bundles), -1, bundles.shape[-1])
        values = np.zeros(stacks.shape[:2])
        for holder, (bidder, predictor) in enumerate(self._predictors.items()):
            values[holder] = predicted(
                predictor, stacks[holder], f"the predictor of bidder {bidder}"
            )
        return values.reshape(bundles.shape[:-1])

    def _step(self, temperature: float) -> None:
        holders, chains, items = self.held.shape
        holder, chain = np.ogrid[:holders, :chains]
        order = self._rng.random((holders, chains)).argsort(axis=0)
        partners = np.empty_like(order)
        partners[order, chain] = order[np.minimum(np.arange(holders) ^ 1, holders - 1)]
        proposals = np.empty((holders, chains, _TRIES, items), np.int64)
        propose(self.held, self._most, partners, self._rng, proposals)
        tried = self._valued(proposals)
        own_gains = tried - self.values[:, :, None]
        # The largest of these noisy gains is a draw by Boltzmann weight. The last is for no change.
        noise = temperature * self._rng.gumbel(size=(holders, chains, _TRIES + 1))
        noise = noise[np.minimum(holder, partners), chain]
        gains = own_gains + own_gains[partners, chain] + noise[:, :, :-1]
        pick = gains.argmax(axis=2)
        changes = gains[holder, chain, pick] > noise[:, :, -1]
        self.held = np.where(changes[:, :, None], proposals[holder, chain, pick], self.held)
        self.values = np.where(changes, tried[holder, chain, pick], self.values)


def best_allocation(chains: Chains) -> Array:
    """The (bidders, items) allocation of most predicted welfare that the search meets."""
    most = -np.inf
    for welfare in chains.steps():
        if welfare.max() > most:
            most = welfare.max()
            best = chains.allocation(int(welfare.argmax()))
    return best
