"""A fast path beside the loop: the paper's auction on small instances, one auction in each lane.

Ten bids and four goods would leave most of a vector idle. Here each lane runs at its own pace: when
its prices are solved it plays a round, and when its auction ends it takes the next instance. It
agrees with the loop to the last bit, and leaves `rounds` at zero where the loop must play instead.

It plays OR bidders with neither a tolerance nor noise.
"""

import math

import numpy as np

from ..bidders.single_minded import BidArrays
from ..loop.batch import ZERO_PRICE, Ends, checkpoint_of
from ..machine.bits import lowest, without_lowest
from ..machine.jit import kernel, pasted
from ..machine.lanes import (
    WIDTH,
    aligned_zeros,
    larger,
    largest,
    load,
    mask_bits,
    root,
    spread,
    store,
    where,
)
from ..machine.records import Floats, Ints, Record
from ..solver.mixture import SMALLEST_SD, loosened
from ..solver.newton_lanes import (
    EMPTY,
    SOLVED,
    Climbs,
    climb,
    new_climbs,
    restart,
    row,
    set_row,
    set_where,
    summed,
)
from ..solver.objective import TOLERANCE
from .bayes import probit_moments
from .moves import Moves, forget, new_moves, start_ahead, with_answer

MOST_BIDS = 64
MOST_GOODS = WIDTH


class Auctions(Record):
    """Tables are (bid, lane), as in `Climbs`."""

    bids: BidArrays
    ends: Ends
    climbs: Climbs
    moves: Moves
    beta: float
    variance_floor: float
    queue: Ints  # instances with the most goods first, since the widest lane sets the work
    taken: int
    value: Floats
    variance: Floats
    demanded: Floats
    accepted: Floats
    packed: Floats  # (4, bids * WIDTH)
    # By lane:
    instance: Ints
    goods: Floats
    round: Floats
    scale: Floats
    zero: Floats


def new_auctions(bids: BidArrays, ends: Ends, beta: float, variance_floor: float) -> Auctions:
    """Working space for one Bayesian auction in each vector lane."""
    goods = np.diff(bids.batch.good_start)
    sizes = np.diff(bids.batch.slot_start)
    fitting = np.flatnonzero((goods <= MOST_GOODS) & (sizes <= MOST_BIDS))
    n = sizes[fitting].max(initial=0)
    by_bid = "value", "variance", "demanded", "accepted"
    return Auctions(
        bids=bids,
        ends=ends,
        climbs=new_climbs(n),
        moves=new_moves(WIDTH, MOST_GOODS),
        beta=beta,
        variance_floor=variance_floor,
        queue=fitting[np.argsort(-goods[fitting].astype(np.int8), kind="stable")],
        instance=np.full(WIDTH, -1),
        packed=aligned_zeros(4 * WIDTH * n),
        **{name: aligned_zeros(WIDTH * n) for name in by_bid},
        **{name: aligned_zeros(WIDTH) for name in ("goods", "round", "scale", "zero")},
    )


@pasted
def _take_next(state: Auctions, lane: int) -> None:
    bids = state.bids
    batch = state.bids.batch
    climbs = state.climbs
    instance = state.instance[lane] = state.queue[state.taken]
    state.taken += 1
    first_bid = batch.slot_start[instance]
    first_good = batch.good_start[instance]
    n = batch.slot_start[instance + 1] - first_bid
    m = batch.good_start[instance + 1] - first_good
    forget(state.moves, lane)
    state.goods[lane] = m
    climbs.m = largest(row(state.goods, 0))
    climbs.status[lane] = SOLVED
    climbs.bids[lane] = n
    state.round[lane] = 1.0
    state.scale[lane] = batch.scale[instance]
    state.zero[lane] = ZERO_PRICE * (batch.grain[instance] / batch.scale[instance])
    for good in range(climbs.m):
        at = good * WIDTH + lane
        climbs.prices[at] = climbs.direction[at] = 0.0
        climbs.supply[at] = batch.supply[first_good + good] if good < m else 0.0
        for bid in range(climbs.n):
            climbs.uses[(good * climbs.n + bid) * WIDTH + lane] = 0.0
    for bid in range(climbs.n):
        at = bid * WIDTH + lane
        slot = first_bid + bid
        state.value[at] = 0.0
        state.accepted[at] = -math.inf
        climbs.mean[at] = 0.0
        state.variance[at] = 1.0
        if bid < n:
            state.value[at] = bids.value[slot]
            climbs.mean[at] = bids.prior_mean[slot]
            state.variance[at] = max(bids.prior_variance[slot], state.variance_floor)
            for entry in range(bids.bundle_start[slot], bids.bundle_start[slot + 1]):
                climbs.uses[(bids.bundles[entry] * climbs.n + bid) * WIDTH + lane] = 1.0


