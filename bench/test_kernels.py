"""Each kernel on one instance of the paper's size, repeated inside compiled code."""

import numpy as np
import pytest

import fastclear
from bench import baselines, handles
from bench.workloads import plain
from fastclear.domains import domain_of
from fastclear.engines.loop.engine import play
from fastclear.kernels.rules import bayes
from fastclear.kernels.solver.em import new_em
from fastclear.kernels.solver.objective import TOLERANCE

pytestmark = pytest.mark.benchmark(group="kernels")
TIMES = 1000


@pytest.fixture(scope="module")
def market():
    return plain(fastclear.draw_instances("regions", 1))[0].in_units()


@pytest.fixture
def problem(market):
    bundles, _, mean, variance = market
    return handles.price_problem(bundles, mean, variance)


def test_moment_update_numpy(measure, market):
    _, value, mean, variance = market
    sign = np.sign(value - mean)
    updated = measure(lambda: baselines.moment_update(mean, variance, mean, sign))
    assert (updated[1] < variance).all()


def test_moment_update(measure, market, problem):
    (_, value, mean, variance), auction = market, problem.auction
    auction.prior_mean[:10], auction.prior_variance[:10] = mean, variance
    auction.costs[:10], auction.answers[:10] = mean, np.sign(value - mean)
    rule = bayes.rule(problem.room, "newton", beta=10.0, variance_floor=0.01)
    handles.repeat(rule.begin, auction)
    measure(
        lambda: handles.repeat(rule.learn, auction, TIMES),
        TIMES,
        against="test_moment_update_numpy",
    )
    assert (rule.variance[:10] < variance).all()


def test_objective_numpy(measure, market):
    bundles, _, mean, variance = market
    arguments = np.full(12, 0.5), bundles, bundles.T, mean, np.sqrt(variance)
    assert measure(lambda: baselines.loss(*arguments))[0] > 0


def test_objective(measure, problem):
    start, method = np.full(12, 0.5), handles.solver(problem, limit=1)
    value = measure(
        lambda: handles.climb(problem, method, start, TIMES), TIMES, against="test_objective_numpy"
    )
    assert value < 0


def test_newton_solve_from_zero(measure, problem):
    method = handles.solver(problem)
    measure(lambda: handles.climb(problem, method, np.zeros(12), TIMES), TIMES)
    assert method.worst <= TOLERANCE


def test_em_step(measure, problem):
    values, state = np.zeros(20), new_em(problem.objective, problem.room)

    def work():
        problem.auction.prices[:] = 0
        handles.em_steps(state, problem.auction, values)

    measure(work, len(values))
    assert values[-1] > values[0]


def test_clock_update(measure, mix):
    clock = fastclear.Clock()
    ends = measure(
        lambda: play(domain_of(mix), clock.loop_options(), clock.rule(), 0).ends,
        lambda ends: ends.rounds.sum(),
        "step and round",
    )
    assert ends.cleared.any()
