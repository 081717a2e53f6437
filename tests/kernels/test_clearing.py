import numpy as np
import pytest

from bench import handles
from fastclear.kernels.clearing import CLEARED, CUT_OFF, check_clearing
from tests.naive import random_bundles, subsets


@handles.handle
def _check(goods, auction):
    return check_clearing(goods, auction.ties, auction.prices, auction.answers, 1e-6, auction.won)


def verdict(bundles, prices, answers):
    goods, auction = handles.price_problem(bundles, 0.0, 1.0)
    auction.prices[: len(prices)], auction.answers[: len(answers)] = prices, answers
    return _check(goods, auction), auction.won[: len(answers)]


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
