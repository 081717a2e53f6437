"""What `personal` knows: the options that bidders have named, their answers, and its beliefs.

An *option* is a bundle of one bidder. Options are numbered as they are named, and option `i` is
"nothing" for bidder `i`. All amounts are counted in tolerances.
"""

import numpy as np

from ...engines.market.market import Market
from ...engines.market.ranking import Bundle
from ...instances import ragged
from ...instances.ragged import Array
from ...kernels.learning.options import Answers, OptionBeliefs, Options, infer
from ...kernels.rules.propagation import new_sites

_ALWAYS_HELD = 16  # a bidder's first options, which have the joint belief whatever it answers
_PATIENCE = 8  # rounds in which a bidder's best is a new bundle, before its band widens
_WIDENING = 2.0
_NARROWING = 0.6
_FIRST_SPREAD = 0.5
_SPREADS = 0.2, 1.0  # the least and the most
_FIRST_WEIGHT = 3  # bidders, for whom the first spread counts
_JITTER = 1e-3


class NamedOptions:
    """The options of one auction.

    A bidder names every option within its *band* of its best. The band is one tolerance, except for
    a bidder who keeps naming new bundles. A wider one then finds them in fewer rounds, and narrows
    their bounds all at once as it shrinks again.

    Attributes:
        bidder: (options,) whose each is.
        bundles: (options, items) quantities.
    """

    def __init__(self, market: Market, tolerance: float) -> None:
        """`tolerance` is in money."""
        bidders = market.n_bidders
        items = len(market.supply)
        self.bidder = np.arange(bidders)
        self.bundles = np.zeros((bidders, items))
        self._market = market
        self._tolerance = tolerance
        self._numbers = [{(0,) * items: bidder} for bidder in range(bidders)]
        self._worth = np.zeros(bidders)  # of each option, at the mean item values
        self._is_held = np.ones(bidders, bool)
        self._answers = Answers(*(np.zeros((0, bidders), kind) for kind in (int, float, float)))
        self._unnamed_at_most = np.zeros((0, bidders))  # as `Answers.at_most`, by bidder
        self._discoveries = np.zeros(bidders, int)
        self._bands = np.ones(bidders)
        self._scale = 1.0  # a prior's mean, as a share of its option's worth
        self._spread = _FIRST_SPREAD  # a prior's standard deviation, as a share of its mean
        self._sites = new_sites()

    def surcharges(self, prices: Array) -> list[dict[Bundle, float]]:
        """The prices of the first so many options, in money, as a mapping for each bidder."""
        amounts = (prices * self._tolerance).tolist()
        return [
            {bundle: amounts[option] for bundle, option in own.items() if option < len(amounts)}
            for own in self._numbers
        ]

    def best_allocation(self, amounts: Array) -> Array:
        """(bidders,) the options that fit together and have the largest sum of these amounts."""
        bids = np.flatnonzero(amounts > 0)
        offers = self.bidder[bids].tolist(), self.bundles[bids], amounts[bids].tolist()
        allocation = self._market.settle(zip(*offers, strict=True), "bid").allocation
        shares = zip(self._numbers, allocation.tolist(), strict=True)
        return np.array([own[tuple(share)] for own, share in shares])

    def ask(self, prices: Array, shares: Array) -> bool:
        """Quote these (options,) prices. Returns whether each bidder is content with its share."""
        known = len(prices)
        is_named, best = self._answered(prices)
        self._record(np.append(prices, np.zeros(len(is_named) - known)), is_named, best)
        is_content = np.where(self._bands == 1, is_named[shares], best == shares)
        is_new = best >= known
        self._discoveries += is_new
        widens = is_new & (self._discoveries > _PATIENCE)
        self._bands = np.maximum(self._bands * np.where(widens, _WIDENING, _NARROWING), 1)
        return bool(is_content.all())

    def _answered(self, prices: Array) -> tuple[Array, Array]:
        """Which options the bidders name at these prices, and each one's best."""
        free = np.zeros(self.bundles.shape[1])
        bands = (self._bands * self._tolerance).tolist()
        new: list[tuple[int, Bundle, bool]] = []
        named = []
        best = []
        for bidder, surcharges in enumerate(self.surcharges(prices)):
            own = self._numbers[bidder]
            rows = self._market.best_bundles(bidder, free, bands[bidder], surcharges, padded=False)
            for bundle in map(tuple, rows.tolist()):
                if bundle not in own:
                    own[bundle] = len(prices) + len(new)
                    new.append((bidder, bundle, len(own) <= _ALWAYS_HELD))
                named.append(own[bundle])
            best.append(named[-len(rows)])
        if new:
            self._add(*map(np.array, zip(*new, strict=True)))
        is_named = np.zeros(len(self.bidder), bool)
        is_named[named] = True
        return is_named, np.array(best)

    def _add(self, bidders: Array, bundles: Array, is_held: Array) -> None:
        """Add new options. In each earlier round they were free, and yet not named."""
        # Equal priors would make allocations tie, and winner determination slow.
        numbers = len(self.bidder) + np.arange(len(bidders))
        jitter = 1 + _JITTER * (1000 * np.sqrt(numbers + np.pi) % 1)
        worth = (bundles * self._market.mean_item_values).sum(axis=1) / self._tolerance
        self.bidder = np.append(self.bidder, bidders)
        self.bundles = np.vstack([self.bundles, bundles])
        self._worth = np.append(self._worth, worth * jitter)
        self._is_held = np.append(self._is_held, is_held)
        best, at_least, at_most = self._answers
        self._answers = Answers(
            best,
            np.hstack([at_least, np.full((len(best), len(bidders)), -np.inf)]),
            np.hstack([at_most, self._unnamed_at_most.take(bidders, axis=1)]),
        )

    def _record(self, prices: Array, is_named: Array, best: Array) -> None:
        """Add a round to the answers."""
        self._is_held[best] = True
        dearer = prices - prices[best][self.bidder]
        edge = dearer - self._bands[self.bidder]
        latest = best, np.where(is_named, edge, -np.inf), np.where(is_named, dearer, edge)
        self._answers = Answers(*map(np.vstack, zip(self._answers, latest, strict=True)))
        self._unnamed_at_most = np.vstack([self._unnamed_at_most, -prices[best] - self._bands])

    def beliefs(self, shares: Array) -> OptionBeliefs:
        """The beliefs about every option, with leads over these (bidders,) options."""
        self._is_held[shares] = True
        held_count = np.bincount(self.bidder[self._is_held])
        if held_count.max() > len(self._sites.mean):
            self._sites = new_sites(2 * held_count.max())
        start = ragged.starts(np.bincount(self.bidder))
        listed = np.lexsort((~self._is_held, self.bidder))
        prior = self._worth * self._scale, self._spread
        options = Options(start, held_count, listed, self.bundles, *prior)
        beliefs = OptionBeliefs(*np.empty((len(OptionBeliefs._fields), len(self.bidder))))
        infer(self._sites, self._answers, options, shares, beliefs)
        return beliefs

    def calibrate(self, shares: Array) -> None:
        """Fit the priors' scale and spread to all the answers, by one step of EM."""
        beliefs = self.beliefs(shares)
        told = np.flatnonzero((self._worth > 0) & (beliefs.mean > 0))
        if not len(told):
            return
        weights = 1 / np.bincount(self.bidder[told])[self.bidder[told]]  # each bidder counts once
        ratios = beliefs.mean[told] / self._worth[told]
        self._scale = float(np.average(ratios, weights=weights))
        misses = np.hypot(ratios - self._scale, beliefs.sd[told] / self._worth[told]) / self._scale
        total = (weights * misses**2).sum() + _FIRST_WEIGHT * _FIRST_SPREAD**2
        self._spread = float(np.clip(np.sqrt(total / (weights.sum() + _FIRST_WEIGHT)), *_SPREADS))
