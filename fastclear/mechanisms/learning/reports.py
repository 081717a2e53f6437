"""The values that bidders have reported, and the beliefs that learn from them."""

import numpy as np

from ...engines.market.market import Market
from ...instances.ragged import Array
from .beliefs import Beliefs


class Reports:
    """Asks each bidder at most `most` value queries, and never the same one twice."""

    def __init__(self, market: Market, beliefs: list[Beliefs], most: int) -> None:
        self._market = market
        self._beliefs = beliefs
        self._most = most
        self._features = beliefs[0].features
        nothing = np.zeros(len(market.supply), np.int64)
        self.bids: list[tuple[int, Array, float]] = []
        # By bidder, each beginning with the empty bundle:
        self._values = [{nothing.tobytes(): 0.0} for _ in beliefs]
        self.asked = [self._features.of(nothing[None]) for _ in beliefs]

    def count(self, bidder: int) -> int:
        """How many values the bidder has reported."""
        return len(self._values[bidder]) - 1

    def is_known(self, bidder: int, bundle: Array) -> bool:
        """Whether the bundle is empty, or its value has been reported."""
        return bundle.tobytes() in self._values[bidder]

    def ask(self, bidder: int, bundle: Array) -> bool:
        """Ask a value if it is new and the bidder has a query left. Returns whether it was asked.

        It is learnt as a difference from the nearest bundle whose value is known.
        """
        if self.is_known(bidder, bundle) or self.count(bidder) >= self._most:
            return False
        value = self._market.value(bidder, bundle)
        features = self._features.of(bundle)
        beliefs = self._beliefs[bidder]
        nearest = int((np.abs(self.asked[bidder] - features) @ beliefs.prior.sd).argmin())
        difference = value - list(self._values[bidder].values())[nearest]
        beliefs.add_difference(features, self.asked[bidder][nearest], difference)
        self._values[bidder][bundle.tobytes()] = value
        self.asked[bidder] = np.vstack([self.asked[bidder], features])
        self.bids.append((bidder, bundle.copy(), value))
        return True

    def welfare(self, allocation: Array) -> float:
        """An allocation's reported welfare, or -inf if one of its values is not known."""
        pairs = zip(self._values, allocation, strict=True)
        return sum(own.get(bundle.tobytes(), -np.inf) for own, bundle in pairs)
