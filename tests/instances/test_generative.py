import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import fastclear

MEAN, SD, COUNT = 1.5, 1.0, 20_000


@pytest.fixture(scope="module")
def proposition_1():
    """Expectations for two agents on two items, by integrating potential times Q on a grid."""
    price, value = np.linspace(0, 16, 161), np.linspace(0, 8, 401)
    first, second = np.meshgrid(price, price)
    costs = np.array([first, second, first + second])  # of the three bundles
    joint = stats.norm(MEAN, SD).pdf(value) * np.exp(-np.maximum(value - costs[..., None], 0))
    weight, moment = (integrate.simpson(joint * value**k, x=value) for k in (0, 1))
    agent = weight.sum(axis=0)

    def total(integrand):
        return integrate.simpson(integrate.simpson(np.exp(-first - second) * integrand))

    mass = total(agent**2)
    return {
        "price": total(first * agent**2) / mass,
        "price product": total(first * second * agent**2) / mass,
        "value": total(moment.sum(axis=0) * agent) / mass,
        "both items": total(weight[2] * agent) / mass,
        "same bundle": total((weight**2).sum(axis=0)) / mass,
    }


@pytest.mark.parametrize("sampler", ["restart", "chain"])
def test_samplers_match_proposition_1(sampler, proposition_1):
    bundles, values, prices = fastclear.sample_generative(
        COUNT, items=2, agents=2, sampler=sampler, sweeps=60, value_mean=MEAN, value_sd=SD
    )
    drawn = {
        "price": prices[:, 0],
        "price product": prices.prod(axis=1),
        "value": values[:, 0],
        "both items": bundles[:, 0].all(axis=1),
        "same bundle": (bundles[:, 0] == bundles[:, 1]).all(axis=1),
    }
    for name, sample in drawn.items():
        assert abs(sample.mean() - proposition_1[name]) < 4 * stats.sem(sample), name


def test_the_chain_has_mixed_at_the_papers_size():
    usual, longer = (
        fastclear.sample_generative(300, sampler="chain", sweeps=sweeps, seed=sweeps)
        for sweeps in (300, 1500)
    )
    for a, b in zip(usual, longer, strict=True):
        means = (part.reshape(300, -1).mean(axis=1) for part in (a, b))
        assert stats.ttest_ind(*means).pvalue > 1e-3


def test_hopeless_restarts_are_refused():
    with pytest.raises(fastclear.InputError, match="sampler=chain"):
        fastclear.sample_generative(1, sampler="restart", value_mean=50)


def test_clearing_prices_maximise_the_potential_at_exp_minus_welfare():
    potentials = {
        prices: fastclear.clearing_potential(prices, [[0], [1], [0, 1]], [4, 4, 10])
        for prices in itertools.product(range(9), repeat=2)
    }
    for prices, potential in potentials.items():
        clears = min(prices) >= 4 and sum(prices) <= 10
        assert (potential == pytest.approx(np.exp(-10))) == clears
        assert potential <= np.exp(-10) * (1 + 1e-12)


def test_instances_carry_the_models_own_prior():
    drawn = fastclear.draw_instances("generative", 5, value_mean=MEAN, value_sd=SD)
    mean, variance = stats.truncnorm(-MEAN / SD, np.inf, MEAN, SD).stats("mv")
    assert drawn.prior_mean == pytest.approx(mean) and (drawn.unit == 1).all()
    assert drawn.prior_variance == pytest.approx(variance)
