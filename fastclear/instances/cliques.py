"""Goods for clique pricing. They depend on bundles and priors alone, so all mechanisms share them.

A small instance gets every maximal clique and its chordless odd cycles. Where there are too many,
the items stay and cliques are added in passes: solve for prices under the priors, then take the
cliques that expected demand violates most.
"""

import numpy as np

from ..kernels.goods import cliques
from ..kernels.machine.bits import WORD
from ..kernels.solver.alone import expected_demand
from . import ragged
from .arrays import InstanceArrays
from .goods import Catalogue, essential, every_item, from_members
from .ragged import Array

MAX_ADDED = 512
_PASSES = 8
_SEEDS = 512  # cliques grown per pass
_MAX_ADDED_MEMBERS = 100_000
_SMALLEST_SD = 0.3  # units: beliefs this wide also find the cliques that later rounds will need


def _members(bits: Array) -> tuple[Array, Array]:
    """The sizes and flat members of sets given as rows of 64-bit words."""
    table = np.unpackbits(bits.astype("<i8").view(np.uint8), axis=1, bitorder="little")
    return table.sum(axis=1, dtype=np.int64), np.flatnonzero(table) % table.shape[1]


def clique_goods(instances: InstanceArrays) -> Catalogue:
    """Each instance's cliques and odd cycles, as goods that can carry a price."""
    items = every_item(instances)
    space = len(instances) * (cliques.MAX_CLIQUES + cliques.MAX_CYCLES)
    listing = cliques.Listing(
        np.empty(len(instances), np.int64), np.empty(space, np.int64), np.empty(space)
    )
    scratch = np.empty((6, WORD + 2), np.int64)
    cliques.list_inequalities(items.goods, items.good_start, instances.bid_start, scratch, listing)

    counts = np.maximum(listing.sets, 0)
    owner = [np.repeat(np.arange(len(instances)), counts)]
    listed = len(owner[0])
    pieces = [(*_members(listing.members[:listed, None]), listing.supply[:listed])]
    for row in np.flatnonzero(listing.sets < 0):
        goods = separate(instances[row : row + 1]).goods
        pieces.append((np.diff(goods.member_start), goods.members, goods.supply))
        owner.append(np.full(len(goods.supply), row))
        counts[row] = len(goods.supply)
    sizes, members, supply = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(np.concatenate(owner), kind="stable")
    member_start, entries = ragged.take(ragged.starts(sizes), order)
    good_start = ragged.starts(counts)
    return from_members(
        instances.bid_start, good_start, member_start, members[entries], supply[order]
    )


def separate(instance: InstanceArrays) -> Catalogue:
    """One instance's items, and the cliques that expected demand violates most."""
    n = len(instance.value)
    bid_start = instance.bid_start
    unit = instance.unit[0]
    mean = instance.prior_mean / unit
    sd = np.sqrt(np.maximum(instance.prior_variance / unit**2, _SMALLEST_SD**2))
    catalogue = essential(bid_start, every_item(instance))
    conflicts = np.zeros((n, n // WORD + 1), np.int64)
    scratch = np.empty(conflicts.shape[1], np.int64)
    cliques.fill_conflicts(catalogue.goods, conflicts, scratch)

    space = MAX_ADDED
    member_space = _MAX_ADDED_MEMBERS
    for _ in range(_PASSES):
        goods = catalogue.goods
        demand = expected_demand(goods, mean, sd).round(9)
        order = np.argsort(-demand, kind="stable")
        grown = np.zeros((min(n, _SEEDS), len(scratch)), np.int64)
        weight = np.empty(min(n, _SEEDS))
        cliques.grow_cliques(conflicts, order, demand, scratch, grown, weight)

        distinct = np.unique(grown, axis=0, return_index=True)[1]
        violated = distinct[weight[distinct] > 1 + 1e-6]
        worst = violated[np.argsort(-weight[violated], kind="stable")][: min(space, MAX_ADDED // 4)]
        sizes, members = _members(grown[worst])
        sizes = sizes[np.cumsum(sizes) <= member_space]
        if not len(sizes):
            break
        space -= len(sizes)
        member_space -= sizes.sum()
        members = np.concatenate([goods.members, members[: sizes.sum()]])
        sizes = np.concatenate([np.diff(goods.member_start), sizes])
        good_start = np.array([0, len(sizes)])
        supply = np.ones(len(sizes))
        grown_goods = from_members(bid_start, good_start, ragged.starts(sizes), members, supply)
        catalogue = essential(bid_start, grown_goods)
    return catalogue
