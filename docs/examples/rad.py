"""RAD, the Resource Allocation Design of Kwasnica, Ledyard, Porter and DeMartini (2005).

Bidders bid on bundles. After each round the best bids win provisionally, and item prices are fitted
to that allocation. A new bid must beat those prices by an increment. Winners pay their bids.

These details are our own reading:

- A bidder wins one bundle at most. All its bids stay open, and it may only raise them.
- A provisional winner waits. A loser bids the least allowed on its best eligible bundle.
- Prices come from one linear program with weighted goals, in place of a sequence of programs.
- A bidder's eligibility is the size of its last bid. The auction ends when a round brings no bid.

It needs bidders who can rank their bundles, which those of a very large `World` cannot.
"""

import numpy as np
from scipy.optimize import linprog

import fastclear


@fastclear.auction
def rad(market, increment=0.1):
    """`increment` is the least raise for each unit, in money units."""
    if increment <= 0:
        raise ValueError("increment must be above 0, or no price could rise")
    step = increment * market.unit
    offers = [{} for _ in range(market.n_bidders)]  # each bidder's highest bid on each bundle
    eligibility = market.max_units.copy()
    prices = np.zeros(len(market.supply))
    outcome = market.settle([])
    while True:
        has_bids = False
        for bidder in np.flatnonzero(~outcome.allocation.any(axis=1)):
            own = offers[bidder]
            bundle, amount = choose(market, bidder, own, prices + step, eligibility[bidder], step)
            eligibility[bidder] = sum(bundle)
            if any(bundle):
                own[bundle] = amount
                has_bids = True
        bids = [(k, *offer) for k, own in enumerate(offers) for offer in own.items()]
        outcome = market.settle(bids, "bid")
        market.end_round(outcome.allocation)
        if not has_bids:
            return outcome._replace(prices=prices)
        prices = fit_prices(bids, outcome.allocation, market.unit)


def choose(market, bidder, offers, asks, eligibility, step):
    """A bidder's best bundle within its eligibility, and the least that it may bid on that."""
    extra = {bundle: max(amount + step - asks @ bundle, 0) for bundle, amount in offers.items()}
    rule = np.ones(len(asks)), eligibility  # each unit is one point
    bundle = tuple(market.best_bundles(bidder, asks, 0, extra, eligibility=rule)[0].tolist())
    return bundle, asks @ bundle + extra.get(bundle, 0)


def fit_prices(bids, allocation, unit):
    """Item prices that match the winning bids, then cover the losing ones, and then are even."""
    bidders, bundles, amounts = map(np.array, zip(*bids, strict=True))
    won = (allocation[bidders] == bundles).all(axis=1)
    items = bundles.shape[1]
    # The variables are the prices, the winners' error, the losers' error, and the highest price.
    rows = [
        np.c_[-bundles, -1.0 * won, -1.0 * ~won, np.zeros(len(bids))],
        np.c_[bundles[won], np.tile([-1, 0, 0], (won.sum(), 1))],
        np.c_[np.eye(items), np.tile([0, 0, -1], (items, 1))],
    ]
    limits = np.concatenate([-amounts, amounts[won], np.zeros(items)]) / unit
    weights = np.append(np.full(items, 1e-3), [1e4, 1e2, 1])
    return linprog(weights, np.vstack(rows), limits).x[:items].clip(0) * unit
