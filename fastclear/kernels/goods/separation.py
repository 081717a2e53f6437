"""Adaptive pricing's search for a good that expected demand exceeds: cliques, then odd sets.

It sees the named bids of most expected demand, each as the bits of its rows. A clique is grown
greedily from each bid in doubt, and its members are then shrunk to minimal cores, or bidders would
dodge it by changing one item. Odd sets are all triples, and then the sums modulo 2 that Gaussian
elimination finds among nearly full rows (Caprara and Fischetti's {0, 1/2} cuts).
"""

import numpy as np

from ..loop.ledger import Auction, Capacity, hook
from ..machine.bits import WORD, lowest, size, without_lowest
from ..machine.jit import Array, inlined, inner, kernel, pasted, signed
from ..machine.records import Floats, Hook, Ints, IntTable, Record
from .added import MAX_ADDED, MAX_CORES, MAX_ROWS, MAX_SUPPLY, Added, admit

_VIOLATION = 0.1
_IN_DOUBT = 1e-3  # expected demand at least this far from both 0 and 1
_CANDIDATES = 256


class Separation(Record):
    """Working space of the search for a good to add."""

    added: Added
    demand: Floats  # by bid
    length: int  # words in a set of rows
    count: int
    order: Ints  # the candidates: bids by falling demand
    sets: IntTable  # (candidates, words) their rows
    members: Ints
    doubtful: int  # at most WORD
    weight: Floats  # of the bids in doubt
    meets: Ints  # for each, the others that it shares a row with
    holders: Ints  # by row: the bids in doubt that hold it
    load: Floats  # by row: its expected demand
    row: Ints  # the fullest rows, at most WORD
    parity: Ints  # for each sum of those, the bids that hold an odd number of its rows
    summed: Ints


