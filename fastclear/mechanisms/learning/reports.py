"""The values that bidders have reported, and the posteriors that learn from them."""

import numpy as np

from ...engines.market.market import Market
from ...instances.ragged import Array
from .features import Features
from .posterior import Posterior

_FIRST_ROOM = 128  # bundles of one bidder


class Reports:
    """Asks each bidder at most `most` value queries, and never the same one twice."""

    def __init__(
        self, market: Market, features: Features, posteriors: list[Posterior], most: int
    ) -> None:
        self._market = market
        self._features = features
        self._posteriors = posteriors
        self._most = most
        nothing = np.zeros(len(market.supply), np.int64)
        self.bids: list[tuple[int, Array, float]] = []
        # By bidder, each beginning with the empty bundle:
        self._values = [{nothing.tobytes(): 0.0} for _ in posteriors]
        self._in_turn = [[0.0] for _ in posteriors]
        self._asked = np.zeros((len(posteriors), _FIRST_ROOM, features.width))

    def count(self, bidder: int) -> int:
        """How many values the bidder has reported."""
        return len(self._values[bidder]) - 1

    def most_asked(self) -> int:
        """The most values that any bidder has reported."""
        return max(map(len, self._values)) - 1

    def asked(self) -> Array:
        """The (bidders, bundles, width) features whose values are known, padded with "nothing"."""
        return self._asked[:, : self.most_asked() + 1]

    def ask(self, bidder: int, bundle: Array) -> bool:
        """Ask a value if it is new and the bidder has a query left. Returns whether it was asked.

        It is learnt as a difference from the nearest bundle whose value is known.
        """
        known = len(self._values[bidder])
        if known > self._most or bundle.tobytes() in self._values[bidder]:
            return False
        if known == self._asked.shape[1]:
            self._asked = np.hstack([self._asked, np.zeros_like(self._asked)])
        value = self._market.value(bidder, bundle)
        asked = self._asked[bidder]
        features = asked[known] = self._features.of(bundle)
        posterior = self._posteriors[bidder]
        nearest = (np.abs(asked[:known] - features) @ posterior.prior.sd).argmin()
        posterior.add_difference(features, asked[nearest], value - self._in_turn[bidder][nearest])
        self._values[bidder][bundle.tobytes()] = value
        self._in_turn[bidder].append(value)
        self.bids.append((bidder, bundle.copy(), value))
        return True

    def welfare(self, allocation: Array) -> float:
        """An allocation's reported welfare, or -inf if one of its values is not known."""
        pairs = zip(self._values, allocation, strict=True)
        return sum(own.get(bundle.tobytes(), -np.inf) for own, bundle in pairs)
