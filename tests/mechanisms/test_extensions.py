import numpy as np
import pytest
from scipy import stats

import fastclear
from bench.workloads import paper_mix
from tests import naive


@pytest.fixture(scope="module")
def fresh():
    return paper_mix(20_000, seed=2024, per_pool=100)


def test_interval_clears_what_item_prices_can(fresh):
    results = fastclear.run(fresh, "interval", oracle=True)
    clearable = results["clearable"].to_numpy() == "yes"
    assert results["cleared"].to_numpy()[clearable].mean() >= 0.999


def test_all_three_clear_nearly_everything_in_under_four_rounds(fresh):
    results = fastclear.run(fresh, fastclear.Interval(pricing="clique", tolerance=0.01))
    cleared = results["cleared"].to_numpy()
    assert cleared.mean() >= 0.998
    assert results["rounds"].to_numpy()[cleared].mean() <= 3.9


@pytest.mark.parametrize("noise_beta", [None, 0.2])
def test_interval_beliefs_are_the_prior_cut_to_the_bounds(mix, noise_beta):
    one, contradictions = mix[1], 0
    mechanism = fastclear.Interval(noise_beta=noise_beta, max_rounds=12)
    mean, sd = one.prior_mean, np.sqrt(one.prior_variance)
    lower, upper = np.full(10, -np.inf), np.full(10, np.inf)
    for row in fastclear.trace(one, mechanism).to_pylist():
        expected = stats.truncnorm((lower - mean) / sd, (upper - mean) / sd, mean, sd)
        assert row["belief_mean"] == pytest.approx(expected.mean(), rel=1e-6)
        assert row["belief_variance"] == pytest.approx(expected.var(), rel=1e-3, abs=1e-3)
        for k, (cost, bid) in enumerate(zip(row["costs"], row["bids"], strict=True)):
            if bid:
                lower[k] = max(lower[k], cost)
            else:
                upper[k] = min(upper[k], cost)
            if lower[k] >= upper[k]:
                lower[k], upper[k] = (cost, np.inf) if bid else (-np.inf, cost)
                contradictions += 1
    assert row["round"] > 2 and bool(contradictions) == bool(noise_beta)


def test_interval_separates_values_a_millionth_apart():
    close = naive.market([[0], [0]], [5.000005, 5.0], mean=4.0)
    (row,) = fastclear.run(close, "interval", outcomes=True).to_pylist()
    assert row["cleared"] and row["winners"] == [0]


@pytest.mark.parametrize("name", ["Bayes", "Interval", "Clock"])
@pytest.mark.parametrize(
    ("bundles", "values", "option"),
    [
        ([[0, 1], [1, 2], [0, 2]], [3, 3, 4], {"pricing": "clique"}),
        ([[k, (k + 1) % 5] for k in range(5)], [5, 4, 5, 4, 4], {"pricing": "clique"}),
        ([[0]] * 30, [5] * 30, {"tolerance": 0.05}),
    ],
    ids=["triangle", "odd cycle", "ties"],
)
def test_each_option_clears_what_the_papers_rules_cannot(name, bundles, values, option):
    instance, kind = naive.market(bundles, values, mean=4.0), getattr(fastclear, name)
    assert not fastclear.run(instance, kind())["cleared"].to_numpy().any()
    assert fastclear.run(instance, kind(**option))["cleared"].to_numpy().any()