def separation(added: Added, demand: Array, capacity: Capacity) -> Hook:
    """The hook that adds a good, when the expected `demand` of the bids exceeds one."""
    rows = capacity.goods + capacity.bidders
    lists = "order", "members", "meets", "row", "parity", "summed"
    state = Separation(
        added=added,
        demand=demand,
        sets=np.zeros((_CANDIDATES, rows // WORD + 1), np.int64),
        weight=np.zeros(WORD),
        holders=np.zeros(rows, np.int64),
        load=np.zeros(rows),
        **{name: np.zeros(_CANDIDATES + 1, np.int64) for name in lists},
    )
    return hook(extend, state)


@inlined
def _meet(state: Separation, one: int, other: int) -> bool:
    for word in range(state.length):
        if state.sets[one, word] & state.sets[other, word]:
            return True
    return False


@inner
def _weigh(state: Separation, bids: int) -> float:
    weight = 0.0
    while bids:
        weight += state.weight[lowest(bids)]
        bids = without_lowest(bids)
    return weight


@pasted
def _survey(state: Separation, auction: Auction) -> None:
    goods = auction.goods
    demand = state.demand
    order = state.order
    count = 0
    for bid in range(goods.bids):
        if demand[bid] < 1.0 - _IN_DOUBT:  # a sure winner shares no row with any demand
            at = count
            while at > 0 and demand[order[at - 1]] < demand[bid]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = bid
            count = min(count + 1, _CANDIDATES)
    rows = goods.items + auction.bidders
    state.count = count
    state.length = rows // WORD + 1
    state.doubtful = 0
    for row in range(rows):
        state.holders[row] = 0
        state.load[row] = 0.0
    for k in range(count):
        bid = order[k]
        doubt = k < WORD and demand[order[k]] > _IN_DOUBT
        for word in range(state.length):
            state.sets[k, word] = 0
        for at in range(signed(goods.bundle_start[bid]) - 1, signed(goods.bundle_start[bid + 1])):
            own = at < goods.bundle_start[bid]
            row = goods.items + auction.bidder[bid] if own else signed(goods.bundles[at])
            if row >= goods.items and not own:
                break
            state.sets[k, row // WORD] |= 1 << row % WORD
            if doubt:
                state.holders[row] |= 1 << k
                state.load[row] += demand[bid]
        if doubt:
            state.weight[k] = demand[bid]
            state.meets[k] = 0
            state.doubtful = k + 1
            for other in range(k):
                if _meet(state, k, other):
                    state.meets[k] |= 1 << other
                    state.meets[other] |= 1 << k


@pasted
def _heaviest_clique(state: Separation) -> int:
    """Among the bids in doubt, as bits; zero if none is over-demanded."""
    best = 0
    heaviest = 1.0 + _VIOLATION
    for seed in range(state.doubtful):
        clique = 1 << seed
        open_ = state.meets[seed]
        while open_:
            clique = clique | 1 << lowest(open_)
            open_ = open_ & state.meets[lowest(open_)]
        weight = _weigh(state, clique)
        if weight > heaviest + 1e-9:
            best = clique
            heaviest = weight
    return best


@inner
def _meets_all(state: Separation, candidate: int, count: int) -> bool:
    for k in range(count):
        if not _meet(state, candidate, state.members[k]):
            return False
    return True


@inlined
def _within(state: Separation, small: int, large: int) -> bool:
    for word in range(state.length):
        if state.sets[small, word] & ~state.sets[large, word]:
            return False
    return True


@pasted
def _write_clique(state: Separation, clique: int, rows: int) -> bool:
    """Widen the clique, shrink its members to cores, and write those as the candidate good."""
    added = state.added
    members = state.members
    count = signed(0)
    for k in range(state.doubtful):
        if clique >> k & 1:
            members[count] = k
            count += 1
    for k in range(state.count):
        if not (k < WORD and clique >> k & 1) and _meets_all(state, k, count):
            members[count] = k
            count += 1
    for k in range(count - 1, -1, -1):
        for row in range(rows - 1, -1, -1):  # the bidder's row first: a core without it binds all
            word = row // WORD
            bit = 1 << row % WORD
            if state.sets[members[k], word] & bit:
                state.sets[members[k], word] ^= bit
                if not _meets_all(state, members[k], count):
                    state.sets[members[k], word] ^= bit

    core = added.core_start[added.count]
    for k in range(count):
        implied = False
        for other in range(count):
            inside = other != k and _within(state, members[other], members[k])
            implied |= inside and (other < k or not _within(state, members[k], members[other]))
        if not implied:
            end = added.row_start[core]
            if core == MAX_CORES or end + rows > MAX_ROWS:
                return False
            for row in range(rows):
                added.rows[end] = row
                end += state.sets[members[k], row // WORD] >> row % WORD & 1
            core += 1
            added.row_start[core] = end
    added.core_start[added.count + 1] = core
    added.odd[added.count] = 0
    return True


@pasted
def _fullest_rows(state: Separation, rows: int) -> int:
    count = 0
    for row in range(rows):
        if state.load[row] > 2.0 * _VIOLATION:
            at = count
            while at > 0 and state.load[state.row[at - 1]] < state.load[row] - 1e-6:
                state.row[at] = state.row[at - 1]
                at -= 1
            state.row[at] = row
            count = min(count + 1, WORD)
    return count


@pasted
def _best_triple(state: Separation, count: int) -> int:
    best = 0
    heaviest = 1.0 + _VIOLATION
    for a in range(count):
        for b in range(a):
            one = state.holders[state.row[a]]
            other = state.holders[state.row[b]]
            if one & other:
                for c in range(b):
                    third = state.holders[state.row[c]] & (one ^ other)
                    weight = _weigh(state, one & other | third) if third else 0.0
                    if weight > heaviest + 1e-9:
                        best = 1 << a | 1 << b | 1 << c
                        heaviest = weight
    return best


@pasted
def _best_sum(state: Separation, count: int) -> int:
    """An odd set's excess demand is half of 1 less its rows' slack and its odd holders' demand."""
    best = 0
    least = 1.0 - 2.0 * _VIOLATION
    unused = -1
    for k in range(count):
        state.parity[k] = state.holders[state.row[k]]
        state.summed[k] = 1 << k
    for bid in range(state.doubtful):
        pivot = -1
        for k in range(count):
            if pivot < 0 and unused >> k & 1 and state.parity[k] >> bid & 1:
                pivot = k
                unused = unused ^ 1 << k
        if pivot >= 0:
            for k in range(count):
                if k != pivot and state.parity[k] >> bid & 1:
                    state.parity[k] ^= state.parity[pivot]
                    state.summed[k] ^= state.summed[pivot]
                    if size(state.summed[k]) % 2:
                        loss = _weigh(state, state.parity[k])
                        rest = state.summed[k]
                        while rest:
                            loss += max(1.0 - state.load[state.row[lowest(rest)]], 0.0)
                            rest = without_lowest(rest)
                        if loss < least - 1e-9:
                            best = state.summed[k]
                            least = loss
    return best


@kernel
def extend(state: Separation, auction: Auction) -> float:
    """Add the good that is most over-demanded, of the first kind that has one. 1 if it did."""
    added = state.added
    rows = auction.goods.items + auction.bidders
    _survey(state, auction)
    clique = _heaviest_clique(state)
    odd_set = 0
    if not clique:
        count = _fullest_rows(state, rows)
        odd_set = _best_triple(state, count)
        if not odd_set:
            odd_set = _best_sum(state, count)
        if size(odd_set) < 3:
            return 0.0
    supply = max(size(odd_set) // 2, 1)
    core = added.core_start[added.count]
    fits = added.count < MAX_ADDED and added.supply + supply <= MAX_SUPPLY
    fits &= core < MAX_CORES and added.row_start[core] + WORD <= MAX_ROWS
    if fits and clique:
        fits = _write_clique(state, clique, rows)
    elif fits:
        end = added.row_start[core]
        while odd_set:
            added.rows[end] = state.row[lowest(odd_set)]
            end += 1
            odd_set = without_lowest(odd_set)
        added.row_start[core + 1] = end
        added.core_start[added.count + 1] = core + 1
        added.odd[added.count] = 1
    if not fits:
        auction.goods_cutoffs += 1
        return 0.0
    admit(added, auction, supply)
    return 1.0
