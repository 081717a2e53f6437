"""A world's bidders in the loop. They answer a `Query`, and reveal each bundle as they name it."""

import math

from ..loop.batch import Batch, Bidders
from ..loop.ledger import MAX_HELD, MAX_NAMED, Auction, Goods, held_bid, hook, list_members
from ..machine.jit import inlined, inner, kernel, signed
from ..machine.records import Floats, FloatTable, Ints, Record, call, present
from .naming import NOTHING, begin_answer, begin_round, begin_unnamed, clear, name, reveal
from .noise import mistake
from .query import Query, ask_best


class Worlds(Record):
    """The bidders of a batch, and the prior that they share.

    In money, a bundle x has the mean `weights . x` and the variance `noise + x' covariance x`.
    """

    batch: Batch
    query: Query
    bidder_start: Ints  # by instance
    slots: int  # per bidder
    final_bids: int  # that each bidder adds to an auction that did not clear
    weights: Floats
    covariance: FloatTable
    noise: float


def world_bidders(worlds: Worlds) -> Bidders:
    """The kernels of these bidders."""
    closing = hook(close, worlds) if worlds.final_bids else None
    return Bidders(hook(begin, worlds), hook(ask, worlds), closing)


@kernel
def begin(worlds: Worlds, auction: Auction) -> float:
    """Open an auction in which no bundle has been named."""
    bidders = worlds.bidder_start[auction.instance + 1] - worlds.bidder_start[auction.instance]
    begin_unnamed(auction, bidders)
    return 0.0


@inner
def _quote(worlds: Worlds, auction: Auction, bidder: int, noise_sd: float) -> None:
    """Put the auction's prices in the query, as this bidder perceives them."""
    query = worlds.query
    items = auction.goods.items
    scale = worlds.batch.scale[auction.instance]
    key = worlds.batch.noise_key[auction.instance]
    query.instance = auction.instance
    query.grain = worlds.batch.grain[auction.instance]
    for item in range(items):
        choice = bidder * items + item
        error = mistake(noise_sd, key, auction.round, choice, auction.bidders * items)
        query.prices[item] = auction.prices[item] * scale - error
    if present(query.added):
        for good in range(query.added.count):
            query.added_prices[good] = auction.prices[items + good] * scale


@inlined
def _is_same(goods: Goods, bid: int, written: int, size: int) -> bool:
    """Whether a bid's items are the `size` entries of `goods.bundles` from `written` on."""
    start = signed(goods.bundle_start[bid])
    length = goods.bundle_start[bid + 1] - start
    if length < size or (length > size and goods.bundles[start + size] < goods.items):
        return False
    for k in range(size):
        if goods.bundles[start + k] != goods.bundles[written + k]:
            return False
    return True


@inlined
def _prior(worlds: Worlds, option: int) -> tuple[float, float]:
    """The prior mean and variance, in money, of an option on the shortlist."""
    bundles = worlds.query.bundles
    mean = 0.0
    variance = worlds.noise
    for item in range(len(worlds.weights)):
        if bundles[option, item]:
            mean += worlds.weights[item] * bundles[option, item]
            for other in range(item + 1):
                pairs = (1 + (other < item)) * bundles[option, item] * bundles[option, other]
                variance += pairs * worlds.covariance[item, other]
    return mean, variance


@inner
def _bid_of(worlds: Worlds, auction: Auction, bidder: int, option: int) -> int:
    """The bid of an option on the shortlist, which is revealed if it has not been named before."""
    goods = auction.goods
    written = signed(goods.bundle_start[goods.bids])
    size = 0
    for item in range(goods.items):
        for _ in range(worlds.query.bundles[option, item]):
            goods.bundles[written + size] = item
            size += 1
    for rank in range(auction.held_count[bidder]):
        if _is_same(goods, held_bid(auction, bidder, rank), written, size):
            return held_bid(auction, bidder, rank)
    some_let_go = auction.held_count[bidder] == MAX_HELD
    slot = bidder * worlds.slots
    for bid in range(goods.bids):
        if auction.bidder[bid] == bidder:
            if some_let_go and _is_same(goods, bid, written, size):
                return bid
            slot += 1
    mean, variance = _prior(worlds, option)
    scale = worlds.batch.scale[auction.instance]
    return reveal(
        auction, worlds.query.added, bidder, slot, size, mean / scale, variance / scale**2
    )


@kernel
def ask(worlds: Worlds, auction: Auction) -> float:
    """Collect every bidder's answer at the auction's prices."""
    shortlist = worlds.query.shortlist
    known = auction.goods.bids
    unit = worlds.batch.unit[auction.instance]
    band = worlds.batch.tolerance * unit
    begin_round(auction)
    for bidder in range(auction.bidders):
        _quote(worlds, auction, bidder, worlds.batch.noise_sd * unit)
        ask_best(worlds.query, bidder, MAX_NAMED if band > 0.0 else 1, band)
        begin_answer(auction, bidder, shortlist)
        for k in range(shortlist.count):
            if shortlist.option[k] != NOTHING:
                name(auction, _bid_of(worlds, auction, bidder, k), k == 0)
    if auction.goods.bids > known:
        list_members(auction.goods)
    return 0.0


@kernel
def close(worlds: Worlds, auction: Auction) -> float:
    """Make bids of each bidder's most profitable bundles at the last prices."""
    query = worlds.query
    for bidder in range(auction.bidders):
        _quote(worlds, auction, bidder, 0.0)
        query.bidder = bidder
        clear(query.shortlist, worlds.final_bids, math.inf)
        call(query.rank, query)
        for k in range(query.shortlist.count):
            _bid_of(worlds, auction, bidder, k)
    return 0.0
