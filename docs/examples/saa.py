"""The simultaneous ascending auction (SAA), with an activity rule.

Each unit on sale is a licence with a standing bid. A bidder may never be *active* on more licences
than in the round before. The auction ends when a round brings no bid, and the holders pay their
standing bids.

These details are our own reading:

- Bidders bid straightforwardly, for their best eligible bundle. None withdraws.
- A bidder is active on the licences that it holds or bids for. If it holds only some of an item's
  licences, it is active on as many as it wants of them.
- A bidder takes all of an item's licences to cost as much as the cheapest, and so may overpay.
- Of several bids on one licence, that of the lowest-numbered bidder stands.

It needs bidders who can rank their bundles, which those of a very large `World` cannot.
"""

import numpy as np

import fastclear

NOBODY = -1


@fastclear.auction
def saa(market, increment=0.1):
    """`increment` is the least raise, in money units."""
    if increment <= 0:
        raise ValueError("increment must be above 0, or no price could rise")
    step = increment * market.unit
    item = np.repeat(np.arange(len(market.supply)), market.supply)  # of each licence
    standing = np.zeros(len(item))
    holder = np.full(len(item), NOBODY)
    eligibility = market.max_units.copy()
    while True:
        new_holder = np.full(len(item), NOBODY)
        for bidder in reversed(range(market.n_bidders)):
            held = holder == bidder
            asks = np.where(held, standing, standing + step)
            most = eligibility[bidder]
            wanted, eligibility[bidder] = choose(market, bidder, item, asks, held, most)
            new_holder[wanted & ~held] = bidder
        raised = new_holder != NOBODY
        holder[raised] = new_holder[raised]
        standing[raised] += step
        owns = holder == np.arange(market.n_bidders)[:, None]
        allocation = owns.astype(int) @ np.eye(len(market.supply), dtype=int)[item]
        market.end_round(allocation)
        if not raised.any():
            return fastclear.Outcome(allocation, payments=owns @ standing)


def choose(market, bidder, item, asks, held, eligibility):
    """The licences that a bidder wants at these asks, and on how many it is then active."""
    first = np.cumsum(market.supply) - market.supply
    cheapest_first = np.lexsort((~held, asks, item))
    prices = asks[cheapest_first[first]]
    holds_all = np.bincount(item, held) == market.supply
    active = market.supply @ holds_all
    points = 1 - holds_all  # it is active on those that it holds, whatever it wants
    rule = points, max(eligibility - active, 0)
    bundle = market.best_bundles(bidder, prices, eligibility=rule)[0]
    wanted = np.zeros(len(item), bool)
    wanted[cheapest_first] = np.arange(len(item)) - first[item] < bundle[item]
    return wanted, min(active + points @ bundle, eligibility)
