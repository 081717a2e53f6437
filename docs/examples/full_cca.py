"""The whole combinatorial clock auction (Ausubel, Cramton and Milgrom, 2006; Cramton, 2013).

In the *clock phase*, prices start at the reserve prices and rise on the items that are wanted too
often. Each unit is worth some *points*, and a bidder may never ask for more points than it did in
the round before. In the *supplementary round*, each bidder makes sealed bids on bundles, within
*relative caps* that follow from its clock bids. The best bids win, and pay the core payments that
are nearest to the VCG payments.

These details are our own reading. Regulators' rules differ on each of them.

- A unit's points are in proportion to its reserve price, and a bidder starts with all the points.
- Bidders bid straightforwardly, for their best eligible bundle. They then bid their values on their
  clock bundles, and on their `extra_bids` best bundles at the prices of their last clock bid. The
  caps never hold back such a bidder, but they do if you change how it bids.
- The seller counts as bidding the reserve price for each unit.
- "Nearest" is by plain distance, with no weights for the sizes of bundles.

It needs bidders who can rank their bundles, which those of a very large `World` cannot.
"""

from typing import NamedTuple

import numpy as np

import fastclear


class ClockBid(NamedTuple):
    """What one bidder faced in a round of the clock phase, and what it asked for."""

    prices: np.ndarray
    eligibility: int
    bundle: tuple


@fastclear.auction
def full_cca(market, increment=0.05, reserve=0.2, extra_bids=20):
    """`increment` is a share of a price, and `reserve` a share of an item's mean value."""
    if increment <= 0 or reserve <= 0:
        raise ValueError("increment and reserve must be above 0, or no price could rise")
    reserve_prices = reserve * market.mean_item_values
    points = np.ceil(100 * reserve_prices / reserve_prices.max()).astype(int)
    return hold(market, reserve_prices, points, increment, extra_bids)


def hold(market, reserve_prices, points, increment, extra_bids):
    """The auction at these (items,) reserve prices and points."""
    histories = clock_phase(market, reserve_prices, points, increment)
    bids = []
    for bidder, history in enumerate(histories):
        values = supplementary_values(market, bidder, history, extra_bids)
        bids += [(bidder, *bid) for bid in within_caps(values, history, points).items()]
    outcome = market.settle(bids, "core", reserve=reserve_prices)
    market.end_round(outcome.allocation)
    return outcome


def clock_phase(market, prices, points, increment):
    """Each bidder's `ClockBid` in each round, until no item is wanted too often."""
    histories = [[] for _ in range(market.n_bidders)]
    bids = []
    while True:
        for bidder, history in enumerate(histories):
            eligibility = points @ (history[-1].bundle if history else market.supply)
            bundle = market.best_bundles(bidder, prices, eligibility=(points, eligibility))[0]
            history.append(ClockBid(prices, eligibility, tuple(bundle.tolist())))
        demand = np.array([history[-1].bundle for history in histories])
        is_short = demand.sum(axis=0) > market.supply
        bids += [(bidder, bundle, prices @ bundle) for bidder, bundle in enumerate(demand)]
        market.end_round(market.settle(bids, "bid").allocation)  # for the report's curve
        if not is_short.any():
            return histories
        prices = np.where(is_short, (1 + increment) * prices, prices)


def supplementary_values(market, bidder, history, extra_bids):
    """What a bidder would like to bid, by bundle."""
    made = [bid for bid in history if any(bid.bundle)]
    bundles = [bid.bundle for bid in made]
    if made and extra_bids:
        best = market.best_bundles(bidder, made[-1].prices, count=extra_bids)
        bundles += map(tuple, best.tolist())
    return {own: market.value(bidder, own) for own in dict.fromkeys(bundles) if any(own)}


def within_caps(wanted, history, points):
    """A bidder's supplementary bids, each lowered to its relative cap.

    A bundle's *anchor* is the last round in which the bidder was eligible for it. Its cap is the
    bid on the bundle chosen then, plus the difference in their costs then. The last clock bundle
    has no cap. An anchor's bundle is that one, or has fewer points, and so is settled first.
    """
    last = history[-1].bundle
    bids = {last: wanted.get(last, 0.0), (0,) * len(last): 0.0}
    for bundle in sorted(set(wanted) - set(bids), key=lambda own: (points @ own, own)):
        anchor = next(bid for bid in reversed(history) if bid.eligibility >= points @ bundle)
        cap = bids[anchor.bundle] + anchor.prices @ np.subtract(bundle, anchor.bundle)
        bids[bundle] = max(min(wanted[bundle], cap), 0.0)
    return {bundle: amount for bundle, amount in bids.items() if any(bundle)}
