"""The search for the allocation that the bidders' models predict to be best.

One annealing starts from the best known allocation. A second starts with nothing sold, or with
everything given to one bidder.
"""

from collections.abc import Sequence

import numpy as np

from ...instances.ragged import Array
from ...kernels.learning.annealing import anneal, new_annealing
from .features import Features
from .posterior import Model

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
        self._max_units = max_units
        self._rng = rng
        bidders = len(max_units)
        codes = rng.integers(1, 2**62, features.count)
        self._state = new_annealing(features.item, features.first, scale * 1.0, codes, bidders)
        self._reach = np.zeros(bidders)  # the units that count toward each one's size
        self._models: list[Model | None] = [None] * bidders

    def predict(self, bidder: int, model: Model) -> None:
        """Use this model for the bidder from now on."""
        if model is self._models[bidder]:
            return
        self._models[bidder] = model
        state = self._state
        units = self._features.count
        width = state.width
        row = bidder * width
        state.linear[row : row + units] = model.linear[:units]
        state.share[row : row + units] = model.share[:units]
        state.counted[row : row + units] = model.counted[:units]
        state.curve[row : row + units + 1] = model.curve
        pairs = state.pairs[row * width : (row + units) * width].reshape(units, width)
        pairs[:, :units] = model.pairs[:units, :units]
        self._reach[bidder] = np.count_nonzero(model.counted)

    def best(self, known: Array, without: Sequence[int] = ()) -> Array:
        """The best (bidders, items) allocation found, from `known` and from one other start.

        The bidders in `without` get nothing.
        """
        most = self._state.most[:-1]
        most[:] = self._max_units
        moves = _MOVES * self._features.count**2
        if without:
            most[list(without)] = 0
            moves //= _LESS_FOR_PAYMENTS
        moves = max(moves, _LEAST_MOVES)
        warm = known.copy()
        hot = np.zeros(known.shape, np.int64)
        # Strong complements hide behind a valley, so a start may give one bidder everything.
        if self._rng.random() < _ALL_TO_ONE:
            reach = np.minimum(self._reach, most) ** 3
            hot[(reach / self._rng.exponential(size=len(known))).argmax()] = self._features.supply
        warm_key, hot_key = self._rng.integers(2**62, size=2).tolist()
        from_warm = anneal(self._state, warm, moves, _WARM, warm_key)
        from_hot = anneal(self._state, hot, moves, _HOT, hot_key)
        return hot if from_hot > from_warm else warm

    def best_and_new(
        self, known: Array, without: Sequence[int], asked: Array
    ) -> tuple[Array, Array]:
        """The best allocation, and each bidder's bundle in the best one that is new to it.

        `asked` has the (bidders, bundles, width) features that are not new. A bidder for whom
        nothing new was found gets a row of zeros.
        """
        state = self._state
        held = asked[:, :, : len(state.codes)] > 0
        state.asked = np.bitwise_xor.reduce(held * state.codes, axis=2)
        state.new_welfare = np.full(len(known), -np.inf)
        state.new_bundles = np.zeros(known.shape, np.int64)
        best = self.best(known, without)
        state.new_welfare = np.zeros(0)
        return best, state.new_bundles
