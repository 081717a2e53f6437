"""Winner determination among bids for consecutive items."""

import numpy as np
import pytest

from fastclear.domains.exact import intervals, xor_bids
from fastclear.domains.exact.intervals import heaviest_intervals
from fastclear.domains.exact.xor_bids import XorBids
from tests import naive


def jobs(rng, bids, bidders, items, levels):
    """Bids whose weights follow their bidder and length, so that many orders of the winners tie."""
    bidder = rng.integers(bidders, size=bids)
    length = rng.integers(1, 4, bidders)[bidder]
    first = rng.integers(items - length + 1)
    bundles = (first[:, None] <= np.arange(items)) & (np.arange(items) < (first + length)[:, None])
    weights = length * 3.0 + rng.integers(levels, size=bids) / levels
    return bundles.astype(np.int16), bidder, weights


def test_it_finds_the_first_of_the_heaviest_sets(monkeypatch):
    monkeypatch.setattr(intervals, "_FEWEST_BIDS", 1)
    rng = np.random.default_rng(0)
    for case in range(60):
        bundles, bidder, weights = jobs(rng, rng.integers(1, 12), 4, 7, 2 ** (case % 3 * 3))
        chosen = naive.subsets(len(weights))[::-1]  # those with the earlier bids come first
        chosen = chosen[(chosen @ naive.xor_rows(bundles, bidder) <= 1).all(axis=1)]
        won = heaviest_intervals(bundles, bidder, weights, 60)
        assert won.tolist() == chosen[np.argmax(chosen @ weights)].tolist()


@pytest.mark.parametrize("levels", [2, 1000])
def test_it_agrees_with_highs_and_with_the_search_by_bidder(monkeypatch, levels):
    bundles, bidder, weights = jobs(np.random.default_rng(levels), 260, 14, 18, levels)
    problem = XorBids(bundles, bidder, np.ones(18, int), 60)
    with monkeypatch.context() as alone:
        alone.delattr(xor_bids, "search")
        alone.delattr(xor_bids, "suits")
        won = problem.solve(weights).won
    best = naive.highs_welfare(naive.xor_rows(bundles, bidder), weights)
    assert weights[won].sum() == pytest.approx(best)
    monkeypatch.setattr(xor_bids, "_FEW_BIDDERS", 99)
    assert problem.search(weights)[0].tolist() == won.tolist()


def test_it_declines_other_bundles_and_too_many_states(monkeypatch):
    bundles, bidder, weights = jobs(np.random.default_rng(0), 260, 14, 18, 2)
    for odd in ([1] + [0] * 16 + [1], [0] * 18):
        assert heaviest_intervals(np.vstack([odd, bundles[1:]]), bidder, weights, 60) is None
    monkeypatch.setattr(intervals, "_ROOMS", (2, 4))
    assert heaviest_intervals(bundles, bidder, weights, 60) is None
