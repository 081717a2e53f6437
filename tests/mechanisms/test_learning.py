"""The Gaussian process against sampling, the search against trying everything, and the auctions."""

import itertools

import numpy as np
import pytest

import fastclear
from fastclear.engines.market import market as market_module
from fastclear.kernels.learning import pairs
from fastclear.mechanisms.learning.beliefs import Beliefs
from fastclear.mechanisms.learning.features import Features
from fastclear.mechanisms.learning.posterior import WeightPrior
from fastclear.mechanisms.learning.search import AllocationSearch
from tests.worlds import all_bundles

SUPPLY = np.array([2, 1, 2])
FEATURES = Features(SUPPLY)
BUNDLES = all_bundles(SUPPLY)
HELD = FEATURES.of(BUNDLES)


def new_beliefs():
    ones = FEATURES.spread(np.ones(3))
    pairs = FEATURES.spread_pairs(np.full((3, 3), 0.3))
    prior = WeightPrior(0.4 * ones, ones, ones, pairs, counted=ones, size_sd=0.2 * ones, noise=0.02)
    return Beliefs(FEATURES, prior)


def sampled_values(beliefs, count):
    rng = np.random.default_rng(0)
    return np.array([beliefs.posterior.model(1.0, rng).values(HELD) for _ in range(count)])


@pytest.fixture(scope="module")
def prior_values():
    """The value of every bundle, under each of many draws from the prior."""
    return sampled_values(new_beliefs(), 12_000)


def test_bounds_give_the_moments_of_rejection_sampling(prior_values):
    upper, lower, bounds = [5, 17, 3], [0, 8, 10], np.array([2.0, 1.0, -0.5])
    beliefs = new_beliefs()
    beliefs.add_bounds(HELD[upper], HELD[lower], bounds)
    beliefs.fit(20)
    kept = prior_values[(prior_values[:, upper] - prior_values[:, lower] <= bounds).all(axis=1)]
    assert len(kept) > 500 and np.abs(kept.mean(axis=0) - prior_values.mean(axis=0)).max() > 1
    assert beliefs.posterior.model().values(HELD) == pytest.approx(kept.mean(axis=0), abs=0.2)
    assert sampled_values(beliefs, 2000).std(axis=0) == pytest.approx(kept.std(axis=0), rel=0.15)


def test_values_give_the_conditional_mean_of_the_samples(prior_values):
    asked, told = [5, 17, 9], np.array([6.0, 3.0, 1.0])
    beliefs = new_beliefs()
    for bundle, value in zip(asked, told, strict=True):
        beliefs.posterior.add_difference(HELD[bundle], HELD[0], value)
    mean, covariance = prior_values.mean(axis=0), np.cov(prior_values.T)
    weights = np.linalg.solve(covariance[np.ix_(asked, asked)], told - mean[asked])
    expected = mean + covariance[:, asked] @ weights
    assert beliefs.posterior.model().values(HELD) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("without", [[], [1]])
def test_the_search_finds_what_trying_every_allocation_finds(without):
    rng = np.random.default_rng(1)
    most = np.array([5, 3, 2])
    choices = np.array(list(itertools.product(range(len(BUNDLES)), repeat=3)))
    allowed = np.where(np.isin(range(3), without), 0, most)
    choices = choices[(BUNDLES[choices].sum(axis=1) <= SUPPLY).all(axis=1)]
    choices = choices[(BUNDLES[choices].sum(axis=2) <= allowed).all(axis=1)]
    for _ in range(25):
        models = [new_beliefs().posterior.model(1.0, rng) for _ in most]
        search = AllocationSearch(FEATURES, most, np.ones(3), rng)
        for bidder, model in enumerate(models):
            search.predict(bidder, model)
        found = search.best(np.zeros((3, 3), np.int64), without)
        assert (found.sum(axis=0) <= SUPPLY).all() and (found.sum(axis=1) <= allowed).all()
        values = np.array([model.values(HELD) for model in models])
        welfare = sum(model.values(FEATURES.of(found))[k] for k, model in enumerate(models))
        assert welfare == pytest.approx(values[np.arange(3), choices].sum(axis=1).max())


@pytest.mark.parametrize(("name", "demand", "value"), [("mlca", 0, 100), ("hybrid", 40, 60)])
@pytest.mark.parametrize("model", ["gsvm", "srvm"])
def test_the_auctions_are_efficient_within_their_queries(name, demand, value, model):
    worlds = fastclear.draw_instances(model, 2, first_world=3001)
    rows = fastclear.run(worlds, name, oracle=True, outcomes=True).to_pandas()
    assert rows.demand_queries.max() <= demand and rows.value_queries.max() <= value
    assert (rows.welfare > 0.995 * rows.optimal_welfare).all()
    assert (rows.revenue > 0.3 * rows.welfare).all()


@pytest.mark.parametrize("limit", [1, 2, 7])
def test_small_limits_are_kept(limit):
    mechanisms = [
        fastclear.MLCA(max_value_queries=limit),
        fastclear.Hybrid(max_demand_queries=limit, max_value_queries=limit),
    ]
    rows = fastclear.run(fastclear.draw_instances("gsvm", 1), mechanisms, outcomes=True).to_pandas()
    assert rows.value_queries.max() == limit >= rows.demand_queries.max()
    assert (rows.welfare > 0).all()


def test_the_kernels_for_pairs_match_their_definitions():
    rng = np.random.default_rng(2)
    count, width = 70, 16
    differences = rng.integers(-1, 2, (count, width)) * (rng.random((count, width)) < 0.6) * 1.0
    midpoints = rng.normal(size=(count, width))
    variances = np.tril(rng.random((width, width)), -1)
    variances += variances.T
    seen = differences[:, :, None] * midpoints[:, None, :]
    seen += seen.swapaxes(1, 2)
    weights = rng.normal(size=count)
    precision = np.cov(rng.normal(size=(count, 9)))

    covariance = np.zeros((count, count))
    pairs.add_covariances(differences, midpoints, variances, covariance)
    assert covariance == pytest.approx(
        np.tril(np.einsum("afg,bfg->ab", seen * variances, seen)) / 2
    )
    explained = np.zeros((width, width))
    pairs.find_explained(differences, midpoints, np.tril(precision), explained)
    expected = np.einsum("afg,ab,bfg->fg", seen, precision, seen)
    assert explained * variances == pytest.approx(expected * variances)
    drawn, sums = np.zeros((width, width)), np.zeros(count)
    pairs.draw_pairs(differences, midpoints, variances, np.ones(120), drawn, sums)
    assert drawn == pytest.approx(np.sqrt(variances))
    assert sums == pytest.approx((seen * drawn).sum(axis=(1, 2)) / 2)
    pairs.add_weighted(differences, midpoints, variances, weights, drawn)
    assert drawn == pytest.approx(np.sqrt(variances) + np.tensordot(weights, seen, 1) * variances)


@pytest.mark.parametrize("kind", [fastclear.MLCA, fastclear.Hybrid])
def test_payments_are_worked_out_once(kind, monkeypatch):
    rules = []
    charged = market_module.charged
    monkeypatch.setattr(market_module, "charged", lambda *a: rules.append(a[0]) or charged(*a))
    mechanism = kind(max_value_queries=8, payment_rule="core")
    rows = fastclear.run(fastclear.draw_instances("gsvm", 1), mechanism)
    assert rules == ["core"] and rows["payment_rule"].to_pylist() == ["core"]
