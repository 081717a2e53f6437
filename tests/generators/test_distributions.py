from dataclasses import fields

import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csgraph

from fastclear_generators import (
    CATS,
    DISTRIBUTIONS,
    L3,
    L4,
    L5,
    L6,
    L7,
    Arbitrary,
    InputError,
    Matching,
    Paths,
    Regions,
    Scheduling,
)
from fastclear_generators.base import Bids, Budget
from fastclear_generators.cats import Cats
from fastclear_generators.dominance import undominated
from fastclear_generators.roads import draw_map


def draw(distribution, items=12, bids=300, seed=0):
    return distribution.draw(np.random.default_rng(seed), items, bids)


def bidders(pool):
    """Each bidder's list of (bundle, value)."""
    found = {}
    for k, bidder in enumerate(pool.bidder):
        bundle = tuple(pool.items[pool.start[k] : pool.start[k + 1]].tolist())
        found.setdefault(bidder, []).append((bundle, pool.value[k]))
    return list(found.values())


def check(pool, items, bids):
    assert pool.n_items == items and len(pool.value) >= bids
    assert np.isfinite(pool.value).all() and pool.value.min() >= 0
    assert pool.bidder[0] == 0 and set(np.diff(pool.bidder)) <= {0, 1}
    for own in bidders(pool):
        assert len({bundle for bundle, _ in own}) == len(own)
        for bundle, _ in own:
            assert list(bundle) == sorted(set(bundle)) and 0 <= bundle[0] <= bundle[-1] < items


@pytest.mark.parametrize("items", [1, 2, 3, 12, 70])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_pools_are_well_formed_and_seeded(name, items):
    pool = draw(DISTRIBUTIONS[name](), items)
    check(pool, items, 300)
    assert len(pool.value) - len(bidders(pool)[-1]) < 300
    assert bidders(pool) == bidders(draw(DISTRIBUTIONS[name](), items))
    assert bidders(pool) != bidders(draw(DISTRIBUTIONS[name](), items, seed=1))


RANGES = [
    (name, spec.name, spec.metadata["range"])
    for name, kind in CATS.items()
    for spec in fields(kind)
    if "range" in spec.metadata
]


@pytest.mark.parametrize(("name", "parameter", "ends"), RANGES)
def test_every_parameter_is_checked_and_finishes_at_both_ends(name, parameter, ends):
    for bad in (ends[0] - 1, ends[1] * 2, float("nan"), "many", True):
        with pytest.raises(InputError, match=parameter):
            CATS[name](**{parameter: bad})
    for end in ends:
        try:
            check(draw(CATS[name](**{parameter: end}), bids=60), 12, 60)
        except InputError as error:
            assert parameter in str(error)  # it gave up, and says what to change


def test_scheduling_bids_on_runs_that_lose_value_after_deadlines():
    for own in bidders(draw(Scheduling(deviation=0, additivity=0.5))):
        length = len(own[0][0])
        assert [b for b, _ in own] == [tuple(range(k, k + length)) for k in range(len(own))]
        values = [value for _, value in own]
        assert values[0] == pytest.approx(length**1.5)
        assert values == sorted(values, reverse=True)


def test_scheduling_lengths_are_uniform():
    lengths = [len(own[0][0]) for own in bidders(draw(Scheduling(), bids=20_000))]
    assert stats.chisquare(np.bincount(lengths, minlength=11)[1:]).pvalue > 1e-3


def test_regions_without_jumps_are_connected_on_the_grid():
    pool = draw(Regions(jump=0, add_diagonal=0), items=18)
    row, column = np.divmod(np.arange(16), 4)
    adjacent = np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1
    for bundle in {bundle for own in bidders(pool) for bundle, _ in own if len(bundle) > 1}:
        assert bundle[-1] < 16
        assert csgraph.connected_components(adjacent[np.ix_(bundle, bundle)])[0] == 1


@pytest.mark.parametrize("kind", [Regions, Arbitrary])
def test_substitutes_are_the_best_few_of_one_size_within_budget(kind):
    every = bidders(draw(kind(budget=1.1, max_substitutes=3)))
    assert max(map(len, every)) == 4
    for (main, value), *substitutes in every:
        assert all(len(bundle) == len(main) and v <= 1.1 * value for bundle, v in substitutes)


def test_bundle_sizes_are_geometric():
    pool = draw(Arbitrary(grow=0.5, max_substitutes=0, deviation=0, sd=0), items=40, bids=8000)
    counts = np.bincount(np.minimum(np.diff(pool.start), 6))[1:]
    expected = np.array([16, 8, 4, 2, 1, 1]) / 32 * counts.sum()
    assert stats.chisquare(counts, expected).pvalue > 1e-3


def test_values_are_additive_but_for_the_premium():
    pool = draw(Arbitrary(deviation=0, private_values="uniform", additivity=1))
    matrix = np.zeros((len(pool.value), 12))
    matrix[np.repeat(np.arange(len(matrix)), np.diff(pool.start)), pool.items] = 1
    additive = pool.value - matrix.sum(axis=1) ** 2
    common = np.linalg.lstsq(matrix, additive)[0]
    assert matrix @ common == pytest.approx(additive)
    assert common.min() >= 1 and common.max() <= 100


def test_paths_bidders_have_one_value_and_use_every_road():
    pool = draw(Paths(max_routes=2), items=30, bids=1000)
    assert all(len({value for _, value in own}) == 1 and len(own) <= 2 for own in bidders(pool))
    assert set(pool.items) == set(range(30))


