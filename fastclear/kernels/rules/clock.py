"""The paper's clock: price = max(0, price + tau / sqrt(round) * (demand - supply))."""

from __future__ import annotations

import math
from typing import Any

from ..auction.ledger import Auction, Room, Rule, excess_demand, hook
from ..machine.jit import kernel
from ..machine.records import Record


class Clock(Record):
    """It remembers nothing."""


def rule(options: Any, room: Room) -> Rule:
    return Rule(price=hook(price, Clock()))


@kernel
def price(state: Clock, auction: Auction) -> float:
    increment = auction.step / math.sqrt(auction.round)
    for good in range(auction.goods.count):
        moved = auction.prices[good] + increment * excess_demand(auction, good)
        auction.prices[good] = max(moved, 0.0)
    return 0.0
