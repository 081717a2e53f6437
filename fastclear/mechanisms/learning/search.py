"""The search for the allocation that the bidders' models predict to be best."""

from collections.abc import Sequence

import numpy as np

from ...instances.ragged import Array
from ...kernels.learning.annealing import Novelty, Predictions, Rules, anneal, nothing_sold
from .beliefs import Model
from .features import Features

_MOVES = 12  # for each pair of units
_LEAST_MOVES = 4000
_LESS_FOR_PAYMENTS = 4  # an economy without a bidder gets so many times fewer moves
_WARM = 0.3  # the first temperature from a known allocation, in item prices
_HOT = 1.0  # and from any other
_ALL_TO_ONE = 0.6  # the chance that the second start gives one bidder everything


class AllocationSearch:
    """Searches on one supply. `scale` is a typical price of each item."""

    def __init__(
        self, features: Features, max_units: Array, scale: Array, rng: np.random.Generator
    ) -> None:
        self._features = features
        self._rng = rng
        self._rules = Rules(features.item, features.first, max_units.astype(np.int64), scale)
        self._codes = rng.integers(1, 2**62, features.count)
        bidders = len(max_units)
        units = features.count
        self._predictions = Predictions(
            np.zeros((bidders, units)),
            np.zeros((bidders, units, units)),
            np.zeros((bidders, units + 1, units)),
            np.zeros((bidders, units), np.int64),
        )

    def predict(self, bidder: int, model: Model) -> None:
        """Use this model for the bidder from now on."""
        units = self._features.count
        self._predictions.linear[bidder] = model.linear[:units]
        self._predictions.pairs[bidder] = model.pairs[:units, :units]
        self._predictions.sized[bidder] = model.sized[:, :units]
        self._predictions.counted[bidder] = model.counted[:units]

    def best(self, known: Array, without: Sequence[int] = ()) -> Array:
        """The best (bidders, items) allocation found, from `known` and from one other start.

        The bidders in `without` get nothing.
        """
        return self.best_and_new(known, without, ())[0]

    def best_and_new(
        self, known: Array, without: Sequence[int], asked: Sequence[Array]
    ) -> tuple[Array, Array]:
        """The best allocation, and each bidder's bundle in the best one that is new to it.

        `asked` has each bidder's (bundles, width) features. A bidder for whom nothing new was found
        gets a row of zeros.
        """
        rules = self._rules
        if without:
            most = rules.most.copy()
            most[list(without)] = 0
            rules = rules._replace(most=most)
        codes = np.zeros((len(asked), max(map(len, asked), default=0)), np.int64)
        for row, own in zip(codes, asked, strict=True):
            held = own[:, : len(self._codes)] > 0
            row[: len(own)] = np.bitwise_xor.reduce(held * self._codes, axis=1)
        novelty = Novelty(self._codes, codes, np.full(len(asked), -np.inf), np.zeros_like(known))
        # Strong complements hide behind a valley, so a start may give one bidder everything.
        starts = [known.copy(), np.zeros_like(known)]
        if self._rng.random() < _ALL_TO_ONE:
            reach = np.minimum(self._predictions.counted.sum(axis=1), rules.most) ** 3.0
            lucky = np.argmax(reach * self._rng.exponential(size=len(known)) ** -1.0)
            starts[1][lucky] = self._features.supply
        moves = _MOVES * self._features.count**2
        if without:
            moves //= _LESS_FOR_PAYMENTS
        moves = max(moves, _LEAST_MOVES)
        welfare = [
            anneal(
                self._predictions,
                rules,
                novelty,
                nothing_sold(self._predictions, rules),
                start,
                moves,
                heat,
                int(key),
            )
            for start, heat, key in zip(
                starts, (_WARM, _HOT), self._rng.integers(2**62, size=2), strict=True
            )
        ]
        return starts[int(welfare[1] > welfare[0])], novelty.bundles
