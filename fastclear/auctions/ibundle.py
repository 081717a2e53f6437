"""iBundle (Parkes, 1999) with personal bundle prices and straightforward bidders."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..market.market import Market, Outcome

Bundle = tuple[int, ...]


def ibundle(market: Market, epsilon: float, max_rounds: int) -> Outcome:
    """Raise the prices of unhappy losers' bids until every loser accepts having nothing."""
    step = epsilon * market.unit
    everyone = range(market.n_bidders)
    steps = [Counter[Bundle]() for _ in everyone]  # each price, in steps
    answers = [_ask(market, bidder, steps[bidder], step) for bidder in everyone]
    for round_ in range(1, max_rounds + 1):
        # One step of revenue outweighs any number of bidders who would be unhappy to lose.
        bids = [
            (bidder, bundle, steps[bidder][bundle] * (market.n_bidders + 1) + (not accepts_nothing))
            for bidder, (bundles, accepts_nothing) in enumerate(answers)
            for bundle in bundles
        ]
        allocation = market.settle(bids, "bid").allocation
        market.end_round(allocation)
        losers = np.flatnonzero(~allocation.any(axis=1)).tolist()
        unhappy = [bidder for bidder in losers if not answers[bidder][1]]
        if not unhappy or round_ == max_rounds:
            break
        for bidder in unhappy:  # the others face the same prices, so their answers stand
            steps[bidder].update(answers[bidder][0])
            answers[bidder] = _ask(market, bidder, steps[bidder], step)
    won = map(tuple, allocation.tolist())
    return Outcome(allocation, [step * own[bundle] for own, bundle in zip(steps, won, strict=True)])


def _ask(
    market: Market, bidder: int, steps: Counter[Bundle], step: float
) -> tuple[list[Bundle], bool]:
    """The bundles that a bidder bids on, and whether "nothing" is within a step of its best too."""
    prices = {bundle: step * count for bundle, count in steps.items()}
    named = market.best_bundles(bidder, np.zeros(len(market.supply)), step, prices)
    bundles = list(map(tuple, named.tolist()))
    nothing = (0,) * len(market.supply)
    if nothing in bundles:  # those after it cost at least what they are worth
        return bundles[: bundles.index(nothing)], True
    return bundles, False
