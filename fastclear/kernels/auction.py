"""The auction loop: quote, collect bids, test for clearing, update knowledge, update prices.

`run_auctions` plays whole batches. `begin`, `poll`, `advance` and `quote` are the same steps one at
a time, for live auctions and for price rules written in Python.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .beliefs import filter_beliefs, tighten_beliefs
from .bidders import answer, felt_value
from .clearing import CLEARED, CUT_OFF, check_clearing
from .em import MAX_CYCLES, solve_em
from .jit import Array, inlined, inner, kernel, pasted
from .newton import MAX_EVALUATIONS, Task, maximise
from .objective import SMALLEST_SD, lay_out, set_variances
from .state import (
    BAYES,
    CLOCK,
    CONTRADICTIONS,
    CUTOFFS,
    EXTERNAL,
    FAILURES,
    INTERVAL,
    REFUSE,
    ZERO_PRICE,
    Auction,
    Batch,
    Ends,
    Goods,
    Rules,
    add_up,
    count_bids,
    goods_of,
)

_UNSHRUNK_ROUNDS = 2  # until then beliefs are mostly the prior, which is normal as it is
_SMALLEST_NOISY_SD = 1e-4  # once bids contradict each other, a narrower interval is only luck


class Trace(NamedTuple):
    """Every round of every auction, end to end in the order played. Empty to keep none."""

    prices: Array  # (goods * rounds,)
    bids: Array  # (4, bids * rounds) cost, answer, belief mean, belief variance


@inner
def _begin(batch: Batch, instance: int, auction: Auction, rules: Rules) -> None:
    goods, beliefs, first = goods_of(batch, instance), auction.beliefs, batch.bid_start[instance]
    for good in range(len(goods.supply)):
        auction.prices[good] = 0.0
    for bid in range(count_bids(goods)):
        beliefs.mean[bid] = beliefs.prior_mean[bid] = batch.prior_mean[first + bid]
        variance = max(batch.prior_variance[first + bid], rules.variance_floor)
        beliefs.variance[bid] = beliefs.prior_variance[bid] = variance
        beliefs.lower[bid], beliefs.upper[bid] = -math.inf, math.inf
        auction.costs[bid], auction.accepted[bid] = 0.0, -math.inf
    for kind in (FAILURES, CUTOFFS, CONTRADICTIONS):
        auction.trouble[kind] = 0
    if rules.kind in (BAYES, INTERVAL):
        lay_out(goods, auction.objective)
        auction.search.wide.factored[0] = 0


@inlined
def _collect_bids(batch: Batch, instance: int, auction: Auction, rules: Rules, round_: int) -> None:
    values = batch.value[batch.bid_start[instance] : batch.bid_start[instance + 1]]
    unit, scale, key = batch.unit[instance], batch.scale[instance], batch.noise_key[instance]
    for bid in range(len(values)):
        felt = felt_value(values, bid, rules.noise_sd * unit, key, round_)
        auction.answers[bid] = answer(felt, auction.costs[bid] * scale, rules.tolerance * unit)


@inlined
def _clears(goods: Goods, auction: Auction, unit: float) -> bool:
    for bid in range(count_bids(goods)):
        if auction.answers[bid] != REFUSE:
            auction.accepted[bid] = max(auction.accepted[bid], auction.costs[bid])
    verdict = check_clearing(
        goods, auction.ties, auction.prices, auction.answers, ZERO_PRICE * unit, auction.won
    )
    auction.trouble[CUTOFFS] += verdict == CUT_OFF
    return verdict == CLEARED


@inlined
def _update_knowledge(n: int, auction: Auction, rules: Rules, unit: float) -> None:
    beliefs, costs, answers = auction.beliefs, auction.costs, auction.answers
    if rules.kind == BAYES:
        filter_beliefs(beliefs, n, costs, answers, rules)
    else:
        band, moments = rules.tolerance * unit, rules.kind == INTERVAL
        auction.trouble[CONTRADICTIONS] += tighten_beliefs(
            beliefs, n, costs, answers, band, moments
        )


@pasted
def _update_prices(goods: Goods, auction: Auction, rules: Rules, round_: int, tau: float) -> None:
    prices, objective, search = auction.prices, auction.objective, auction.search
    if rules.kind == CLOCK:
        increment = tau / math.sqrt(round_)
        for good in range(len(goods.supply)):
            excess_demand = -goods.supply[good]
            for at in range(goods.member_start[good], goods.member_start[good + 1]):
                excess_demand += 0.5 + 0.5 * auction.answers[goods.members[at]]
            prices[good] = max(prices[good] + increment * excess_demand, 0.0)
    elif rules.kind != EXTERNAL:
        shrink = rules.shrink if round_ > _UNSHRUNK_ROUNDS else 1.0
        least_sd = _SMALLEST_NOISY_SD if auction.trouble[CONTRADICTIONS] else SMALLEST_SD
        variance = auction.beliefs.variance
        tolerance = set_variances(objective, count_bids(goods), variance, shrink, least_sd)
        if rules.use_em:
            worst = solve_em(goods, objective, search, prices, tolerance, MAX_CYCLES)
        else:
            task = Task(False, tolerance, MAX_EVALUATIONS)
            worst = maximise(goods, objective, search, prices, task)[1]
        auction.trouble[FAILURES] += not worst <= tolerance


@pasted
def _conclude_round(
    goods: Goods, auction: Auction, rules: Rules, round_: int, unit: float, tau: float
) -> bool:
    """Take the round's answers. Unless they clear or time is up, quote the next round's costs."""
    if _clears(goods, auction, unit):
        return True
    if round_ < rules.max_rounds:
        _update_knowledge(count_bids(goods), auction, rules, unit)
        _update_prices(goods, auction, rules, round_, tau)
        add_up(goods.bundle_start, goods.bundles, auction.prices, auction.costs)
    return False


@inlined
def _copy(count: int, source: Array, target: Array, at: int) -> None:
    for k in range(count):
        target[at + k] = source[k]


@kernel
def run_auctions(
    batch: Batch, rules: Rules, steps: Array, auction: Auction, ends: Ends, trace: Trace
) -> None:
    """Play every instance once per step size. Mechanisms other than the clock pass one step."""
    traced_goods = traced_bids = 0
    for row in range(len(steps)):
        for instance in range(len(batch.unit)):
            goods = goods_of(batch, instance)
            n, m = count_bids(goods), len(goods.supply)
            unit = batch.unit[instance] / batch.scale[instance]
            tau = steps[row] * batch.top_value[instance]
            _begin(batch, instance, auction, rules)
            round_, cleared = 0, False
            while not cleared and round_ < rules.max_rounds:
                round_ += 1
                _collect_bids(batch, instance, auction, rules, round_)
                if trace.bids.size:
                    _copy(m, auction.prices, trace.prices, traced_goods)
                    for bid in range(n):
                        trace.bids[0, traced_bids + bid] = auction.costs[bid]
                        trace.bids[1, traced_bids + bid] = auction.answers[bid]
                        trace.bids[2, traced_bids + bid] = auction.beliefs.mean[bid]
                        trace.bids[3, traced_bids + bid] = auction.beliefs.variance[bid]
                    traced_goods, traced_bids = traced_goods + m, traced_bids + n
                cleared = _conclude_round(goods, auction, rules, round_, unit, tau)

            ends.rounds[row, instance], ends.cleared[row, instance] = round_, cleared
            ends.solver_failures[row, instance] = auction.trouble[FAILURES]
            ends.search_cutoffs[row, instance] = auction.trouble[CUTOFFS]
            if len(ends.won):
                first = batch.bid_start[instance]
                _copy(n, auction.won, ends.won[row], first)
                _copy(n, auction.costs, ends.costs[row], first)
                _copy(n, auction.accepted, ends.accepted[row], first)
                _copy(m, auction.prices, ends.prices[row], batch.good_start[instance])


@kernel
def begin(batch: Batch, instance: int, auction: Auction, rules: Rules) -> None:
    """Reset the auction to round 1 of this instance."""
    _begin(batch, instance, auction, rules)


@kernel
def poll(batch: Batch, instance: int, auction: Auction, rules: Rules, round_: int) -> None:
    """Fill in the simulated bidders' answers to the current costs."""
    _collect_bids(batch, instance, auction, rules, round_)


@kernel
def advance(
    batch: Batch, instance: int, auction: Auction, rules: Rules, round_: int, step: float
) -> bool:
    """Conclude a round whose answers are filled in. Returns whether it cleared."""
    unit, tau = batch.unit[instance] / batch.scale[instance], step * batch.top_value[instance]
    return _conclude_round(goods_of(batch, instance), auction, rules, round_, unit, tau)


@kernel
def quote(batch: Batch, instance: int, auction: Auction) -> None:
    """Recompute the costs from prices that were set outside."""
    goods = goods_of(batch, instance)
    add_up(goods.bundle_start, goods.bundles, auction.prices, auction.costs)
