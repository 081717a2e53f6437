"""The most that a seller can take in, at item prices plus surcharges on some bundles."""

import numpy as np
import scipy

from ...instances.ragged import Array
from .highs import TOP, highs
from .xor_bids import XorBids


def most_revenue(bids: XorBids, surcharges: Array, prices: Array, max_units: Array) -> float | None:
    """The revenue of the allocation that brings most, or None if time runs out.

    `prices` has a row for each bidder, or one for all. A bidder gets either one of its `bids`, with
    that one's surcharge, or any *loose* units at their prices alone.
    """
    sparse = scipy.sparse
    bidders = len(max_units)
    items = len(bids.supply)
    prices = np.broadcast_to(prices, (bidders, items))
    gains = np.append((bids.quantities * prices[bids.bidder]).sum(axis=1) + surcharges, prices)
    owned = sparse.csr_array(bids.bidder == np.arange(bidders)[:, None], dtype=float)
    by_item = sparse.kron(np.ones((1, bidders)), sparse.eye_array(items))
    by_bidder = sparse.kron(sparse.eye_array(bidders), np.ones((1, items)))
    rows = sparse.block_array(
        [
            [sparse.csr_array(bids.quantities.T * 1.0), by_item],
            [owned, None],
            [owned * max_units[:, None], by_bidder],  # a winning bid leaves no room for loose units
        ]
    )
    limits = np.concatenate([bids.supply, np.ones(bidders), max_units])
    result = highs(
        "milp",
        "Testing whether the prices clear",
        bids.time_limit,
        -gains * (TOP / gains.max()),
        constraints=scipy.optimize.LinearConstraint(rows, -np.inf, limits),
        integrality=np.ones(len(gains)),
        options={"mip_rel_gap": 0},
    )
    return float(gains @ result.x.round()) if result.status == 0 else None
