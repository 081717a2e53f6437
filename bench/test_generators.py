"""Drawing 1,000-bid pools, and fitting priors."""

import numpy as np
import pytest

import fastclear
from fastclear.instances.prior import bundle_matrix, fit_prior
from fastclear.sources.drawing.protocol import draw_pool
from fastclear_generators import CATS, DISTRIBUTIONS

POOLS = 10  # pools differ a good deal in cost, so each round draws the same ten
OUT_OF_REACH = {("L1", 12), ("L1", 64), ("L3", 12), ("L5", 12)}


@pytest.mark.benchmark(group="generators")
@pytest.mark.parametrize("items", [12, 64])
@pytest.mark.parametrize("dominated", ["keep", "remove"])
@pytest.mark.parametrize("name", CATS)
def test_pool(measure, name, items, dominated):
    if dominated == "remove" and (name, items) in OUT_OF_REACH:
        pytest.skip("there are not 1,000 undominated bids to be had")
    distribution = CATS[name](dominated=dominated)
    pools = measure(
        lambda: [draw_pool(name, distribution, items, 1000, 0, k) for k in range(POOLS)],
        POOLS,
        "pool",
        rounds=3,
    )
    assert min(len(pool.value) for pool in pools) >= 1000


@pytest.mark.benchmark(group="growth")
@pytest.mark.parametrize("bids", [10_000, 100_000])
@pytest.mark.parametrize("name", CATS)
def test_large_pool(measure, name, bids):
    def work():
        return CATS[name]().draw(np.random.default_rng(0), 12, bids).value

    rival = bids > 10_000 and f"test_large_pool[{name}-10000]"
    assert len(measure(work, len, "bid", rival, rounds=3)) >= bids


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
