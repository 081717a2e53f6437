"""The paper's clock: price = max(0, price + tau / sqrt(round) * (demand - supply))."""

import math

from ..loop.batch import Batch
from ..loop.ledger import Auction, Rule, excess_demand, hook
from ..machine.jit import kernel
from ..machine.records import Record


class ClockState(Record):
    """The clock remembers nothing. Its steps are in the batch."""

    batch: Batch


def rule(batch: Batch) -> Rule:
    """The clock's kernels."""
    return Rule(price=hook(price, ClockState(batch=batch)))


@kernel
def price(state: ClockState, auction: Auction) -> float:
    """Move each price by its excess demand, with a step that shrinks round by round."""
    step = state.batch.steps[auction.row] * state.batch.top_value[auction.instance]
    increment = step / math.sqrt(auction.round)
    for good in range(auction.goods.count):
        moved = auction.prices[good] + increment * excess_demand(auction, good)
        auction.prices[good] = max(moved, 0.0)
    return 0.0
