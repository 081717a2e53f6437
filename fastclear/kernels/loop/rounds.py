"""The auction loop: ask the bidders, test for clearing, let the rule set the next prices.

It knows bidders, goods and rules only as hooks. All its state is in the `Seat`, so it can return
to Python before any round and go on later. That one property gives live auctions, price rules
written in Python, auctions in lockstep, traces of any length, and a prompt answer to Ctrl-C.
"""

import math

from ..machine.jit import inlined, inner, kernel, pasted
from ..machine.records import Floats, Hook, Record, call, nth, present
from .batch import ZERO_PRICE, Batch, Ends, Trace, checkpoint_of
from .clearing import CLEARED, CUT_OFF, Ties, check_clearing
from .ledger import REFUSE, ROUND_WORK, Auction, Capacity, Goods, costs_at, new_auction

OPENING, ASKING, PRICING, PRICED, FAULTY = range(5)
_ADDED_PER_ROUND = 5


class Seat(Record):
    """A place in which auctions are played one after another.

    A job is one auction, numbered `instance * rows + row`.
    """

    job: int
    last_job: int  # the first job that is not played here
    stage: int
    auction: Auction


def new_seat(capacity: Capacity) -> Seat:
    """One seat for each auction that is in progress at once, with no jobs yet."""
    return Seat(capacity.copies, auction=new_auction(capacity))


class Game(Record):
    """The three seams, joined. Any hook but `begin_bidders` may be absent."""

    batch: Batch
    begin_bidders: Hook
    ask: Hook
    close: Hook
    quotes: Floats
    begin_goods: Hook
    extend: Hook  # adds a good, and says whether it did
    begin_rule: Hook
    learn: Hook
    price: Hook
    mean: Floats
    variance: Floats
    ties: Ties
    ends: Ends
    trace: Trace
    budget: int  # rounds that may be played before returning


@inlined
def _run(hook: Hook, auction: Auction) -> float:
    return call(hook, auction) if present(hook) else 0.0


@pasted
def _open(game: Game, auction: Auction, job: int) -> None:
    batch = game.batch
    goods = auction.goods
    rows = len(game.batch.steps)
    instance = auction.instance = job // rows
    auction.row = job % rows
    auction.round = 1
    auction.unit = batch.unit[instance] / batch.scale[instance]
    auction.band = batch.tolerance * auction.unit
    auction.zero = ZERO_PRICE * (batch.grain[instance] / batch.scale[instance])
    auction.stopped = auction.cleared = 0
    auction.solver_failures = auction.search_cutoffs = auction.goods_cutoffs = 0
    goods.items = goods.count = batch.good_start[instance + 1] - batch.good_start[instance]
    goods.version += 1
    for good in range(goods.count):
        auction.prices[good] = 0.0
        goods.supply[good] = batch.supply[batch.good_start[instance] + good]
    _run(game.begin_goods, auction)
    call(game.begin_bidders, auction)
    _run(game.begin_rule, auction)


@pasted
def _note_round(game: Game, auction: Auction, job: int) -> None:
    """Listed bidders' unnamed bids are traced too, with their costs alone."""
    trace = game.trace
    goods = auction.goods
    start = game.batch.slot_start
    listed = len(game.quotes) > 0
    slots = start[auction.instance + 1] - start[auction.instance] if listed else goods.bids
    for column, number in enumerate((job, auction.round, goods.count, slots)):
        trace.heads[trace.rounds, column] = number
    for good in range(goods.count):
        trace.prices[trace.goods + good] = auction.prices[good]
    if listed:
        for slot in range(slots):
            unnamed = float(slot), game.quotes[slot], REFUSE, math.nan, math.nan
            for column, amount in enumerate(unnamed):
                trace.bids[trace.slots + slot, column] = amount
    for bid in range(goods.bids):
        mean = auction.prior_mean[bid]
        variance = auction.prior_variance[bid]
        # A bid named for the first time still has its prior.
        if len(game.mean) and (auction.accepted[bid] > -math.inf or auction.named_in[bid] == 0):
            mean = game.mean[bid]
            variance = game.variance[bid]
        slot = auction.slot[bid]
        named = float(slot), auction.costs[bid], auction.answers[bid], mean, variance
        for column, amount in enumerate(named):
            trace.bids[trace.slots + (slot if listed else bid), column] = amount
    trace.rounds += 1
    trace.goods += goods.count
    trace.slots += slots


@pasted
def _full(trace: Trace) -> bool:
    return (
        trace.rounds == len(trace.heads)
        or trace.goods + trace.most_goods > len(trace.prices)
        or trace.slots + trace.most_slots > len(trace.bids)
    )


