"""Parkes's iBundle (1999).

1. Every price starts at zero.
2. A bidder bids on all its bundles within epsilon of its best surplus. It never withdraws a bid:
   one whose price has reached its value stays at the price before. It *accepts nothing* if winning
   nothing is within epsilon of its best too.
3. The provisional allocation has the most revenue. Ties favour bidders who do not accept nothing.
4. If every loser accepts nothing, the auction stops, and winners pay their bids. Otherwise the
   prices of the other losers' bids rise by epsilon.
"""

from dataclasses import dataclass

import numpy as np

from fastclear_generators.checks import parameter

from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..engines.market.ranking import Bundle
from ..instances.ragged import Array
from .base import round_limit
from .query import BundlePriceMechanism, proof_tolerance


@dataclass(frozen=True, kw_only=True)
class IBundle(BundlePriceMechanism):
    """iBundle: an ascending auction in which each bidder has its own price for every bundle.

    Its welfare ends within `3 * min(units, bidders) * epsilon` money units of the optimum. Its last
    prices clear within a `tolerance` of twice `epsilon`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.IBundle(epsilon=0.5), outcomes=True)["welfare"].to_pylist()
        [10.0]
    """

    epsilon: float = parameter(0.1, 1e-6, 1e6, "the price step, in money units")
    max_rounds: int = round_limit(100_000)
    tolerance: float | None = proof_tolerance()

    kind = "ibundle"
    newer_options = ("tolerance",)

    def hold(self, market: Market) -> Outcome:
        return _hold(market, self.epsilon, self.max_rounds)


class _Proxy:
    """What iBundle knows of one bidder. Prices and bids are counted in steps.

    Attributes:
        prices: The bidder's own price for each bundle that it has had to raise.
        bids: What it now offers for each bundle.
        offers: The same, as bids for `Market.settle`.
        accepts_nothing: Whether winning nothing is within a step of its best.
    """

    def __init__(self, market: Market, bidder: int, step: float) -> None:
        self._market = market
        self._bidder = bidder
        self._step = step
        self._free = np.zeros(len(market.supply))
        self._nothing = (0,) * len(market.supply)
        self._rows: dict[Bundle, Array] = {}  # the market reads arrays faster than tuples
        self._surcharges: dict[Bundle, float] = {}  # the prices in money
        self.prices: dict[Bundle, int] = {}
        self._ask()

    def raise_prices(self) -> None:
        """Add a step to the price of each of its bids, and ask it again."""
        for bundle in self.bids:
            steps = self.prices[bundle] = self.prices.get(bundle, 0) + 1
            self._surcharges[bundle] = self._step * steps
        self._ask()

    def _ask(self) -> None:
        """No bid is ever withdrawn. One whose price has reached its value stays a step lower."""
        prices = self.prices
        named = self._market.best_bundles(
            self._bidder, self._free, self._step, self._surcharges, padded=False
        )
        bundles = list(map(tuple, named.tolist()))
        for row, bundle in enumerate(bundles):
            if bundle not in self._rows:
                self._rows[bundle] = named[row].astype(float)
        self.accepts_nothing = self._nothing in bundles
        if self.accepts_nothing:
            del bundles[bundles.index(self._nothing) :]
        self.bids = {bundle: prices.get(bundle, 0) for bundle in bundles}
        for bundle, steps in prices.items():
            self.bids.setdefault(bundle, steps - self.accepts_nothing)
        # One step of revenue outweighs any number of bidders who would be unhappy to lose.
        weight = self._market.n_bidders + 1
        self.offers = [
            (self._bidder, self._rows[bundle], steps * weight + (not self.accepts_nothing))
            for bundle, steps in self.bids.items()
        ]


def _hold(market: Market, epsilon: float, max_rounds: int) -> Outcome:
    """Raise the prices of unhappy losers' bids until every loser accepts having nothing."""
    step = epsilon * market.unit
    proxies = [_Proxy(market, bidder, step) for bidder in range(market.n_bidders)]
    for round_ in range(1, max_rounds + 1):
        offers = [offer for proxy in proxies for offer in proxy.offers]
        allocation = market.settle(offers, "bid").allocation
        market.end_round(allocation)
        shares = zip(proxies, allocation.tolist(), strict=True)
        unhappy = [proxy for proxy, share in shares if not (proxy.accepts_nothing or any(share))]
        if not unhappy or round_ == max_rounds:
            break
        for proxy in unhappy:  # the others face the same prices, so their answers stand
            proxy.raise_prices()
    surcharges = [{bundle: step * steps for bundle, steps in own.bids.items()} for own in proxies]
    won = zip(surcharges, map(tuple, allocation.tolist()), strict=True)
    return Outcome(allocation, [own.get(bundle, 0.0) for own, bundle in won], None, surcharges)
