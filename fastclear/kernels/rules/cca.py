"""The clock phase of the combinatorial clock auction, whose prices only rise.

Round 2 quotes a share of each item's mean value. From then on an over-demanded item rises by a
fixed share of its price, and the auction stops once none is. Where no mean values are given, every
item's is the mean of prior_mean / size over the bids that round 1 made known.
"""

from ..loop.ledger import Auction, Rule, excess_demand, hook
from ..machine.jit import Array, kernel
from ..machine.records import Floats, Record

_LEAST_MEAN = 1e-3  # units: a price of zero could never rise


class CcaState(Record):
    """The CCA's options, and the item values from which it starts."""

    increment: float
    reserve: float
    item_values: Floats  # money


def rule(increment: float, reserve: float, item_values: Array | None) -> Rule:
    """The CCA's kernels. `item_values` is (items,), in money."""
    state = CcaState(increment=increment, reserve=reserve, item_values=item_values)
    return Rule(learn=hook(learn, state), price=hook(price, state))


@kernel
def learn(state: CcaState, auction: Auction) -> float:
    """Stop the auction when no item is over-demanded."""
    auction.stopped = 1
    for good in range(auction.goods.count):
        if excess_demand(auction, good) > 0.0 or auction.round == 1:
            auction.stopped = 0
    return 0.0


@kernel
def price(state: CcaState, auction: Auction) -> float:
    """Quote the reserve prices after round 1, and then raise each over-demanded item."""
    goods = auction.goods
    if auction.round > 1:
        for good in range(goods.count):
            if excess_demand(auction, good) > 0.0:
                auction.prices[good] = min(auction.prices[good] * (1.0 + state.increment), 1e200)
        return 0.0
    mean = 0.0
    for bid in range(goods.bids):
        size = goods.bundle_start[bid + 1] - goods.bundle_start[bid]
        mean += auction.prior_mean[bid] / (size * goods.bids)
    for good in range(goods.count):
        value = state.item_values[good] if len(state.item_values) else mean
        auction.prices[good] = state.reserve * max(value, _LEAST_MEAN * auction.unit)
    return 0.0
