"""Single-minded and OR bidders: every bid answers for itself, and all are known from round 1."""

from ..loop.batch import Batch, Bidders
from ..loop.ledger import ACCEPT, INDIFFERENT, REFUSE, Auction, hook, open_bid
from ..machine.jit import inlined, kernel
from ..machine.records import Floats, Record, Words
from .noise import mistake


class BidArrays(Record):
    """The batch's bids end to end, as `goods.incidence.Incidence` has them."""

    batch: Batch
    value: Floats  # money
    prior_mean: Floats
    prior_variance: Floats
    bundle_start: Words
    bundles: Words
    member_start: Words
    members: Words


def single_minded(bids: BidArrays, simulated: bool = True) -> Bidders:
    """The hooks of bidders who each make one bid. Unless `simulated`, Python answers."""
    return Bidders(hook(begin, bids), hook(ask, bids) if simulated else None)


@inlined
def felt_value(bids: BidArrays, instance: int, round_: int, bid: int) -> float:
    """A bid's value as its bidder feels it in this round, noise included."""
    batch = bids.batch
    first = batch.slot_start[instance]
    sd = batch.noise_sd * batch.unit[instance]
    count = batch.slot_start[instance + 1] - first
    return bids.value[first + bid] + mistake(sd, batch.noise_key[instance], round_, bid, count)


@kernel
def begin(bids: BidArrays, auction: Auction) -> float:
    """Enter all of the instance's bids in the ledger, since round 1 reveals them."""
    goods = auction.goods
    first = bids.batch.slot_start[auction.instance]
    goods.bids = auction.bidders = bids.batch.slot_start[auction.instance + 1] - first
    first_good = bids.batch.good_start[auction.instance]
    by_bid = bids.bundle_start[first]
    by_good = bids.member_start[first_good]
    for bid in range(goods.bids + 1):
        goods.bundle_start[bid] = bids.bundle_start[first + bid] - by_bid
    for good in range(goods.count + 1):
        goods.member_start[good] = bids.member_start[first_good + good] - by_good
    for at in range(goods.bundle_start[goods.bids]):
        goods.bundles[at] = bids.bundles[by_bid + at]
        goods.members[at] = bids.members[by_good + at]
    for bid in range(goods.bids):
        mean = bids.prior_mean[first + bid]
        variance = bids.prior_variance[first + bid]
        open_bid(auction, bid, bid, bid, mean, variance)
        auction.held[bid] = bid
        auction.held_count[bid] = 1
        auction.held_since[bid] = 1
    return 0.0


@kernel
def ask(bids: BidArrays, auction: Auction) -> float:
    """Record whether each bid accepts its cost."""
    batch = bids.batch
    instance = auction.instance
    round_ = auction.round
    scale = batch.scale[instance]
    band = batch.tolerance * batch.unit[instance]
    for bid in range(auction.goods.bids):
        surplus = felt_value(bids, instance, round_, bid) - auction.costs[bid] * scale
        tied = band > 0.0 and abs(surplus) <= band
        answer = INDIFFERENT if tied else ACCEPT if surplus > 0.0 else REFUSE
        auction.answers[bid] = answer
        auction.share[bid] = 0.5 + 0.5 * answer
        auction.options[bid] = 1 + tied
        auction.accepts_nothing[bid] = answer != ACCEPT
    return 0.0
