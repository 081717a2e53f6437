"""`newton.maximise` on the paper's objective, for WIDTH small auctions at once, one in each lane.

A step evaluates every lane and moves each as the one-auction method would, with masks in place of
its branches. The arithmetic is the same and in the same order, so the two agree to the last bit.
A lane that meets anything unusual is marked STUCK, for the one-auction method to play again.

Tables are (bid or good, lane). A lane's spare bids need no goods, and its spare goods have no bids.
"""

import math

from ..machine.jit import inlined, pasted
from ..machine.lanes import (
    WIDTH,
    aligned_zeros,
    larger,
    load,
    magnitude,
    mask_bits,
    multiply_add,
    spread,
    store,
    where,
)
from ..machine.records import Floats, Record
from ..special import Lanes
from .mixture import log_mixture
from .objective import ROUNDING
from .step_sizes import (
    AFTER_OVERSHOOT,
    FIRST_RADIUS,
    LEAST_SHORTENING,
    MOST_SHORTENING,
    RADIUS_CUT,
    RADIUS_GROWTH,
    STILL_STEEP,
)

CLIMBING = 0.0
SOLVED = 1.0
STUCK = 2.0
EMPTY = 3.0
_MOST_STEPS = 500
_LEAST_RADIUS = 1e-20


class Climbs(Record):
    """One price problem per lane."""

    n: int
    m: int  # the most goods of any lane
    uses: Floats  # (good, bid, lane) 1 where the bid needs the good
    # By bid:
    mean: Floats
    sd: Floats
    cost: Floats
    demand: Floats
    curvature: Floats
    terms: Floats
    # By good:
    supply: Floats
    prices: Floats
    gradient: Floats
    origin: Floats
    slope_at: Floats  # the gradient at the origin
    direction: Floats
    trial: Floats  # the next direction
    free: Floats
    right: Floats
    hessian: Floats  # (good, good, lane)
    rows: Floats
    # By lane:
    status: Floats
    bids: Floats
    tolerance: Floats
    steps: Floats
    radius: Floats
    share: Floats
    slope: Floats
    length: Floats
    base: Floats


def new_climbs(bids: int) -> Climbs:
    """Working space for one Newton solve in each vector lane."""
    rows = {name: max(bids, WIDTH) for name in Climbs.layout}
    rows |= {"uses": WIDTH * bids, "hessian": WIDTH**2, "rows": WIDTH**2}
    del rows["n"], rows["m"]
    climbs = Climbs(n=bids, **{name: aligned_zeros(WIDTH * count) for name, count in rows.items()})
    climbs.status[:] = EMPTY
    climbs.sd[:] = 1.0
    return climbs


@inlined
def row(table: Floats, number: int) -> Lanes:
    """One row of a flat (rows, WIDTH) table, as a vector."""
    return load(table, number * WIDTH)


@inlined
def set_row(table: Floats, number: int, values: Lanes) -> None:
    """Write one row of a flat (rows, WIDTH) table."""
    store(table, number * WIDTH, values)


@inlined
def set_where(table: Floats, number: int, mask: Lanes, values: Lanes) -> None:
    """Write the lanes of a row that the mask picks."""
    store(table, number * WIDTH, where(mask, values, load(table, number * WIDTH)))


@inlined
def summed(climbs: Climbs, good: int, by_bid: Floats) -> Lanes:
    """Over the bids that need this good."""
    amount = spread(0.0)
    for bid in range(climbs.n):
        amount = multiply_add(row(climbs.uses, good * climbs.n + bid), row(by_bid, bid), amount)
    return amount


