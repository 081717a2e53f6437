"""The ways to play a laid-out batch: the general loop, and the two vector fast paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..domains.base import Domain
from ..instances.ragged import Array
from ..kernels.auction.batch import Ends
from ..kernels.auction.loop import new_seat
from ..kernels.machine.cache import is_compiled
from .driver import Driver, Pace, Rounds
from .layout import BatchLayout

if TYPE_CHECKING:
    from ..mechanisms.price import PriceMechanism

_FILLS_LANES = 512  # instances: with fewer, most lanes would wait for the longest auction
_WORTH_COMPILING = 2000  # instances. The lanes give the same results as the loop, only sooner


class Played(NamedTuple):
    """A batch whose auctions are over, but not yet settled."""

    layout: BatchLayout
    ends: Ends  # in money
    rounds: Rounds | None


def play(
    domain: Domain,
    mechanism: PriceMechanism,
    seed: int,
    *,
    detail: bool = False,
    traced: bool = False,
    top_value: Array | None = None,
) -> Played:
    """Lay out and play every auction. With `detail`, the last bids, costs and prices are kept."""
    in_lanes = not traced and mechanism.plays_steps_in_lanes(domain)
    layout = BatchLayout(domain, mechanism, seed, top_value, in_lanes)
    ends = layout.ends(detail)
    rounds = mechanism.run_auctions(layout, ends, traced)
    in_money(layout, ends)
    return Played(layout, ends, rounds)


def in_money(layout: BatchLayout, ends: Ends) -> None:
    """Turn the outputs from the loop's scale into money, in place."""
    batch = layout.batch
    if len(ends.won) and not layout.mechanism.in_money:
        for array in (ends.costs, ends.accepted):
            array *= np.repeat(batch.scale, np.diff(batch.slot_start))
        ends.prices[:] *= np.repeat(batch.scale, np.diff(batch.good_start))


def play_loop(layout: BatchLayout, ends: Ends, traced: bool) -> Rounds | None:
    """Play the auctions that have no rounds yet, with the mechanism's own kernels."""
    if ends.rounds.all():
        return None
    seat = new_seat(layout.capacity)
    driver = Driver(layout, layout.mechanism.kernels(layout), ends, traced)
    edges = np.flatnonzero(np.diff(ends.rounds.T.ravel() == 0, prepend=False, append=False))
    for seat.job, seat.last_job in edges.reshape(-1, 2):
        driver.advance(seat)
    return driver.rounds()


def play_bayes_lanes(layout: BatchLayout, ends: Ends) -> None:
    """Play the small Bayesian auctions one to a lane, if there are enough to repay it."""
    count = len(layout.instances)
    if count < min(_FILLS_LANES, _WORTH_COMPILING):
        return
    from ..kernels.rules.bayes_lanes import new_auctions, run_auctions

    if count >= _WORTH_COMPILING or is_compiled(run_auctions):
        auctions = new_auctions(layout.mechanism, layout.bids, ends)
        pace = Pace(1000)
        while run_auctions(auctions, pace.next()):
            pass


def play_clock_lanes(layout: BatchLayout, ends: Ends) -> None:
    """Play the clock with a step size in each lane."""
    from ..kernels.rules.clock_lanes import new_lanes, run_clocks

    capacity = layout.capacity
    lanes = new_lanes(layout.bids, ends, capacity, layout.groups if layout.domain.xor else None)
    work = len(ends.rounds) * capacity.rounds * (capacity.nonzeros + 1)
    pace = Pace(max(10**7 // work, 1))
    first = 0
    while first < len(layout.instances):
        stop = min(first + pace.next(), len(layout.instances))
        run_clocks(lanes, first, stop)
        first = stop
