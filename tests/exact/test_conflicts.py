"""Winner determination by the search on conflicts."""

import numpy as np
import pytest
import scipy

from fastclear.domains.exact import conflicts, highs, xor_bids
from fastclear.domains.exact.conflicts import conflicts_of, heaviest_sets
from fastclear.domains.exact.xor_bids import XorBids
from tests import naive


def test_it_finds_every_heaviest_set():
    rng = np.random.default_rng(0)
    for _ in range(200):
        bundles = naive.random_bundles(rng, rng.integers(1, 11), 7, largest=3)
        weights = rng.integers(1, rng.choice([3, 100]), len(bundles)) * 10.0 ** rng.integers(-9, 9)
        chosen = naive.subsets(len(bundles))
        chosen = chosen[(chosen @ bundles <= 1).all(axis=1)]
        heaviest = chosen[chosen @ weights >= (chosen @ weights).max() * (1 - 1e-9)]
        sets, is_all = heaviest_sets(conflicts_of(bundles), weights, 1e-10, 4, 60)
        assert is_all == (len(heaviest) <= 4) and len(sets) == min(len(heaviest), 4)
        assert len({*map(tuple, sets)} & {*map(tuple, heaviest)}) == len(sets)


@pytest.mark.parametrize("bids", [64, 65, pytest.param(200, marks=pytest.mark.long)])
def test_it_matches_highs_on_several_words_of_bids(bids):
    rng = np.random.default_rng(bids)
    bundles = naive.random_bundles(rng, bids, 30, largest=6)
    weights = bundles.sum(axis=1) * rng.uniform(0.8, 1.2, bids)
    (won,), _ = heaviest_sets(conflicts_of(bundles), weights, 1e-12, 1, 60)
    assert (won @ bundles).max() == 1
    assert weights[won].sum() == pytest.approx(naive.highs_welfare(bundles, weights))


def test_it_gives_up_and_leaves_the_problem_to_highs(monkeypatch):
    monkeypatch.setattr(conflicts, "_STEPS_PER_SECOND", 2)
    bundles = naive.random_bundles(np.random.default_rng(0), 12, 5)
    weights = np.arange(1.0, 13)
    assert not len(heaviest_sets(conflicts_of(bundles), weights, 1e-12, 1, 60)[0])
    solved = highs.solve_packing(scipy.sparse.csr_array(bundles), np.ones(5), weights, 10)
    assert solved.bound == naive.best_welfare(bundles, weights)


@pytest.mark.parametrize("bidders", [16, 64])
def test_it_breaks_ties_as_the_solvers_behind_it_do(monkeypatch, bidders):
    rng = np.random.default_rng(bidders)
    problems = []
    for _ in range(40 if bidders == 16 else 4):
        bundles = naive.random_bundles(rng, bidders + 10, 8).astype(np.int16)
        owners = np.arange(len(bundles)) % bidders
        weights = bundles.sum(axis=1) + rng.integers(0, 2, len(bundles)) * 1.0
        problems.append((XorBids(bundles, owners, np.ones(8, int), 60), weights))
    first = [problem.solve(weights).won.tolist() for problem, weights in problems]
    for module in (xor_bids, highs):
        monkeypatch.setattr(module, "suits", lambda *_: False)
    assert first == [problem.solve(weights).won.tolist() for problem, weights in problems]


@pytest.mark.parametrize("searches", [True, False])
def test_among_many_bidders_settle_prefers_more_winners(monkeypatch, searches):
    monkeypatch.setattr(highs, "suits", lambda *_: searches)
    market = naive.market([[0, 1]] * 70, 1).market()
    bids = [(0, [1, 1], 2), (68, [1, 0], 2), (69, [0, 1], 0), *((k, [1, 1], 1) for k in range(68))]
    assert np.flatnonzero(market.settle(bids).allocation.any(axis=1)).tolist() == [68, 69]


def test_an_infinite_weight_ends_the_search():
    assert not len(heaviest_sets(np.ones((2, 2), bool), np.array([np.inf, 1]), 0, 1, 60)[0])