@pasted
def _evaluate(climbs: Climbs) -> Lanes:
    n = climbs.n
    m = climbs.m
    terms = climbs.terms
    for bid in range(n):
        cost = spread(0.0)
        for good in range(m):
            cost = multiply_add(row(climbs.uses, good * n + bid), row(climbs.prices, good), cost)
        set_row(climbs.cost, bid, cost)
    for place in range(WIDTH):
        store(terms, place * WIDTH, 0.0)
    for bid in range(n):
        gap = row(climbs.mean, bid) - row(climbs.cost, bid)
        term, demand, curvature = log_mixture(gap, row(climbs.sd, bid))
        term = where(row(climbs.bids, 0) > float(bid), term, 0.0)
        set_row(terms, bid % WIDTH, row(terms, bid % WIDTH) + term)
        set_row(climbs.demand, bid, demand)
        set_row(climbs.curvature, bid, curvature)
    for half in (8, 4, 2, 1):  # the order in which `total` adds
        for place in range(half):
            set_row(terms, place, row(terms, place) + row(terms, place + half))
    revenue = spread(0.0)
    for good in range(m):
        supply = row(climbs.supply, good)
        set_row(climbs.gradient, good, summed(climbs, good, climbs.demand) - supply)
        revenue += supply * row(climbs.prices, good)
    return row(terms, 0) - revenue


@pasted
def _assemble(climbs: Climbs) -> None:
    n = climbs.n
    m = climbs.m
    for good in range(m):
        for bid in range(n):
            weight = row(climbs.uses, good * n + bid) * row(climbs.curvature, bid)
            set_row(climbs.terms, bid, weight)
        for other in range(good + 1):
            entry = summed(climbs, other, climbs.terms)
            set_row(climbs.hessian, good * m + other, entry)
            set_row(climbs.hessian, other * m + good, entry)


@pasted
def _eliminate(climbs: Climbs, damping: Lanes) -> Lanes:
    """Solve for the free goods, into `right`. Positive in lanes that cannot be solved."""
    m = climbs.m
    rows = climbs.rows
    right = climbs.right
    failed = spread(0.0)
    for good in range(m):
        side = row(climbs.slope_at, good)
        for other in range(m):
            entry = row(climbs.hessian, good * m + other)
            set_row(rows, good * m + other, entry)
            side -= entry * row(climbs.trial, other)
        set_row(right, good, where(row(climbs.free, good) > 0.0, side, 0.0))
    for good in range(m):
        free = row(climbs.free, good) > 0.0
        if not mask_bits(free):
            continue
        pivot = row(rows, good * m + good) + damping
        failed = where(free, where(pivot > 0.0, failed, 1.0), failed)
        inverse = where(free, 1.0 / pivot, 0.0)
        side = row(right, good) * inverse
        set_row(right, good, side)
        for column in range(good + 1, m):
            set_row(rows, good * m + column, row(rows, good * m + column) * inverse)
        for other in range(m):
            if other != good:
                share = -1.0 * row(rows, other * m + good)
                set_row(right, other, row(right, other) + share * side)
                for column in range(good + 1, m):
                    pivotal = row(rows, good * m + column)
                    entry = row(rows, other * m + column)
                    set_row(rows, other * m + column, multiply_add(pivotal, share, entry))
    return failed


@pasted
def _find_directions(climbs: Climbs, wanted: Lanes, damping: Lanes) -> Lanes:
    """Positive in the lanes where that failed."""
    m = climbs.m
    for good in range(m):
        set_where(climbs.origin, good, wanted, row(climbs.prices, good))
        set_where(climbs.slope_at, good, wanted, row(climbs.gradient, good))
        moving = (row(climbs.prices, good) > 0.0) | (row(climbs.gradient, good) > 0.0)
        set_row(climbs.free, good, where(wanted & moving, 1.0, 0.0))
        store(climbs.trial, good * WIDTH, 0.0)
    _assemble(climbs)
    failed = spread(0.0)
    while True:
        failed += _eliminate(climbs, damping)
        pinned = spread(0.0)
        for good in range(m):
            free = row(climbs.free, good) > 0.0
            step = row(climbs.right, good)
            failed = where(free, where(magnitude(step) < math.inf, failed, 1.0), failed)
            origin = row(climbs.origin, good)
            below = free & (origin + step < 0.0)
            set_where(climbs.trial, good, below, -1.0 * origin)
            set_where(climbs.free, good, below, spread(0.0))
            pinned = where(below, 1.0, pinned)
        again = pinned > failed
        for good in range(m):  # the other lanes are done, and leave the system
            free = row(climbs.free, good) > 0.0
            step = where(free, row(climbs.right, good), row(climbs.trial, good))
            set_where(climbs.direction, good, wanted, step)
            set_row(climbs.free, good, where(again & free, 1.0, 0.0))
        wanted = again
        if not mask_bits(again):
            return failed


