"""The price objective, and the two solvers. Costs are compared, since prices are not unique."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

from bench import baselines, handles
from fastclear.kernels.solver.em import new_em, solve_em
from tests.naive import random_bundles

SHAPES = [(3, 2), (10, 12), (16, 16), (40, 7), (12, 17), (30, 90), (300, 100)]


def problem(bids, items, seed=0, scatter=1.0):
    rng = np.random.default_rng(seed)
    bundles = random_bundles(rng, bids, items, largest=6)
    mean = bundles.sum(axis=1) + rng.normal(0, 1, bids)
    variance = scatter * rng.uniform(0.01, 2, bids)
    arguments = bundles, bundles.T, mean, np.sqrt(variance)
    return arguments, handles.price_problem(bundles, mean, variance)


def evaluated(mean, sd, cost):
    posed = handles.price_problem(np.ones((1, 1)), mean, sd**2)
    value = handles.climb(posed, handles.solver(posed, limit=1), np.array([cost]))
    return value + cost, posed.objective.demand[0], posed.objective.curvature[0]


def solve_prices(posed):
    handles.climb(posed, handles.solver(posed), np.zeros(posed.room.goods))


@pytest.mark.parametrize("sd", [0.1, 1.0, 8.0])
@pytest.mark.parametrize("z", [-30, -5, -0.5, 0, 2, 9, 45, 400])
def test_log_mixture_matches_quadrature(sd, z):
    """L is the expectation of exp(-max(value - cost, 0)), and r the share of it above the cost."""

    def log_side(start, stop, rate):
        peak = np.clip(z * sd - rate * sd**2, start, stop)
        reach = 12 * sd / max(1, abs(peak - z * sd + rate * sd**2) / sd / 4)
        surplus = np.linspace(max(start, peak - reach), min(stop, peak + reach), 40_001)
        exponent = -0.5 * (surplus / sd - z) ** 2 - rate * surplus
        mass = integrate.simpson(np.exp(exponent - exponent.max()), x=surplus)
        return exponent.max() + np.log(mass / (sd * np.sqrt(2 * np.pi)))

    below, above = log_side(-np.inf, 0, 0), log_side(0, np.inf, 1)
    value, responsibility, _ = evaluated(2 + z * sd, sd, 2.0)
    assert value == pytest.approx(np.logaddexp(below, above), rel=1e-9, abs=1e-9)
    assert responsibility == pytest.approx(special.expit(above - below), rel=1e-8, abs=1e-150)


@pytest.mark.parametrize("cost", [0.5, 2.9, 3.0, 4.0])
def test_curvature_is_the_slope_of_the_responsibility(cost):
    left, right = (evaluated(3.0, 0.7, cost + step)[1] for step in (-1e-5, 1e-5))
    assert evaluated(3.0, 0.7, cost)[2] == pytest.approx((left - right) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(("bids", "items"), SHAPES)
def test_objective_and_gradient_match_the_numpy_twin(bids, items):
    arguments, posed = problem(bids, items)
    prices = np.random.default_rng(1).exponential(1, items)
    loss, slope = baselines.loss(prices, *arguments)
    assert handles.climb(posed, handles.solver(posed, limit=1), prices) == pytest.approx(
        -loss, rel=1e-12
    )
    assert posed.objective.gradient[:items] == pytest.approx(-slope, abs=1e-11)


@pytest.mark.parametrize("scatter", [1.0, 1e-4])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("bids", "items"), SHAPES)
def test_newton_reaches_the_optimum(bids, items, seed, scatter):
    """The objective is concave, so the twin's gradient certifies the optimum."""
    arguments, posed = problem(bids, items, seed, scatter)
    solve_prices(posed)
    prices = posed.auction.prices[:items]
    slope = baselines.loss(prices, *arguments)[1]
    assert prices.min() >= 0 and slope.min() > -2e-8
    assert np.abs(slope[prices > 0]).max(initial=0) < 2e-8


@pytest.mark.parametrize(("bids", "items"), SHAPES[:5])
def test_both_solvers_do_as_well_as_slsqp(bids, items):
    arguments, posed = problem(bids, items)
    bounds, options = optimize.Bounds(np.zeros(items), np.inf), {"ftol": 1e-14, "maxiter": 1000}
    theirs = optimize.minimize(
        baselines.loss, np.zeros(items), arguments, "SLSQP", True, bounds=bounds, options=options
    )
    solve_em(new_em(posed.objective, posed.room), posed.auction)
    assert not posed.auction.solver_failures
    by_em = posed.auction.prices[:items].copy()
    posed.auction.prices[:] = 0
    solve_prices(posed)
    for prices in (by_em, posed.auction.prices[:items]):
        assert baselines.loss(prices, *arguments)[0] == pytest.approx(theirs.fun, abs=1e-7)


def test_an_em_step_maximises_the_expected_log_likelihood():
    (bundles, _, mean, sd), posed = problem(10, 4)

    def logs(prices):
        gap = mean - bundles @ prices
        return special.log_ndtr(gap / sd - sd) - gap + sd**2 / 2, special.log_ndtr(-gap / sd)

    share = special.expit(np.subtract(*logs(np.zeros(4))))

    def loss(prices):
        return prices.sum() - share @ logs(prices)[0] - (1 - share) @ logs(prices)[1]

    twin = optimize.minimize(loss, np.zeros(4), bounds=[(0, None)] * 4, tol=1e-12)
    handles.em_steps(new_em(posed.objective, posed.room), posed.auction, np.zeros(1))
    shortfall = (loss(posed.auction.prices[:4]) - twin.fun) / (loss(np.zeros(4)) - twin.fun)
    assert -1e-9 < shortfall < 1e-4  # an M-step stops once its gradient has fallen 1,000-fold


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("bids", "items"), SHAPES[:6])
def test_em_never_falls(bids, items, seed):
    arguments, posed = problem(bids, items, seed)
    plain, accelerated = np.zeros(60), []
    em = new_em(posed.objective, posed.room)
    em.cycles = 1
    handles.em_steps(em, posed.auction, plain)
    posed.auction.prices[:] = 0
    for _ in range(30):
        solve_em(em, posed.auction)
        accelerated.append(-baselines.loss(posed.auction.prices[:items], *arguments)[0])
    assert np.diff(plain).min() > -1e-11 and np.diff(accelerated).min() > -1e-11
    assert accelerated[-1] > plain[-1] - 1e-7
