"""The multi-unit models, the `Market`, and the mechanisms that run their own auction. One core."""

import functools

import numpy as np
import pytest

import fastclear
from bench.commands import fastclear_command
from bench.workloads import paper_mix, run, solve_optima
from fastclear_generators import MRVM, SRVM

MODELS = ["gsvm", "lsvm", "srvm", "mrvm"]


@pytest.mark.benchmark(group="units")
@pytest.mark.parametrize("model", [SRVM(), MRVM()], ids=["srvm", "mrvm"])
def test_draw(measure, model):
    assert len(measure(lambda: [model.world(k) for k in range(20)], 20, "world", rounds=5)) == 20


@pytest.mark.benchmark(group="units")
@pytest.mark.parametrize("model", ["srvm", "mrvm"])
def test_optimum_and_class(measure, timed, model):
    worlds = fastclear.draw_instances(model, 30 if timed else 2)
    optima = measure(lambda: solve_optima(worlds), len(worlds), "world", rounds=3)
    assert optima["clearable"].null_count == 0


@pytest.mark.large
@pytest.mark.benchmark(group="units")
@pytest.mark.parametrize("worlds", [100, 1000])
def test_memory_of_an_mrvm_sweep(measure, timed, tmp_path, worlds):
    count = worlds if timed else 1
    words = "sweep", "-d", "mrvm", "-m", "cca", "--oracle", "--instances", count, "--workers", 1
    peak = measure(lambda: fastclear_command(*words, "-o", tmp_path), count, "world", rounds=1)
    measure.notes["peak MB"] = round(peak)
    assert fastclear.open_sweep(tmp_path).finished


@pytest.mark.benchmark(group="market")
@pytest.mark.parametrize("model", MODELS)
class TestMarket:
    @pytest.fixture
    def world(self, model):
        return fastclear.draw_instances(model, 1)

    @pytest.fixture
    def bundles(self, world):
        supply = world.market().supply
        return np.random.default_rng(0).binomial(supply, 0.5, (1000, len(supply)))

    def test_value(self, measure, world, bundles):
        ask = functools.partial(world.market().value, 0)
        assert max(measure(lambda: list(map(ask, bundles)), 1000, "query", rounds=15)) > 0

    def test_bidder(self, measure, world, bundles, model):
        ask = world.bidders()[-1].value
        values = measure(lambda: list(map(ask, bundles)), 1000, "query", f"test_value[{model}]", 15)
        assert max(values) > 0

    def test_stack(self, measure, world, bundles):
        market = world.market()
        assert measure(lambda: market.value(0, bundles), 1000, "bundle", rounds=15).max() > 0

    def test_demand(self, race, world, model):
        """The same prices in both. The loop's time includes all else that it does in a round."""
        clock = fastclear.Clock(step=0.001, max_rounds=2000)
        prices = np.array(fastclear.trace(world, clock)["prices"].to_pylist())
        market = world.market()
        loop = (lambda: run(world, clock), len(prices))
        asked = (lambda: list(map(market.demand, prices)), len(prices))
        results = race({f"market.demand, {model}": asked}, {f"the loop, {model}": loop}, "round")
        assert results[f"market.demand, {model}"][0].any()


@pytest.mark.benchmark(group="market")
@pytest.mark.parametrize("rule", ["bid", "vcg"])
def test_settle_100_bids_from_each_lsvm_bidder(measure, rule):
    market = fastclear.draw_instances("lsvm", 1).market()
    bids = [
        (bidder, bundle, market.value(bidder, bundle))
        for bidder in range(market.n_bidders)
        for bundle in market.rng.random((100, 18)) < market.rng.uniform(0.1, 0.6, (100, 1))
    ]
    assert measure(lambda: market.settle(bids, rule), rounds=7).payments.sum() > 0


@pytest.mark.benchmark(group="auctions")
def test_ibundle(measure, timed):
    instances = paper_mix(40 if timed else 4, bid_language="xor")
    results = measure(lambda: run(instances, "ibundle"), len(instances), "instance", rounds=3)
    assert results["rounds"].to_numpy().min() > 1


@pytest.mark.benchmark(group="auctions")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["mlca", "hybrid"])
def test_learning(measure, timed, name, model):
    """Each round of the benchmark plays the next world, so the median is over worlds."""
    if model == "mrvm" and not timed:
        pytest.skip("one world takes seconds")
    worlds = iter(fastclear.draw_instances(model, 7))
    results = measure(lambda: run(next(worlds), name, outcomes=True), 1, "world", rounds=7)
    assert results["welfare"][0].as_py() > 0


@pytest.mark.large
@pytest.mark.benchmark(group="auctions")
def test_memory_of_learning_mrvm(measure, timed, tmp_path):
    if not timed:
        pytest.skip("one world takes seconds")
    words = "sweep", "-d", "mrvm", "-m", "mlca,hybrid", "--instances", 1, "--workers", 1
    peak = measure(lambda: fastclear_command(*words, "-o", tmp_path), rounds=1)
    measure.notes["peak MB"] = round(peak)
    assert fastclear.open_sweep(tmp_path).finished
