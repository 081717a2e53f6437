"""Drawing 1,000-bid pools, and fitting priors."""

import numpy as np
import pytest

import fastclear
from fastclear.market.prior import bundle_matrix, fit_prior
from fastclear_generators import DISTRIBUTIONS

POOLS = 10  # pools differ a good deal in cost, so each round draws the same ten


@pytest.mark.benchmark(group="generators")
@pytest.mark.parametrize("items", [12, 64])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_pool(measure, name, items):
    distribution = DISTRIBUTIONS[name]()
    pools = measure(
        lambda: [distribution.draw(np.random.default_rng(k), items) for k in range(POOLS)],
        POOLS,
        "pool",
    )
    assert min(len(pool.value) for pool in pools) >= 1000


@pytest.mark.benchmark(group="generators")
def test_generative_chain(measure):
    drawn = measure(lambda: fastclear.sample_generative(100, sampler="chain"), 100, "economy")
    assert drawn.bundles.any(axis=2).all()


@pytest.mark.benchmark(group="prior")
def test_prior(measure):
    pool = DISTRIBUTIONS["regions"]().draw(np.random.default_rng(0), 12, 500)
    bundles = bundle_matrix(pool.start, pool.items, 12)
    assert measure(lambda: fit_prior(bundles, pool.value)).noise > 0


@pytest.mark.benchmark(group="prior")
def test_pool_and_prior_averaged(measure):
    def work():
        return [fastclear.draw_instances(name, POOLS, per_pool=1) for name in DISTRIBUTIONS]

    assert sum(map(len, measure(work, 4 * POOLS, "pool"))) == 4 * POOLS
