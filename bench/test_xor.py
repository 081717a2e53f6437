"""XOR bidders and the spectrum models, on one core."""

import numpy as np
import pytest

import fastclear
from bench import xor_baselines
from bench.workloads import paper_mix, plain, rounds_or_zero, run, solve_optima

MECHANISMS = {
    "clock": fastclear.Clock(),
    "cca": fastclear.CCA(),
    "bayes": fastclear.Bayes(),
    "revealed": fastclear.Revealed(),
    "revealed-adaptive": fastclear.Revealed(pricing="adaptive"),
    "revealed-adaptive-tolerance": fastclear.Revealed(pricing="adaptive", tolerance=0.01),
}


@pytest.fixture(scope="module")
def xor_mix(timed):
    return paper_mix(1000 if timed else 4, bid_language="xor")


@pytest.mark.benchmark(group="xor")
@pytest.mark.parametrize("name", MECHANISMS)
def test_listed(measure, xor_mix, name):
    results = measure(lambda: run(xor_mix, MECHANISMS[name]), len(xor_mix), "instance")
    assert results["rounds"].to_numpy().max() > 1


@pytest.mark.large
@pytest.mark.benchmark(group="xor")
@pytest.mark.parametrize("name", ["bayes", "revealed"])
def test_against_numpy(race, xor_mix, name):
    shared, twin = xor_mix[:40], getattr(xor_baselines, name)
    markets = [(*m.in_units(), one.agent) for m, one in zip(plain(shared), shared, strict=True)]
    rival = f"{name} in NumPy"
    results = race(
        {name: (lambda: run(shared, name), len(shared))},
        {rival: (lambda: np.array([twin(*market) for market in markets]), len(shared))},
        turns=3,
    )
    ours, theirs = rounds_or_zero(results[name]), results[rival]
    race.notes[rival] = f"same rounds as ours {np.mean(ours == theirs):.0%}"
    assert np.mean((ours > 0) == (theirs > 0)) >= 0.75


@pytest.mark.benchmark(group="spectrum")
@pytest.mark.parametrize("model", ["gsvm", "lsvm"])
class TestSpectrum:
    @pytest.fixture
    def worlds(self, model, timed):
        return fastclear.draw_instances(model, 50 if timed else 2)

    @pytest.mark.parametrize("name", ["cca", "revealed", "revealed-adaptive"])
    def test_auction(self, measure, worlds, name):
        run(worlds[0], MECHANISMS[name])
        results = measure(lambda: run(worlds, MECHANISMS[name]), len(worlds), "world", rounds=3)
        assert results["rounds"].to_numpy().min() > 1

    def test_optimum(self, measure, worlds):
        optima = measure(lambda: solve_optima(worlds), len(worlds), "world", rounds=3)
        assert optima["clearable"].null_count == 0
