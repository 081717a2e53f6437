import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import fastclear
from bench import baselines, handles
from fastclear.kernels.rules import bayes


def filtered(mean, variance, cost, sign, tolerance=0.0, **options):
    n = len(mean)
    room, auction, _ = handles.price_problem(np.ones((n, 1)), 0.0, 1.0)
    chosen = fastclear.Bayes(**options)
    rule = bayes.rule(room, chosen.solver, chosen.beta, chosen.variance_floor)
    rule.mean[:n], rule.variance[:n] = mean, variance
    auction.costs[:n], auction.answers[:n], auction.band = cost, sign, tolerance
    handles.repeat(rule.learn, auction)
    return rule.mean[:n], rule.variance[:n]


def moments(log_density, lower, upper, peak):
    """By Simpson's rule on a fine grid."""
    offset = np.linspace(lower, upper, 200_001) - peak
    weight = np.exp(log_density(peak + offset) - log_density(peak))
    mass, first, second = (integrate.simpson(weight * offset**k, x=offset) for k in range(3))
    return peak + first / mass, second / mass - (first / mass) ** 2


def test_matches_the_numpy_twin():
    rng = np.random.default_rng(0)
    drawn = rng.normal(5, 3, 53), rng.exponential(2, 53), rng.uniform(0, 10, 53)
    sign = rng.choice([-1.0, 1.0], 53)
    ours, twin = filtered(*drawn, sign), baselines.moment_update(*drawn, sign)
    assert np.array(ours) == pytest.approx(np.array(twin), rel=1e-8)


@pytest.mark.parametrize("sign", [-1.0, 1.0])
@pytest.mark.parametrize("z", [6, 0.5, -3, -40, -300])
@pytest.mark.parametrize(("variance", "beta"), [(0.01, 10), (4, 10), (1, 0.5)])
def test_probit_update_matches_quadrature(sign, z, variance, beta):
    cost = 3 - sign * z * np.sqrt(1 + variance * beta**2) / beta

    def log_density(value):
        return -0.5 * (value - 3) ** 2 / variance + special.log_ndtr(sign * beta * (value - cost))

    peak = optimize.minimize_scalar(lambda value: -log_density(value)).x
    reach = 10 * np.sqrt(variance)
    expected = moments(log_density, peak - reach, peak + reach, peak)
    ours = filtered([3.0], variance, cost, sign, beta=beta, variance_floor=0)
    assert np.ravel(ours) == pytest.approx(expected, rel=1e-7)


def test_variance_stops_at_the_floor():
    assert filtered([3.0], 0.011, 3.0, 1.0)[1] == 0.01


def test_indifference_is_an_acceptance_below_and_a_refusal_above():
    after = baselines.moment_update(3.0, 4.0, 4.5, 1.0)
    expected = baselines.moment_update(*after, 5.5, -1.0)
    assert np.ravel(filtered([3.0], 4.0, 5.0, 0.0, tolerance=0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lower", "upper"), [(-np.inf, np.inf), (1, np.inf), (-np.inf, -2), (0, 3), (4, 4.5), (-9, 30)]
)
def test_truncated_moments_match_scipy(lower, upper):
    expected = stats.truncnorm((lower - 2) / 1.5, (upper - 2) / 1.5, 2, 1.5).stats("mv")
    assert handles.truncated_moments(2.0, 2.25, float(lower), float(upper)) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize(("lower", "width"), [(40, 5), (1000, 0.1), (0.3, 1e-7), (-60, 1e-4)])
def test_truncated_moments_far_out_and_narrow(lower, width):
    upper = lower + width
    mean, variance = moments(lambda x: -0.5 * x**2, lower, upper, np.clip(0, lower, upper))
    ours = handles.truncated_moments(0.0, 1.0, float(lower), upper)
    assert ours[0] == pytest.approx(mean, abs=1e-6 * np.sqrt(variance))
    assert ours[1] == pytest.approx(variance, rel=1e-6, abs=0)


def test_a_prior_with_no_spread_moves_to_the_nearest_bound():
    assert handles.truncated_moments(1.0, 0.0, 2.0, 3.0) == (2.0, 0.0)
