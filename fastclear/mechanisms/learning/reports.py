"""The values that bidders have reported, and the posteriors that learn from them."""

import numpy as np

from ...engines.market.market import Market
from ...instances.ragged import Array
from .features import Features
from .posterior import Posterior

_FIRST_ROOM = 128  # bundles of one bidder


class Reports:
    """Asks each bidder at most `most` value queries, and never the same one twice."""

    def __init__(self, market: Market, most: int) -> None:
        self._market = market
        self._most = most
        nothing = np.zeros(len(market.supply), np.int64)
        self.bids: list[tuple[int, Array, float]] = []
        self._values = [{nothing.tobytes(): 0.0} for _ in range(market.n_bidders)]

    def count(self, bidder: int) -> int:
        """How many values the bidder has reported."""
        return len(self._values[bidder]) - 1

    def most_asked(self) -> int:
        """The most values that any bidder has reported."""
        return max(map(len, self._values)) - 1

    def of(self, bidder: int) -> tuple[Array, Array]:
        """New arrays of the (reports, items) bundles that a bidder has valued, and their values."""
        own = [bid for bid in self.bids if bid[0] == bidder]
        bundles = np.array([bundle for _, bundle, _ in own], np.int64)
        return bundles.reshape(-1, len(self._market.supply)), np.array([bid[2] for bid in own])

    def ask(self, bidder: int, bundle: Array) -> bool:
        """Ask a value if it is new and the bidder has a query left. Returns whether it asked."""
        known = self._values[bidder]
        if len(known) > self._most or bundle.tobytes() in known:
            return False
        value = known[bundle.tobytes()] = self._market.value(bidder, bundle)
        self.bids.append((bidder, bundle.copy(), value))
        return True

    def welfare(self, allocation: Array) -> float:
        """An allocation's reported welfare, or -inf if one of its values is not known."""
        pairs = zip(self._values, allocation, strict=True)
        return sum(own.get(bundle.tobytes(), -np.inf) for own, bundle in pairs)


class LearntReports(Reports):
    """Reports that are each passed to their bidder's posterior."""

    def __init__(
        self, market: Market, features: Features, posteriors: list[Posterior], most: int
    ) -> None:
        super().__init__(market, most)
        self._features = features
        self._posteriors = posteriors
        # By bidder, each beginning with the empty bundle:
        self._in_turn = [[0.0] for _ in posteriors]
        self._asked = np.zeros((len(posteriors), _FIRST_ROOM, features.width))

    def asked(self) -> Array:
        """The (bidders, bundles, width) features whose values are known, padded with "nothing"."""
        return self._asked[:, : self.most_asked() + 1]

    def ask(self, bidder: int, bundle: Array) -> bool:
        """A new value is learnt as a difference from the nearest bundle whose value is known."""
        if not super().ask(bidder, bundle):
            return False
        value = self.bids[-1][2]
        known = self.count(bidder)
        if known == self._asked.shape[1]:
            self._asked = np.hstack([self._asked, np.zeros_like(self._asked)])
        asked = self._asked[bidder]
        features = asked[known] = self._features.of(bundle)
        posterior = self._posteriors[bidder]
        nearest = (np.abs(asked[:known] - features) @ posterior.prior.sd).argmin()
        posterior.add_difference(features, asked[nearest], value - self._in_turn[bidder][nearest])
        self._in_turn[bidder].append(value)
        return True
