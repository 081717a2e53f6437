"""Who wins what, and pays what, once an auction is over.

One that cleared sells at its last costs. One that did not is settled on its final bids: the
feasible set with the largest sum wins, and pays those bids.

    clock        each named bundle at the highest cost it was named at
    raised       each named bundle at its value
    profit-max   those, and each agent's most profitable bundles at the last prices, at their values
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..exact.highs import solve_packing
from ..exact.packing import Packing, search_bidders
from ..kernels.auction.batch import Ends
from ..market import ragged
from ..market.instances import Instances, number_agents
from ..market.ragged import Array
from .setting import FINAL_BIDS, Setting

_TIE_BREAK = 1e-9  # grains added to each final bid, so that bids of zero can win


class Settled(NamedTuple):
    """(steps, bids) each, where a value model's bidder counts as one bid."""

    won: Array
    gained: Array  # the value of what it won
    paid: Array
    costs: Array  # the last quoted; for a value model, of what it won
    items: Array | None  # for a value model, what it won, as bits
    timed_out: Array  # (steps, instances)


def settle(setting: Setting, ends: Ends, time_limit: float | None) -> Settled:
    """Without a `time_limit`, nobody wins in an auction that did not clear."""
    owner, timed_out = ragged.owners(setting.batch.slot_start), np.zeros(ends.cleared.shape, bool)
    cleared = ends.cleared[:, owner]
    won, bids = ends.won & cleared, ends.costs
    if time_limit is not None and not ends.cleared.all():
        bids = _final_bids(setting, ends, ~cleared)
        weights = (
            bids
            + _TIE_BREAK
            * np.where(setting.batch.grain > 0, setting.batch.grain, setting.batch.unit)[owner]
        )
        if setting.model:
            fallback, timed_out = _pack_named(setting, ends, weights, time_limit)
        else:
            fallback, timed_out, _ = Packing(setting.instances).solve(
                weights, ~ends.cleared, time_limit
            )
        won, bids = won | fallback, np.where(cleared, ends.costs, bids)
    paid = np.where(won, bids, 0.0)
    if not setting.model:
        return Settled(won, won * setting.instances.value, paid, ends.costs, None, timed_out)

    def by_bidder(table: Array) -> Array:
        return table.reshape(len(table), -1, setting.slots_each).sum(axis=2)

    items = by_bidder(ends.key * won)
    gained = _model_values(setting.instances, items)
    return Settled(
        items > 0, gained, by_bidder(paid), by_bidder(ends.costs * won), items, timed_out
    )


def _model_values(worlds: Instances, items: Array) -> Array:
    """Of bundles given as bits, in a table whose second axis is the bidders."""
    values = np.zeros(items.shape)
    bidders = (bidder for world in worlds if len(world.value) for bidder in world.bidders())
    for k, bidder in enumerate(bidders):
        distinct, place = np.unique(items[:, k], return_inverse=True)
        values[:, k] = bidder.values(distinct)[place].reshape(values[:, k].shape)
    return values


def _final_bids(setting: Setting, ends: Ends, wanted: Array) -> Array:
    """By slot, with -inf where there is none."""
    kind = setting.mechanism.final_bids
    instances = setting.instances
    named = ends.accepted > -np.inf
    if kind == "clock":
        return ends.accepted
    if setting.model:
        keys = (ends.key * wanted).reshape(len(wanted), -1, setting.slots_each)
        values = _model_values(instances, keys).reshape(wanted.shape)
        return np.where(ends.key > 0, values, -np.inf)  # the bidders have added their profit-max
    if kind == "profit-max":
        number = number_agents(instances)[1]
        rank = ragged.positions(ragged.starts(np.bincount(number)))
        for row, costs in enumerate(ends.costs if rank.max() >= FINAL_BIDS else ()):
            named[row, np.lexsort((costs - instances.value, number))[rank < FINAL_BIDS]] = True
        named |= rank.max() < FINAL_BIDS
    return np.where(named, instances.value, -np.inf)


def _pack_named(
    setting: Setting, ends: Ends, weights: Array, time_limit: float
) -> tuple[Array, Array]:
    start, each = setting.instances.bid_start, setting.slots_each
    won, pending = np.zeros(weights.shape, bool), ~ends.cleared
    groups = start, np.arange(start[-1] + 1) * each, np.arange(start[-1] * each)
    search_bidders(groups, ends.key, weights, won, pending)
    for row, instance in zip(*np.nonzero(pending), strict=True):
        from scipy import sparse

        slots = slice(*start[instance : instance + 2] * each)
        items = ends.key[row, slots, None] >> np.arange(setting.instances.n_items[instance]) & 1
        bidders = np.repeat(np.eye(len(items) // each), each, axis=0)
        solved = solve_packing(
            sparse.csr_array(np.hstack([items, bidders])), weights[row, slots], time_limit
        )
        won[row, slots], pending[row, instance] = solved.won, solved.timed_out
    return won, pending
