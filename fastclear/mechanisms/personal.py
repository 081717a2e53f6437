"""The paper's idea at personal bundle prices, which can always clear.

`learning/options.py` says what an option is. A bidder's *share* is its option in the provisional
allocation. Prices are counted in tolerances.

1. Each bidder names all its options within the tolerance of its best. The auction stops if every
   bidder has named its share. The first provisional allocation gives out nothing.
2. Each answer bounds the difference between the value of the best option and that of every other,
   including those that are named later.
3. The beliefs are those of `revealed`. A bundle's prior mean is a multiple of its worth at the mean
   item values, and its standard deviation a fraction of that mean. The factors start at 1 and 0.5,
   and are fitted again to all bidders' answers in each round.
4. The next provisional allocation is the one with the most expected value.
5. For a *margin* z, an option costs more than its bidder's share by the expected difference of
   their values, plus z standard deviations. It never costs more than is sure to keep the bidder
   content. "Nothing" is free, and no price is negative. So a larger margin makes each bidder
   likelier to name its share.
6. The margin is the largest up to 4 at which the provisional allocation still has the most revenue.

A bidder who does not name its share either names a new bundle, or raises a bound by the tolerance
at least. So the auction ends, given enough rounds.

A bidder with hundreds of options would take a round for each. So once its best has been a new
bundle eight times, it is asked for all options within a wider band. The band doubles whenever that
happens again, and otherwise shrinks back toward the tolerance. The joint belief covers a bidder's
first 16 options, and any that has been its best or its share. Each other option is believed to lie
evenly between its bounds.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastclear_generators.checks import parameter

from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..errors import InputError
from ..instances.ragged import Array
from .base import TOLERANCE_HELP, round_limit
from .learning.options import NamedOptions
from .query import BundlePriceMechanism

_WIDEST_MARGIN = 4.0  # standard deviations
_HALVINGS = 8
_SURE = 0.99  # of the tolerance: the most by which an option may be known to beat the share
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Personal(BundlePriceMechanism):
    """An auction that finds clearing prices for each bidder's own bundles, from its beliefs.

    Once it has cleared, its welfare is within `bidders * tolerance` money units of the optimum.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.Personal(tolerance=0.1))["cleared"].to_pylist()
        [True]
    """

    tolerance: float = parameter(0.01, 1e-6, 1e6, TOLERANCE_HELP)
    max_rounds: int = round_limit(100)

    kind = "personal"
    aims_to_clear = True

    def __post_init__(self) -> None:
        if self.tolerance == 0:
            raise InputError("personal needs a tolerance of at least 1e-06, or it might never end")
        super().__post_init__()

    def rehearsal(self) -> Self:
        return replace(self, max_rounds=2)

    def hold(self, market: Market) -> Outcome:
        return _hold(market, self.tolerance * market.unit, self.max_rounds)


class _Pricing:
    """The prices that lead every bidder to its share, by a margin of some standard deviations."""

    def __init__(self, options: NamedOptions, shares: Array) -> None:
        beliefs = options.beliefs(shares)
        self._shares = shares
        self._bidder = options.bidder
        self._lead = beliefs.mean - beliefs.mean[shares][options.bidder]
        self._lead_sd = beliefs.lead_sd
        self._enough = beliefs.lead_bound - _SURE
        self._enough[shares] = 0

    def prices(self, margin: float) -> Array:
        """(options,) prices. "Nothing" is free, and none is negative."""
        bidders = len(self._shares)
        dearer = np.minimum(self._lead + margin * self._lead_sd, self._enough)
        of_share = np.maximum(-dearer[:bidders], 0)
        prices = np.maximum(of_share[self._bidder] + dearer, 0)
        prices[:bidders] = 0
        return prices

    def stands(self, prices: Array, rivals: Array) -> bool:
        """Whether the shares bring as much as each row of (rivals, bidders) options."""
        revenue = prices[self._shares].sum()
        return bool(prices[rivals].sum(axis=1).max() <= (1 + _ROUNDING) * revenue)

    def widest_margin(self, rivals: Array, most: float) -> float:
        """The largest margin up to `most` at which the shares stand against these rivals, or 0."""
        if self.stands(self.prices(most), rivals):
            return most
        margin = 0.0
        for step in most / 2.0 ** np.arange(1, _HALVINGS + 1):
            if self.stands(self.prices(margin + step), rivals):
                margin += step
        return margin


def _next_prices(options: NamedOptions, shares: Array, rivals: list[Array]) -> tuple[Array, Array]:
    """Shares, and prices at which no allocation brings more. Each one met is added to `rivals`."""
    rivals.append(shares)
    pricing = _Pricing(options, shares)
    margin = _WIDEST_MARGIN
    while True:
        margin = pricing.widest_margin(np.array(rivals), margin)
        prices = pricing.prices(margin)
        richest = options.best_allocation(prices)
        if pricing.stands(prices, richest[None]):
            return shares, prices
        rivals.append(richest)
        if margin == 0:  # so the rival has more expected value too
            shares = richest
            pricing = _Pricing(options, shares)
            margin = _WIDEST_MARGIN


def _hold(market: Market, tolerance: float, max_rounds: int) -> Outcome:
    """Learn from the answers until every bidder is content with its share."""
    options = NamedOptions(market, tolerance)
    nothing = shares = np.arange(market.n_bidders)
    prices = np.zeros(len(shares))
    rivals: list[Array] = []
    for round_ in range(1, max_rounds + 1):
        if options.ask(prices, shares):
            allocation = options.bundles[shares]
            market.end_round(allocation)
            surcharges = options.surcharges(prices)
            return Outcome(allocation, tolerance * prices[shares], surcharges=surcharges)
        if round_ > 1:  # the first answers say nothing of how large the values are
            options.calibrate(shares)
        shares = options.best_allocation(options.beliefs(shares).mean)
        if round_ < max_rounds:
            shares, prices = _next_prices(options, shares, rivals)
        market.end_round(options.bundles[shares])
    # No prices were accepted, so each winner pays the least that its share can be worth.
    least = np.maximum(-options.beliefs(shares).lead_bound[nothing], 0)
    return Outcome(options.bundles[shares], tolerance * least)
