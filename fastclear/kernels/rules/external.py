"""What a user's price rule is shown: copies of what the auctioneer knows, in dense arrays.

One auction's copy is packed tight, so that it reads as arrays of its own size. The copies of many
auctions are padded with zeros to one size.
"""

import math
from typing import Any

import numpy as np

from ..loop.ledger import Auction, Capacity, Rule, excess_demand, hook
from ..loop.rounds import PRICED, PRICING, Seat
from ..machine.jit import inlined, inner, kernel, signed
from ..machine.records import Floats, FloatTable, Hook, Ints, Record, nth, try_call
from .bounds import Bounds, new_bounds, open_bounds, tighten

MEMORY_ROWS = 4
BY_BID = ("costs", "bids", "prior_mean", "prior_variance", "lower", "upper")


class Shown(Record):
    """Flat arrays of (auctions, bids), (auctions, goods) and so on."""

    n: int
    m: int
    bundles: Floats
    supply: Floats
    prices: Floats
    excess: Floats  # demand less supply; or the prices that a compiled rule returned
    costs: Floats
    bids: Floats
    prior_mean: Floats
    prior_variance: Floats
    lower: Floats
    upper: Floats
    bidder: Ints
    memory: Floats


class Watch(Record):
    """What is kept on a rule's behalf, with one copy for each auction in progress."""

    seat: Seat  # the first copy, from which the others' numbers follow
    bounds: Bounds
    memory: FloatTable  # (copies * MEMORY_ROWS, width)
    width: Ints  # by copy: how much of the memory is in use


def new_watch(capacity: Capacity, seat: Seat) -> Watch:
    """What is kept for a rule that lives outside the kernels: bounds, and its memory."""
    copies = capacity.copies or 1
    watch = Watch(
        memory=np.zeros((copies * MEMORY_ROWS, max(capacity.bids, capacity.goods))),
        width=np.zeros(copies, np.int64),
    )
    for name, record in (("seat", seat), ("bounds", new_bounds(capacity))):
        watch.point(name, record)
    return watch


def waiting_rule(watch: Watch) -> Rule:
    """The hooks of a rule whose prices come from Python."""
    return Rule(learn=hook(learn, watch))


def new_shown(count: int, n: int, m: int) -> Shown:
    """Arrays that show `count` auctions of up to n bids and m goods to a user's rule."""
    shapes = {"bundles": n * m, "memory": MEMORY_ROWS * max(n, m)}
    shapes |= dict.fromkeys(("supply", "prices", "excess"), m) | dict.fromkeys(BY_BID, n)
    arrays = {name: np.empty(count * size) for name, size in shapes.items()}
    return Shown(n=n, m=m, bidder=np.empty(count * n, np.int64), **arrays)


@kernel
def learn(watch: Watch, auction: Auction) -> float:
    """Tighten the bounds by the round's answers."""
    bounds = nth(watch.bounds, auction.copy)
    if auction.round == 1:
        open_bounds(bounds)
        watch.width[auction.copy] = 0
    tighten(bounds, auction)
    return 0.0


@inner
def show(watch: Watch, auction: Auction, shown: Shown, row: int) -> None:
    """Copy one auction into a row of `shown`. Bids past its width are left out."""
    goods = auction.goods
    n = shown.n
    m = shown.m
    bounds = nth(watch.bounds, auction.copy)
    for at in range(row * n * m, (row + 1) * n * m):
        shown.bundles[at] = 0.0
    for good in range(m):
        real = good < goods.count
        at = row * m + good
        shown.supply[at] = goods.supply[good] if real else 0.0
        shown.prices[at] = auction.prices[good] if real else 0.0
    for bid in range(min(goods.bids, n)):
        at = row * n + bid
        for entry in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
            shown.bundles[at * m + goods.bundles[entry]] += 1.0
        shown.costs[at] = auction.costs[bid]
        shown.bids[at] = auction.share[bid]
        shown.prior_mean[at] = auction.prior_mean[bid]
        shown.prior_variance[at] = auction.prior_variance[bid]
        shown.lower[at] = bounds.lower[bid]
        shown.upper[at] = bounds.upper[bid]
        shown.bidder[at] = auction.bidder[bid]
    for at in range(row * n + min(goods.bids, n), (row + 1) * n):
        shown.costs[at] = shown.bids[at] = shown.lower[at] = shown.upper[at] = 0.0
        shown.prior_mean[at] = shown.prior_variance[at] = 0.0
        shown.bidder[at] = 0


