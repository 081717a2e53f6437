"""The paper's price update by itself, outside any auction."""

import numpy as np

from ..goods.incidence import Incidence
from ..loop.ledger import Auction, Capacity, new_auction
from ..machine.jit import Array
from .mixture import mixture
from .newton import maximise, new_newton
from .objective import Objective, new_objective


def price_problem(goods: Incidence, mean: Array, sd: Array) -> tuple[Capacity, Auction, Objective]:
    """One instance's goods at zero prices, and these beliefs about single-minded bids."""
    n = len(goods.bundle_start) - 1
    m = len(goods.supply)
    capacity = Capacity(
        bids=n, goods=m, nonzeros=len(goods.members), bidders=n, held=1, slots=n, rounds=1
    )
    auction = new_auction(capacity)
    objective = new_objective(capacity)
    for name, array in goods._asdict().items():
        getattr(auction.goods, name)[: len(array)] = array
    auction.goods.count = m
    auction.goods.items = m
    auction.goods.bids = n
    auction.goods.version = 1
    auction.bidders = n
    auction.bidder[:n] = np.arange(n)
    objective.sd[:] = 1.0
    objective.sd[:n] = sd
    objective.mean[:n] = mean
    return capacity, auction, objective


def expected_demand(goods: Incidence, mean: Array, sd: Array) -> Array:
    """Each bid's expected demand, at the prices that maximise the objective."""
    capacity, auction, objective = price_problem(goods, mean, sd)
    maximise(new_newton(objective, capacity, mixture, objective), auction)
    return objective.demand[: capacity.bids]
