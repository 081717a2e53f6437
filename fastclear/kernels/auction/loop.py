"""The auction loop: ask the bidders, test for clearing, let the rule set the next prices.

It knows bidders, goods and rules only as hooks. All its state is in the `Auction`, so it can return
to Python before any round and go on later. That one property gives live auctions, price rules
written in Python, auctions in lockstep, traces of any length, and a prompt answer to Ctrl-C.
"""

from __future__ import annotations

import math

from ..machine.jit import inlined, kernel, pasted
from ..machine.records import Floats, Hook, Record, call, nth, present
from .batch import ZERO_PRICE, Batch, Ends, Trace
from .clearing import CLEARED, CUT_OFF, Ties, check_clearing
from .ledger import REFUSE, Auction, costs_at

OPENING, ASKING, PRICING, PRICED, FAULTY = range(5)
_ADDED_PER_ROUND = 5
_ITEM_BITS = 2**32 - 1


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
def _open(game: Game, auction: Auction) -> None:
    batch, goods, rows = game.batch, auction.goods, len(game.batch.steps)
    instance = auction.instance = auction.job // rows
    auction.row, auction.round = auction.job % rows, 1
    auction.unit = batch.unit[instance] / batch.scale[instance]
    auction.band = batch.tolerance * auction.unit
    auction.zero = ZERO_PRICE * (batch.grain[instance] / batch.scale[instance])
    auction.step = batch.steps[auction.row] * batch.top_value[instance]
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
def _note_round(game: Game, auction: Auction) -> None:
    """Listed bidders' unnamed bids are traced too, with their costs alone."""
    trace, goods, start = game.trace, auction.goods, game.batch.slot_start
    listed = len(game.quotes) > 0
    slots = start[auction.instance + 1] - start[auction.instance] if listed else goods.bids
    for column, number in enumerate((auction.job, auction.round, goods.count, slots)):
        trace.heads[trace.rounds, column] = number
    for good in range(goods.count):
        trace.prices[trace.goods + good] = auction.prices[good]
    for slot in range(slots if listed else 0):
        unnamed = float(slot), game.quotes[slot], REFUSE, 0.0, math.nan, math.nan
        for column, amount in enumerate(unnamed):
            trace.bids[trace.slots + slot, column] = amount
    for bid in range(goods.bids):
        mean, variance = auction.prior_mean[bid], auction.prior_variance[bid]
        # A bid named for the first time still has its prior.
        if len(game.mean) and (auction.accepted[bid] > -math.inf or auction.named_in[bid] == 0):
            mean, variance = game.mean[bid], game.variance[bid]
        slot, key = auction.slot[bid], float(auction.key[bid] & _ITEM_BITS)
        named = float(slot), auction.costs[bid], auction.answers[bid], key, mean, variance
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


@pasted
def _note_end(game: Game, auction: Auction) -> None:
    ends, batch, row, instance = game.ends, game.batch, auction.row, auction.instance
    ends.rounds[row, instance], ends.cleared[row, instance] = auction.round, auction.cleared
    ends.solver_failures[row, instance] = auction.solver_failures
    ends.search_cutoffs[row, instance] = auction.search_cutoffs
    ends.goods_cutoffs[row, instance] = auction.goods_cutoffs
    if not len(ends.won):
        return
    if not auction.cleared:
        _run(game.close, auction)
    first = batch.slot_start[instance]
    for slot in range(batch.slot_start[instance + 1] - first if len(game.quotes) else 0):
        ends.costs[row, first + slot] = game.quotes[slot]
    for bid in range(auction.goods.bids):
        at = first + auction.slot[bid]
        ends.won[row, at], ends.costs[row, at] = auction.won[bid] > 0.0, auction.costs[bid]
        ends.accepted[row, at] = auction.accepted[bid]
        if len(ends.key):
            ends.key[row, at] = auction.key[bid] & _ITEM_BITS
    for good in range(auction.goods.items):
        ends.prices[row, batch.good_start[instance] + good] = auction.prices[good]


@pasted
def _ends_now(game: Game, auction: Auction) -> bool:
    """Collect the round's answers, and unless the auction is over, learn from them."""
    _run(game.ask, auction)
    if present(game.trace):
        _note_round(game, auction)
    dearest = 0.0
    for bid in range(auction.goods.bids):
        if auction.share[bid] > 0.0:
            auction.accepted[bid] = max(auction.accepted[bid], auction.costs[bid])
            dearest = max(dearest, auction.costs[bid])
    if (
        game.batch.grain[auction.instance] == 0.0
    ):  # an accepted cost shows a value at least as large
        auction.zero = max(auction.zero, ZERO_PRICE * min(auction.unit, dearest))
    verdict = check_clearing(game.ties, auction)
    auction.search_cutoffs += verdict == CUT_OFF
    auction.cleared = verdict == CLEARED
    if auction.cleared or auction.round == game.batch.max_rounds:
        return True
    _run(game.learn, auction)
    return auction.stopped > 0


@pasted
def _advance(game: Game, auction: Auction) -> bool:
    while auction.job < auction.last_job and auction.stage != PRICING and auction.stage != FAULTY:
        if auction.stage == OPENING:
            _open(game, auction)
        elif auction.stage == PRICED:
            auction.round += 1
        if auction.stage != ASKING:
            costs_at(auction.goods, auction.prices, auction.costs)
            auction.stage = ASKING
        if game.budget == 0 or (present(game.trace) and _full(game.trace)):
            return True
        game.budget -= 1
        if _ends_now(game, auction):
            _note_end(game, auction)
            auction.job, auction.stage = auction.job + 1, OPENING
            continue
        auction.stage = PRICED if present(game.price) else PRICING
        for added in range(_ADDED_PER_ROUND + 1 if present(game.price) else 0):
            if math.isnan(call(game.price, auction)):
                auction.stage = FAULTY
            if added == _ADDED_PER_ROUND or not _run(game.extend, auction):
                break
    return False


@kernel
def play(game: Game, auctions: Auction, copies: int) -> bool:
    """Advance each auction until its queue is empty or it needs prices from Python.

    Returns True if it stopped short of that, with its budget spent or its trace full.
    """
    for number in range(copies):
        if _advance(game, nth(auctions, number)):
            return True
    return False
