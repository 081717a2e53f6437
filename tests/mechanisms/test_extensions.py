import numpy as np
import pytest
from scipy import stats

import fastclear
from bench import handles
from bench.workloads import paper_mix
from fastclear.kernels.rules.bounds import new_bounds
from fastclear.kernels.rules.calibration import calibrate, new_calibration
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


@pytest.mark.parametrize(("bias", "most"), [(1, 4.2), (0.5, 7.5), (2, 7.5), (10, 9.5)])
@pytest.mark.parametrize(("kind", "pricing"), [("Interval", "clique"), ("Revealed", "adaptive")])
def test_calibration_makes_up_for_priors_of_the_wrong_scale(fresh, kind, pricing, bias, most):
    options = {"pricing": pricing, "tolerance": 0.01, "prior_bias": bias, "calibration": "scale"}
    results = fastclear.run(fresh[::7], getattr(fastclear, kind)(**options))
    cleared = results["cleared"].to_numpy()
    assert cleared.mean() >= 0.995 and results["rounds"].to_numpy()[cleared].mean() <= most


def test_calibration_takes_the_most_probable_factors():
    rng = np.random.default_rng(0)
    on_mean, on_sd = np.meshgrid(2 ** np.linspace(-4, 4, 17), 4.0 ** np.arange(-1, 4))
    for truth in (0.3, 1, 1, 6):
        mean, sd = rng.uniform(2, 8, 9), rng.uniform(0.3, 1, 9)
        values = np.abs(truth * mean + rng.normal(0, sd))
        lower, upper = values * rng.choice([0, 0.9], 9), values * rng.choice([1.1, np.inf], 9)
        room, auction, _ = handles.price_problem(np.ones((9, 1)), 0.0, 1.0, np.arange(9))
        auction.prior_mean[:9], auction.prior_variance[:9] = mean, sd**2
        state = new_calibration(new_bounds(room))
        state.bounds.lower[:9], state.bounds.upper[:9] = lower, upper
        calibrate(state, auction)

        law = stats.norm(on_mean[..., None] * mean, on_sd[..., None] * sd)
        evidence = ((law.sf(lower) - law.sf(upper)) / law.sf(0)).prod(axis=2)
        best = np.argmax(evidence * np.where((on_mean == 1) & (on_sd == 1), 84, 1))
        assert (state.on_mean, state.on_sd) == (on_mean.flat[best], on_sd.flat[best])
