"""Each kernel on one instance of the paper's size, repeated inside compiled code."""

import numpy as np
import pytest
from fastclear.kernels.newton import EVALUATE, MAX_EVALUATIONS, Task
from fastclear.kernels.objective import TOLERANCE
from fastclear.mechanisms.engine import Setting

import fastclear
from bench import baselines, handles
from bench.workloads import plain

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
    (_, value, mean, variance), (_, auction) = market, problem
    auction.costs[:10], auction.answers[:10] = mean, np.sign(value - mean)
    rules = fastclear.Bayes()._rules()
    measure(
        lambda: handles.filter_beliefs(auction, 10, rules, TIMES),
        TIMES,
        against="test_moment_update_numpy",
    )
    assert (auction.beliefs.variance[:10] < variance).all()


def test_objective_numpy(measure, market):
    bundles, _, mean, variance = market
    arguments = np.full(12, 0.5), bundles, bundles.T, mean, np.sqrt(variance)
    assert measure(lambda: baselines.loss(*arguments))[0] > 0


def test_objective(measure, problem):
    start = np.full(12, 0.5)
    value, _ = measure(
        lambda: handles.climb(*problem, start, EVALUATE, TIMES),
        TIMES,
        against="test_objective_numpy",
    )
    assert value < 0


def test_newton_solve_from_zero(measure, problem):
    start, task = np.zeros(12), Task(False, TOLERANCE, MAX_EVALUATIONS)
    assert measure(lambda: handles.climb(*problem, start, task, TIMES), TIMES)[1] <= TOLERANCE


def test_em_step(measure, problem):
    values = np.zeros(20)

    def work():
        problem[1].prices[:] = 0
        handles.em_steps(*problem, values)

    measure(work, len(values))
    assert values[-1] > values[0]


def test_clock_update(measure, mix):
    setting = Setting.of(mix, fastclear.Clock(), 0, mix._top_value())
    ends = measure(
        lambda: setting.play(detail=False)[0], lambda ends: ends.rounds.sum(), "step and round"
    )
    assert ends.cleared.any()