@pasted
def _note_end(state: Auctions, lane: int, cleared: bool) -> None:
    batch = state.bids.batch
    ends = state.ends
    climbs = state.climbs
    instance = state.instance[lane]
    ends.rounds[0, instance] = state.round[lane]
    ends.cleared[0, instance] = cleared
    if len(ends.won):
        for slot in range(batch.slot_start[instance], batch.slot_start[instance + 1]):
            at = (slot - batch.slot_start[instance]) * WIDTH + lane
            ends.won[0, slot] = state.demanded[at] > 0.0
            ends.costs[0, slot] = climbs.cost[at]
            ends.accepted[0, slot] = state.accepted[at]
        for good in range(batch.good_start[instance], batch.good_start[instance + 1]):
            ends.prices[0, good] = climbs.prices[(good - batch.good_start[instance]) * WIDTH + lane]


@pasted
def _note_checkpoints(state: Auctions, lanes: int) -> None:
    slot_start = state.bids.batch.slot_start
    while lanes:
        lane = lowest(lanes)
        checkpoint = checkpoint_of(state.ends, int(state.round[lane]))
        if checkpoint >= 0:
            first = slot_start[state.instance[lane]]
            for bid in range(int(state.climbs.bids[lane])):
                state.ends.accepted_by[checkpoint, first + bid] = state.accepted[bid * WIDTH + lane]
        lanes = without_lowest(lanes)


@pasted
def _learn(state: Auctions, lanes: int) -> None:
    """Few lanes are ready at any step, so their bids are packed into fewer vectors."""
    climbs = state.climbs
    packed = state.packed
    n = state.climbs.n
    count = 0
    width = n * WIDTH
    left = lanes
    while left:
        for at in range(lowest(left), width, WIDTH):
            packed[count] = climbs.mean[at]
            packed[width + count] = state.variance[at]
            packed[2 * width + count] = climbs.cost[at]
            packed[3 * width + count] = state.demanded[at]
            count += 1
        left = without_lowest(left)
    for at in range(0, count, WIDTH):
        cost = load(packed, 2 * width + at)
        sign = 2.0 * load(packed, 3 * width + at) - 1.0
        belief = load(packed, at), load(packed, width + at)
        mean, variance = probit_moments(belief[0], belief[1], cost, sign, state.beta)
        variance = larger(variance, state.variance_floor)
        store(packed, at, mean)
        store(packed, width + at, variance)
        store(packed, 2 * width + at, larger(root(variance), SMALLEST_SD))
    count = 0
    while lanes:
        tolerance = TOLERANCE
        for at in range(lowest(lanes), width, WIDTH):
            one = packed[count]
            sd = packed[2 * width + count]
            climbs.mean[at] = one
            state.variance[at] = packed[width + count]
            climbs.sd[at] = sd
            tolerance = loosened(tolerance, one, sd)
            count += 1
        lane = lowest(lanes)
        climbs.tolerance[lane] = tolerance
        key = 0
        for bid in range(int(climbs.bids[lane])):
            key = with_answer(key, 2.0 * state.demanded[bid * WIDTH + lane] - 1.0)
        start_ahead(state.moves, lane, key, climbs.prices, int(state.goods[lane]))
        lanes = without_lowest(lanes)


@pasted
def _play_round(state: Auctions) -> None:
    """In the lanes whose prices are solved: ask, test for clearing, and learn."""
    climbs = state.climbs
    status = row(state.climbs.status, 0)
    blocked = spread(0.0)
    ready = (status > SOLVED - 0.5) & (status < SOLVED + 0.5)
    if not mask_bits(ready):
        return
    for bid in range(climbs.n):
        cost = row(climbs.cost, bid)
        wanted = row(state.value, bid) - cost * row(state.scale, 0) > 0.0
        set_row(state.demanded, bid, where(wanted, 1.0, 0.0))
        set_where(state.accepted, bid, ready & wanted, larger(row(state.accepted, bid), cost))
    for good in range(climbs.m):
        spare = row(climbs.supply, good) - summed(climbs, good, state.demanded)
        unsold = (spare > 0.0) & (row(climbs.prices, good) > row(state.zero, 0))
        blocked = where((spare < 0.0) | unsold, 1.0, blocked)
    if len(state.ends.checkpoint):
        _note_checkpoints(state, mask_bits(ready))
    restart(climbs, ready)
    last = row(state.round, 0) > state.bids.batch.max_rounds - 0.5
    ending = mask_bits(ready & (last | (blocked < 0.5)))
    open_ = mask_bits(blocked > 0.5)
    _learn(state, mask_bits(ready) & ~ending)
    while ending:
        _note_end(state, lowest(ending), not open_ >> lowest(ending) & 1)
        climbs.status[lowest(ending)] = EMPTY
        ending = without_lowest(ending)
    set_where(state.round, 0, ready, row(state.round, 0) + 1.0)


@kernel
def run_auctions(state: Auctions, steps: int) -> bool:
    """Returns True if it stopped after this many steps, with auctions still to play."""
    for _ in range(steps):
        vacant = mask_bits(row(state.climbs.status, 0) > SOLVED)
        while vacant and state.taken < len(state.queue):
            _take_next(state, lowest(vacant))
            vacant = without_lowest(vacant)
        if vacant == 2**WIDTH - 1:
            return False
        climb(state.climbs)
        _play_round(state)
    return True
