"""Single-minded and OR bidders: every bid answers for itself, and all are known from round 1."""

from __future__ import annotations

from ..auction.batch import Batch, Bidders
from ..auction.ledger import ACCEPT, INDIFFERENT, REFUSE, Auction, hook, open_bid
from ..machine.jit import inlined, kernel
from ..machine.records import Floats, Record, Words
from .noise import mistake


class Bids(Record):
    """The batch's bids end to end, as `goods.incidence.Incidence` has them."""

    batch: Batch
    value: Floats  # money
    prior_mean: Floats
    prior_variance: Floats
    bundle_start: Words
    bundles: Words
    member_start: Words
    members: Words


def single_minded(bids: Bids, simulated: bool = True) -> Bidders:
    return Bidders(hook(begin, bids), hook(ask, bids) if simulated else None)


@inlined
def felt_value(bids: Bids, instance: int, round_: int, bid: int) -> float:
    batch = bids.batch
    first, sd = batch.slot_start[instance], batch.noise_sd * batch.unit[instance]
    count = batch.slot_start[instance + 1] - first
    return bids.value[first + bid] + mistake(sd, batch.noise_key[instance], round_, bid, count)


@kernel
def begin(bids: Bids, auction: Auction) -> float:
    goods, first = auction.goods, bids.batch.slot_start[auction.instance]
    goods.bids = auction.bidders = bids.batch.slot_start[auction.instance + 1] - first
    first_good = bids.batch.good_start[auction.instance]
    by_bid, by_good = bids.bundle_start[first], bids.member_start[first_good]
    for bid in range(goods.bids + 1):
        goods.bundle_start[bid] = bids.bundle_start[first + bid] - by_bid
    for good in range(goods.count + 1):
        goods.member_start[good] = bids.member_start[first_good + good] - by_good
    for at in range(goods.bundle_start[goods.bids]):
        goods.bundles[at], goods.members[at] = bids.bundles[by_bid + at], bids.members[by_good + at]
    for bid in range(goods.bids):
        mean, variance = bids.prior_mean[first + bid], bids.prior_variance[first + bid]
        open_bid(auction, bid, bid, bid, mean, variance)
        auction.held[bid], auction.held_count[bid], auction.held_since[bid] = bid, 1, 1
    return 0.0


@kernel
def ask(bids: Bids, auction: Auction) -> float:
    batch, instance, round_ = bids.batch, auction.instance, auction.round
    scale, band = batch.scale[instance], batch.tolerance * batch.unit[instance]
    for bid in range(auction.goods.bids):
        surplus = felt_value(bids, instance, round_, bid) - auction.costs[bid] * scale
        tied = band > 0.0 and abs(surplus) <= band
        answer = INDIFFERENT if tied else ACCEPT if surplus > 0.0 else REFUSE
        auction.answers[bid], auction.share[bid] = answer, 0.5 + 0.5 * answer
        auction.options[bid], auction.accepts_nothing[bid] = 1 + tied, answer != ACCEPT
    return 0.0