def test_routes_are_the_shortest_simple_ones():
    road_map = draw_map(np.random.default_rng(3), 8, 15, 2, Budget(1e9, ""))

    def lengths(city, visited):
        if city == 7:
            yield 0.0
        for neighbour, _, step in road_map.exits[city] if city != 7 else ():
            if neighbour not in visited:
                yield from (step + rest for rest in lengths(neighbour, visited | {neighbour}))

    every = sorted(lengths(0, {0}))
    assert [length for length, _ in road_map.routes(0, 7, 99, 6)] == pytest.approx(every[:6])
    assert len(road_map.routes(0, 7, (every[2] + every[3]) / 2, 6)) == 3


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (L4(alpha=0.7), np.append(0.3 * 0.7 ** np.arange(7), 0.7**7)),
        (L5(size_sd=2), np.diff(stats.norm(4, 2).cdf(np.arange(9) + 0.5))),
        (L6(q=3), np.exp(-np.arange(1, 9) / 3)),
        (L7(p=0.5), stats.binom(8, 0.5).pmf(np.arange(1, 9))),
    ],
)
def test_legacy_sizes_follow_their_laws(distribution, law):
    pool = draw(distribution, items=8, bids=20_000)
    check(pool, 8, 20_000)
    assert (
        stats.chisquare(np.bincount(np.diff(pool.start))[1:], law / law.sum() * 20_000).pvalue
        > 1e-3
    )


@pytest.mark.parametrize("items", [6, 24])
def test_legacy_bundles_are_uniform(items):
    counts = np.unique(draw(L3(), items, 40_000).items.reshape(-1, 3), axis=0, return_counts=True)[
        1
    ]
    assert (
        len(counts) == items * (items - 1) * (items - 2) // 6
        and stats.chisquare(counts).pvalue > 1e-3
    )


def test_a_matching_bidder_flies_one_route_and_gains_by_landing_early():
    every = bidders(draw(Matching(), items=120, bids=3000))
    own = next(bids for bids in every if len(bids) == 10)
    shares = [1 / 0.75, 0.9, 0.81, 0.729, 1, 0.9, 0.81, 1, 0.9, 1]
    assert [value / own[4][1] for _, value in own] == pytest.approx(shares)
    routes = {frozenset(item % 4 for item in bundle) for bids in every for bundle, _ in bids}
    assert len(routes) == 5 and frozenset([2, 3]) not in routes
    with pytest.raises(InputError, match="multiple of 4"):
        draw(Matching(), items=10)


def slow_undominated(arrivals, enough, lone_bids_are_free):
    """CATS's procedure, on a list of [bidder, bundle, value, free]."""
    pool = []

    def remove(at):
        pool[at] = pool[-1]
        pool.pop()

    def beats(one, other):
        return one is not other and one[3] and one[1] <= other[1] and one[2] >= other[2]

    def test(bid):
        at, before = 0, len(pool)
        while at < len(pool):
            if beats(pool[at], bid):
                remove(next(k for k, other in enumerate(pool) if other is bid))
                break
            if beats(bid, pool[at]):
                remove(at)
            else:
                at += 1
        return len(pool) < before

    for bidder, own in enumerate(arrivals):
        first, free = len(pool), len(own) == 1 and lone_bids_are_free
        pool += [[bidder, set(bundle), value, free] for bundle, value in own]
        if free:
            test(pool[-1])
        while not free and first < len(pool) and any(beats(other, pool[first]) for other in pool):
            remove(first)
        again = True
        while again:
            at, again = 0, False
            while at < len(pool) - 1:
                if not pool[at][3] and sum(other[0] == pool[at][0] for other in pool) == 1:
                    pool[at][3] = True
                    again |= test(pool[at])
                else:
                    at += 1
        if len(pool) >= enough:
            return sorted(value for _, _, value, _ in pool)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "items"),
    [("regions", 9), ("arbitrary", 70), ("scheduling", 12), ("matching", 8), ("L6", 10)],
)
def test_dominated_bids_go_as_in_cats(name, items, seed):
    kind = CATS[name]
    pool = draw(kind(), items, 6000, seed)
    batch = Bids(pool.bidder, np.diff(pool.start), pool.items, pool.value)
    ours = undominated(iter([batch]), items, 70, 1, kind.lone_bids_are_free)
    assert sorted(ours.value) == slow_undominated(bidders(pool), 70, kind.lone_bids_are_free)


def test_a_count_that_cannot_be_reached_is_refused():
    with pytest.raises(InputError, match="left only 20 undominated"):
        draw(L3(dominated="remove"), items=6, bids=21)


@pytest.mark.parametrize("dominated", ["keep", "remove"])
@pytest.mark.parametrize("name", CATS)
def test_a_given_number_of_bidders_and_integer_prices(name, dominated):
    real, whole = (
        CATS[name](dominated=dominated, int_prices=rounded).draw(
            np.random.default_rng(0), 32, 1, agents=17
        )
        for rounded in (False, True)
    )
    check(real, 32, 17)
    assert len(bidders(real)) == 17 and (whole.value == np.floor(1000 * real.value + 0.5)).all()


@pytest.mark.parametrize("name", ["L1", "L2", "L3", "L4", "L5", "L6", "L7"])
@pytest.mark.parametrize(("items", "bids"), [(10, 20), (16, 30), (64, 150), (130, 150)])
def test_free_bids_leave_the_same_survivors_by_chunks_as_one_by_one(monkeypatch, name, items, bids):
    distribution = CATS[name](dominated="remove")
    by_chunks = distribution.draw(np.random.default_rng(items), items, bids)
    monkeypatch.setattr(type(distribution), "_undominated", Cats._undominated)
    one_by_one = distribution.draw(np.random.default_rng(items), items, bids)
    assert all(map(np.array_equal, by_chunks, one_by_one))