@inlined
def lend_memory(watch: Watch, auction: Auction, shown: Shown, row: int) -> None:
    """Copy an auction's memory into a row of what the rule is shown."""
    width = max(shown.n, shown.m)
    used = watch.width[auction.copy]
    for k in range(MEMORY_ROWS):
        for column in range(width):
            kept = watch.memory[auction.copy * MEMORY_ROWS + k, column] if column < used else 0.0
            shown.memory[(row * MEMORY_ROWS + k) * width + column] = kept


@inlined
def keep_memory(watch: Watch, auction: Auction, shown: Shown, row: int) -> None:
    """Copy the memory back, after the rule has changed it."""
    width = watch.width[auction.copy] = max(shown.n, shown.m)
    for k in range(MEMORY_ROWS):
        for column in range(width):
            lent = shown.memory[(row * MEMORY_ROWS + k) * width + column]
            watch.memory[auction.copy * MEMORY_ROWS + k, column] = lent


@inlined
def _take(watch: Watch, auction: Auction, shown: Shown, row: int, prices: Floats) -> bool:
    for good in range(auction.goods.count):
        if not 0.0 <= prices[good] < math.inf:
            return False
    for good in range(auction.goods.count):
        auction.prices[good] = prices[good]
    keep_memory(watch, auction, shown, row)
    nth(watch.seat, auction.copy).stage = PRICED
    return True


@kernel
def show_waiting(watch: Watch, copies: int, shown: Shown, rows: int) -> None:
    """Each auction that waits for prices, in order, and over again until the rows are filled."""
    row = copy = 0
    while row < rows:
        seat = nth(watch.seat, copy)
        copy = (copy + 1) % copies
        if seat.stage == PRICING:
            show(watch, seat.auction, shown, row)
            lend_memory(watch, seat.auction, shown, row)
            row += 1


@kernel
def take_prices(watch: Watch, copies: int, shown: Shown, prices: FloatTable) -> bool:
    """Give the waiting auctions their prices, and keep the memory. False if a price is unfit."""
    row = 0
    for copy in range(copies):
        if nth(watch.seat, copy).stage == PRICING:
            if not _take(watch, nth(watch.seat, copy).auction, shown, row, prices[row]):
                return False
            row += 1
    return True


class Compiled(Record):
    """A user's compiled rule, and what it is shown."""

    watch: Watch
    shown: Shown
    drive: Hook


def compiled_price(watch: Watch, capacity: Capacity, drive: Any) -> Hook:
    """The hook that calls a user's compiled rule."""
    shown = new_shown(1, capacity.bids, capacity.goods)
    return hook(price, Compiled(watch=watch, shown=shown, drive=hook(drive, shown)))


@kernel
def price(state: Compiled, auction: Auction) -> float:
    """Show the round to the user's compiled rule, and take its prices."""
    shown = state.shown
    row = signed(0)
    shown.n = auction.goods.bids
    shown.m = auction.goods.count
    show(state.watch, auction, shown, row)
    lend_memory(state.watch, auction, shown, row)
    if try_call(state.drive, auction) != 0.0:
        return math.nan
    return 0.0 if _take(state.watch, auction, shown, row, shown.excess) else math.nan


@kernel
def show_all(watch: Watch, copies: int, shown: Shown) -> None:
    """Every auction, with its excess demand: also one that has just ended, and learnt nothing."""
    for copy in range(copies):
        auction = nth(watch.seat, copy).auction
        if nth(watch.seat, copy).stage != PRICING:
            if auction.round == 1:
                open_bounds(nth(watch.bounds, copy))
            tighten(nth(watch.bounds, copy), auction)
        show(watch, auction, shown, copy)
        for good in range(shown.m):
            real = good < auction.goods.count
            shown.excess[copy * shown.m + good] = excess_demand(auction, good) if real else 0.0
