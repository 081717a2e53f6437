"""The objectives of XOR bidders, and expectation propagation, against Monte Carlo and twins."""

import numpy as np
import pytest

from bench import handles, xor_baselines
from fastclear.kernels.rules import propagation
from fastclear.kernels.solver.quadrature import new_quadrature, quadrature
from fastclear.kernels.solver.softmax import new_softmax, softmax
from tests.naive import random_bundles


def posed(kind, bundles, mean, sd, bidder, limit=1):
    problem = handles.price_problem(bundles, mean, sd**2, bidder)
    if kind == "quadrature":
        problem.objective.tolerance = 1e-6
        return problem, handles.solver(
            problem, quadrature, new_quadrature(problem.objective), limit
        )
    state = new_softmax(problem.objective, problem.room)
    state.tau[: bidder.max() + 1], problem.objective.sd[:] = 0.2, 5.0
    return problem, handles.solver(problem, softmax, state, limit)


@pytest.mark.parametrize("seed", range(8))
def test_the_quadrature_matches_monte_carlo(seed):
    rng = np.random.default_rng(seed)
    mean, sd, cost = rng.uniform(2, 4, 5), 10 ** rng.uniform(-1, 0.3, 5), rng.uniform(1, 4, 5)
    problem, method = posed("quadrature", np.eye(5), mean, sd, np.zeros(5, int))
    log_l = handles.climb(problem, method, cost) + cost.sum()
    surplus = np.pad(rng.normal(mean, sd, (1_000_000, 5)) - cost, ((0, 0), (0, 1)))
    weight = np.exp(-surplus.max(axis=1))
    assert log_l == pytest.approx(np.log(weight.mean()), abs=4e-3)
    shares = np.bincount(surplus.argmax(axis=1), weight, 6) / weight.sum()
    assert problem.objective.demand[:5] == pytest.approx(shares[:5], abs=3e-3)


@pytest.mark.parametrize("scale", [0.1, 1, 6])
def test_the_quadrature_matches_its_twin_closely(scale):
    rng = np.random.default_rng(0)
    mean = 9 + rng.normal(0, scale, 12)
    sd = scale * rng.uniform(0.7, 1.3, 12)
    cost = np.full(12, 9.0)
    problem, method = posed("quadrature", np.eye(12), mean, sd, np.arange(12) // 4)
    logs, demand = xor_baselines.log_mixtures((mean - cost).reshape(3, 4), sd.reshape(3, 4))
    assert handles.climb(problem, method, cost) + cost.sum() == pytest.approx(logs.sum(), abs=1e-6)
    assert problem.objective.demand[:12] == pytest.approx(demand.ravel(), abs=1e-6)


@pytest.mark.parametrize("kind", ["quadrature", "softmax"])
def test_curvatures_and_couplings_are_the_slopes_of_demand(kind):
    mean = np.array([3, 3.2, 2.7, 5])
    sd = np.array([0.5, 1, 0.3, 1])
    cost = np.array([3, 3, 2.5, 4.5])
    problem, method = posed(kind, np.eye(4), mean, sd, np.array([0, 0, 0, 1]))
    found = problem.objective

    def demand(at):
        handles.climb(problem, method, at)
        return found.demand[:4].copy()

    slopes = [(demand(cost - step) - demand(cost + step)) / 2e-4 for step in 1e-4 * np.eye(4)]
    demand(cost)
    apart = np.eye(4)[found.first[: found.pairs]] - np.eye(4)[found.second[: found.pairs]]
    hessian = np.diag(found.curvature[:4]) + apart.T * found.coupling[: found.pairs] @ apart
    assert found.pairs == 3 and hessian == pytest.approx(np.array(slopes), abs=1e-4)


@pytest.mark.parametrize("kind", ["quadrature", "softmax"])
@pytest.mark.parametrize(
    ("bids", "items"), [(24, 10), (90, 40), (900, 260)], ids=["small", "medium", "large"]
)
def test_each_linear_system_leads_to_the_optimum(kind, bids, items):
    """The objectives are concave, so the twins' gradients certify it."""
    rng = np.random.default_rng(1)
    bundles, sd = random_bundles(rng, bids, items), rng.uniform(0.4, 0.8, bids)
    mean = bundles.sum(axis=1) + rng.normal(0, 0.5, bids)
    problem, method = posed(kind, bundles, mean, sd, np.arange(bids) // 3, limit=60)
    handles.climb(problem, method, np.zeros(items))
    prices = problem.auction.prices[:items]
    gap = (mean - bundles @ prices).reshape(-1, 3)
    demand = np.exp(gap / 0.2) / (1 + np.exp(gap / 0.2).sum(axis=1, keepdims=True))
    if kind == "quadrature":
        demand = xor_baselines.log_mixtures(gap, sd.reshape(-1, 3))[1]
    excess = demand.ravel() @ bundles - 1
    assert excess.max() < 1e-5 and np.abs(excess[prices > 0]).max() < 1e-5


@handles.handle
def _propagate(sites, n):
    propagation.propagate(sites, n)


@pytest.mark.parametrize("n", [2, 4, 19])
def test_expectation_propagation_matches_rejection_sampling_and_its_twin(n):
    rng = np.random.default_rng(n)
    mean = np.pad(rng.normal(5, 0.5, n - 1), (1, 0))
    covariance = np.pad(0.6 + 0.4 * np.eye(n - 1), (1, 0))
    bounds = [(1, 0, -4.5), (0, 1, 6.0), (1, 2, 0.2), (3, 2, 0.5), (3, 0, -4.0)][
        : 2 if n == 2 else 5
    ]
    sites, stride = propagation.new_sites(), -(-n // 16) * 16
    sites.count, table = len(bounds), sites.covariance[: n * stride].reshape(n, stride)
    sites.below[: sites.count], sites.above[: sites.count], sites.limit[: sites.count] = zip(
        *bounds, strict=True
    )
    sites.mean[:n], table[:, :n] = mean, covariance
    _propagate(sites, n)

    drawn = rng.multivariate_normal(mean, covariance, 400_000)
    kept = drawn[np.all([drawn[:, b] - drawn[:, a] <= limit for a, b, limit in bounds], axis=0)]
    assert sites.mean[:n] == pytest.approx(kept.mean(axis=0), abs=0.025)
    assert table[:, :n] == pytest.approx(np.cov(kept.T), abs=0.06)
    twin = xor_baselines.propagate(mean, covariance, bounds)
    assert sites.mean[:n] == pytest.approx(twin[0], abs=5e-3)
    assert table[:, :n] == pytest.approx(twin[1], abs=5e-3)
