import numpy as np
import pytest

from bench import handles
from fastclear.kernels.loop.clearing import CLEARED, CUT_OFF, check_clearing, new_ties
from tests.naive import random_bundles, subsets


@handles.handle
def _check(ties, auction):
    return check_clearing(ties, auction)


def verdict(bundles, prices, answers, bidder=None, content=None):
    """XOR bidders name each bid whose answer is not -1, and "nothing" where `content`."""
    n = len(answers)
    if bidder is None:
        bidder, content = np.arange(n), answers < 1
    room, auction, _ = handles.price_problem(bundles, 0.0, 1.0, bidder)
    options = np.bincount(bidder, answers > -1).astype(int) + content
    auction.options[: len(options)], auction.accepts_nothing[: len(options)] = options, content
    auction.prices[: len(prices)], auction.zero = prices, 1e-6
    auction.share[:n] = (answers > -1) / options[bidder]
    return _check(new_ties(room, tolerant=True), auction), auction.won[:n]


def test_xor_bidders_each_get_one_option_that_they_named():
    rng, outcomes, bidder = np.random.default_rng(1), [], np.array([0, 0, 0, 1, 1, 2, 2, 2, 3])
    for _ in range(400):
        bundles, prices = random_bundles(rng, 9, 6, largest=2), rng.choice([0, 1.0], 6)
        named = rng.random(9) < 0.7
        content = (rng.random(4) < 0.4) | (np.bincount(bidder, named) == 0)
        sets = subsets(9)[(subsets(9) <= named).all(axis=1)]
        demand, served = sets @ bundles, sets @ np.eye(4)[bidder]
        sold = ((demand == 1) | (demand == 0) & (prices == 0)).all(axis=1)
        valid = sets[sold & ((served == 1) | (served == 0) & content).all(axis=1)]
        found, won = verdict(bundles, prices, named - 1.0, bidder, content)
        assert (found == CLEARED) == (len(valid) > 0)
        assert found != CLEARED or won.tolist() in valid.tolist()
        outcomes.append(found == CLEARED)
    assert 0.1 < np.mean(outcomes) < 0.9


def test_agrees_with_trying_every_subset_of_the_indifferent():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(600):
        bundles = random_bundles(rng, 8, 6, largest=3)
        prices = rng.choice([0, 1e-7, 1.0], 6, p=[0.2, 0.1, 0.7])
        answers = rng.choice([-1.0, 0.0, 1.0], 8, p=[0.2, 0.7, 0.1])
        sets = subsets(8)
        sets = sets[((sets == (answers > 0)) | (answers == 0)).all(axis=1)]
        demand = sets @ bundles
        valid = sets[((demand == 1) | (demand == 0) & (prices <= 1e-6)).all(axis=1)]
        found, won = verdict(bundles, prices, answers)
        assert (found == CLEARED) == (len(valid) > 0)
        assert found != CLEARED or won.tolist() in valid.tolist()
        outcomes.append(found == CLEARED)
    assert 0.1 < np.mean(outcomes) < 0.9


@pytest.mark.parametrize(("items", "expected"), [(40, CLEARED), (41, CUT_OFF)])
def test_hundreds_of_ties_are_searched_within_a_budget(items, expected):
    """Every pair of items is an indifferent bid. An odd number has no cover, and hides it well."""
    pairs = np.eye(items)[np.column_stack(np.triu_indices(items, 1))].sum(axis=1)
    assert verdict(pairs, np.ones(items), np.zeros(len(pairs)))[0] == expected