@inlined
def restart(climbs: Climbs, mask: Lanes) -> None:
    """Begin to climb from these lanes' prices."""
    set_where(climbs.status, 0, mask, spread(CLIMBING))
    set_where(climbs.radius, 0, mask, spread(FIRST_RADIUS))
    for table in (climbs.steps, climbs.share, climbs.slope):
        set_where(table, 0, mask, spread(0.0))


@pasted
def climb(climbs: Climbs) -> None:
    """One evaluation in every lane, and the move that follows from it in those CLIMBING."""
    m = climbs.m
    value = _evaluate(climbs)
    share = row(climbs.share, 0)
    slope = row(climbs.slope, 0)
    length = row(climbs.length, 0)
    base = row(climbs.base, 0)
    radius = row(climbs.radius, 0)
    steps = row(climbs.steps, 0) + 1.0
    end_slope = worst = checksum = spread(0.0)
    for good in range(m):
        gradient = row(climbs.gradient, good)
        end_slope += gradient * row(climbs.direction, good)
        worst = larger(worst, where(row(climbs.prices, good) > 0.0, magnitude(gradient), gradient))
        checksum += gradient
    end_slope = where(share > 0.0, end_slope, 0.0)

    status = row(climbs.status, 0)
    usual = (magnitude(value + checksum) < math.inf) & (steps < _MOST_STEPS)
    status = where(status < SOLVED, where(usual & (radius > _LEAST_RADIUS), status, STUCK), status)
    overshot = (end_slope < 0.0) & (value < base - ROUNDING * (1.0 + magnitude(base)))
    short = overshot | (worst > row(climbs.tolerance, 0))
    status = where(status < SOLVED, where(short, status, SOLVED), status)
    climbing = status < SOLVED
    turning = where(overshot, 1.0, status) < SOLVED

    crossing = (value - base - end_slope * share) / ((slope - end_slope) * share)
    status = where(climbing & overshot, where(crossing > -math.inf, status, STUCK), status)
    shorter = share * where(
        crossing < LEAST_SHORTENING, larger(crossing, MOST_SHORTENING), LEAST_SHORTENING
    )
    grown = where(end_slope > STILL_STEEP * slope, larger(radius, RADIUS_GROWTH * length), radius)
    cut = larger(AFTER_OVERSHOOT * share * length, RADIUS_CUT * radius)
    radius = where(turning, where((share > 0.0) & (share < 1.0), cut, grown), radius)
    failed = _find_directions(climbs, turning, worst / radius)
    rise = reach = spread(0.0)
    for good in range(m):
        rise += row(climbs.slope_at, good) * row(climbs.direction, good)
        reach = larger(reach, magnitude(row(climbs.direction, good)))
    # Without a way up, a lane stays where it is, and tries a smaller radius at the next step.
    upward = (rise > 0.0) & (failed < 0.5)
    share = where(turning, where(upward, 1.0, 0.0), shorter)
    for good in range(m):
        moved = larger(row(climbs.origin, good) + share * row(climbs.direction, good), 0.0)
        set_where(climbs.prices, good, climbing & (share > 0.0), moved)
    set_row(climbs.radius, 0, where(turning, where(upward, radius, radius * RADIUS_CUT), radius))
    set_where(climbs.slope, 0, turning, where(upward, rise, 0.0))
    set_where(climbs.length, 0, turning, reach)
    set_where(climbs.base, 0, turning, value)
    set_row(climbs.share, 0, share)
    set_row(climbs.steps, 0, steps)
    set_row(climbs.status, 0, status)
