import itertools

import numpy as np
import pytest

import fastclear
from bench.workloads import plain
from fastclear.instances.cliques import MAX_ADDED, clique_goods
from fastclear.instances.goods import essential, every_item
from tests import naive


def sets_of(catalogue):
    goods = catalogue.goods
    members = np.split(goods.members, goods.member_start[1:-1])[: len(goods.supply)]
    return [(frozenset(m.tolist()), s) for m, s in zip(members, goods.supply, strict=True)]


@pytest.fixture(params=range(25))
def drawn(request):
    bundles = naive.random_bundles(np.random.default_rng(request.param), 9, 10, largest=3)
    return bundles, naive.market(naive.as_lists(bundles), np.ones(9))


def test_essential_items_are_the_distinct_maximal_contested_ones(drawn):
    bundles, instance = drawn
    users = {frozenset(bids) for bids in naive.as_lists(bundles.T) if len(bids) > 1}
    expected = {(bids, 1) for bids in users if not any(bids < other for other in users)}
    found = sets_of(essential(instance.bid_start, every_item(instance)))
    assert len(found) == len(expected) and set(found) == expected


def test_small_instances_get_every_maximal_clique_and_odd_hole(drawn):
    bundles, instance = drawn
    conflict = (bundles @ bundles.T > 0) & ~np.eye(9, dtype=bool)
    cliques, holes = set(), set()
    for size in range(2, 10):
        for bids in itertools.combinations(range(9), size):
            within = conflict[np.ix_(bids, bids)]
            connected = np.linalg.matrix_power(within + np.eye(size), size).all()
            if (within.sum(axis=0) == size - 1).all():
                cliques.add(frozenset(bids))
            elif size % 2 and connected and (within.sum(axis=0) == 2).all():
                holes.add((frozenset(bids), size // 2))
    maximal = {(bids, 1) for bids in cliques if not any(bids < other for other in cliques)}
    assert set(sets_of(clique_goods(instance))) == maximal | holes


def test_large_instances_get_a_bounded_set_of_true_cliques_that_covers_the_items():
    instance = fastclear.draw_instances("arbitrary", 1, items=40, agents=200)
    bundles = plain(instance)[0].bundles
    found = [bids for bids, _ in sets_of(clique_goods(instance))]
    items = [set(bids) for bids in naive.as_lists(bundles.T)]
    assert len(found) <= 40 + MAX_ADDED and any(bids not in items for bids in found)
    assert all((bundles[list(bids)] @ bundles[list(bids)].T).all() for bids in found)
    assert all(any(item <= bids for bids in found) for item in items)