@inner
def _note_bundle(goods: Goods, bid: int, ends: Ends, place: int) -> None:
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        if goods.bundles[at] < goods.items:
            ends.bundles[place, goods.bundles[at]] += 1


@pasted
def _note_end(game: Game, auction: Auction) -> None:
    ends = game.ends
    batch = game.batch
    row = auction.row
    instance = auction.instance
    ends.rounds[row, instance] = auction.round
    ends.cleared[row, instance] = auction.cleared
    ends.solver_failures[row, instance] = auction.solver_failures
    ends.search_cutoffs[row, instance] = auction.search_cutoffs
    ends.goods_cutoffs[row, instance] = auction.goods_cutoffs
    if not len(ends.won):
        return
    if not auction.cleared:
        _run(game.close, auction)
    first = batch.slot_start[instance]
    if len(game.quotes):
        for slot in range(batch.slot_start[instance + 1] - first):
            ends.costs[row, first + slot] = game.quotes[slot]
    for bid in range(auction.goods.bids):
        at = first + auction.slot[bid]
        ends.won[row, at] = auction.won[bid] > 0.0
        ends.costs[row, at] = auction.costs[bid]
        ends.accepted[row, at] = auction.accepted[bid]
        if len(ends.bundles):
            _note_bundle(auction.goods, bid, ends, row * ends.won.shape[1] + at)
    for good in range(auction.goods.items):
        ends.prices[row, batch.good_start[instance] + good] = auction.prices[good]


@pasted
def _note_checkpoint(game: Game, auction: Auction) -> None:
    checkpoint = checkpoint_of(game.ends, auction.round)
    if checkpoint >= 0:
        row = checkpoint * len(game.batch.steps) + auction.row
        first = game.batch.slot_start[auction.instance]
        for bid in range(auction.goods.bids):
            game.ends.accepted_by[row, first + auction.slot[bid]] = auction.accepted[bid]


@pasted
def _ends_now(game: Game, auction: Auction, job: int) -> bool:
    """Collect the round's answers, and unless the auction is over, learn from them."""
    _run(game.ask, auction)
    if present(game.trace):
        _note_round(game, auction, job)
    dearest = 0.0
    for bid in range(auction.goods.bids):
        if auction.share[bid] > 0.0:
            auction.accepted[bid] = max(auction.accepted[bid], auction.costs[bid])
            dearest = max(dearest, auction.costs[bid])
    _note_checkpoint(game, auction)
    if game.batch.grain[auction.instance] == 0.0:
        # No value is known, but an accepted cost shows one that is at least as large.
        auction.zero = max(auction.zero, ZERO_PRICE * min(auction.unit, dearest))
    verdict = check_clearing(game.ties, auction)
    auction.search_cutoffs += verdict == CUT_OFF
    auction.cleared = verdict == CLEARED
    if auction.cleared or auction.round == game.batch.max_rounds:
        return True
    _run(game.learn, auction)
    return auction.stopped > 0


@pasted
def _set_prices(game: Game, auction: Auction) -> int:
    """Let the rule set prices, again after each good that is added. Returns the next stage."""
    if not present(game.price):
        return PRICING
    auction.work = 0.0
    for added in range(_ADDED_PER_ROUND + 1):
        if math.isnan(call(game.price, auction)):
            return FAULTY
        if auction.work > ROUND_WORK:
            auction.goods_cutoffs += 1
            break
        if added == _ADDED_PER_ROUND or not _run(game.extend, auction):
            break
    return PRICED


@pasted
def _advance(game: Game, seat: Seat) -> bool:
    auction = seat.auction
    while seat.job < seat.last_job and seat.stage != PRICING and seat.stage != FAULTY:
        if seat.stage == OPENING:
            _open(game, auction, seat.job)
        elif seat.stage == PRICED:
            auction.round += 1
        if seat.stage != ASKING:
            costs_at(auction.goods, auction.prices, auction.costs)
            seat.stage = ASKING
        if game.budget == 0 or (present(game.trace) and _full(game.trace)):
            return True
        game.budget -= 1
        if _ends_now(game, auction, seat.job):
            _note_end(game, auction)
            seat.job += 1
            seat.stage = OPENING
        else:
            seat.stage = _set_prices(game, auction)
    return False


@kernel
def play(game: Game, seats: Seat, copies: int) -> bool:
    """Advance each seat until it has no jobs left or needs prices from Python.

    Returns True if it stopped short of that, with its budget spent or its trace full.
    """
    for number in range(copies):
        if _advance(game, nth(seats, number)):
            return True
    return False
