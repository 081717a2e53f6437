"""What a user's learner and a pysats script call, on one core."""

import functools
import time

import numpy as np
import pytest

import fastclear
from bench.workloads import solve_optima
from fastclear.sats import PySats

MODELS = ["gsvm", "lsvm", "srvm", "mrvm"]


@pytest.mark.benchmark(group="learning")
@pytest.mark.parametrize("model", MODELS)
def test_calculate_value(measure, model):
    world = getattr(PySats.getInstance(), f"create_{model}")(seed=1)
    bundles = [bid[:-1] for bid in world.get_uniform_random_bids(0, 1000, seed=1)]
    values = measure(lambda: [world.calculate_value(4, own) for own in bundles], len(bundles))
    assert max(values) > 0


@pytest.mark.benchmark(group="learning")
@pytest.mark.parametrize("model", MODELS)
def test_a_thousand_best_bundles(measure, model):
    market = fastclear.draw_instances(model, 1).market()
    national = 0 if model == "lsvm" else market.n_bidders - 1
    prices = market.mean_item_values / 2
    ask = functools.partial(market.best_bundles, national, prices, count=1000)
    assert len(measure(ask, rounds=20)) == 1000


@pytest.mark.large
@pytest.mark.benchmark(group="learning")
@pytest.mark.parametrize("model", MODELS)
def test_best_allocation(measure, model):
    """The true values are the predictors. The search's own time is without theirs."""
    worlds = fastclear.draw_instances(model, 100)
    remaining = iter(worlds)
    found = []

    def search():
        market = next(remaining).market()
        calls = []

        def predict(bidder, stack):
            begun = time.perf_counter()
            values = market.value(bidder, stack)
            calls.append(time.perf_counter() - begun)
            return values

        begun = time.perf_counter()
        bidders = range(market.n_bidders)
        allocation = market.best_allocation([functools.partial(predict, k) for k in bidders])
        own = time.perf_counter() - begun - sum(calls)
        found.append((sum(map(market.value, bidders, allocation)), own, len(calls)))

    measure(search, per="world", rounds=len(worlds))
    welfare, own, calls = np.transpose(found)
    optima = solve_optima(worlds[: len(found)])["optimal_welfare"].to_numpy()
    measure.notes["percent of the optimum"] = round(100 * np.mean(welfare / optima), 2)
    measure.notes["own ms"] = round(1000 * np.median(own))
    measure.notes["calls"] = int(calls.max())
    assert (welfare <= optima * (1 + 1e-9)).all()


@pytest.mark.large
@pytest.mark.benchmark(group="learning")
@pytest.mark.parametrize(
    ("model", "variant"),
    [("gsvm", {"legacy": True}), ("lsvm", {"legacy": True}), ("mrvm", {"national_bidders": 6})],
    ids=["legacy gsvm", "legacy lsvm", "mrvm with 6 nationals"],
)
def test_the_optimum_of_a_variant(measure, model, variant):
    worlds = fastclear.draw_instances(model, 3, **variant)
    optima = measure(lambda: solve_optima(worlds), len(worlds), "world", rounds=3)
    assert optima["clearable"].null_count == 0


@pytest.mark.benchmark(group="learning")
@pytest.mark.parametrize("model", ["gsvm", "lsvm", "srvm", "mrvm"])
def test_best_bundle_under_an_activity_rule(measure, model):
    """Each bidder in turn may have half the units that it wants."""
    market = fastclear.draw_instances(model, 1).market()
    prices = 0.5 * market.mean_item_values
    rules = [([1] * len(prices), wanted.sum() // 2) for wanted in market.demand(prices)]

    def ask():
        return [market.best_bundles(k, prices, eligibility=rule)[0] for k, rule in enumerate(rules)]

    named = measure(ask, len(rules), "query", rounds=20)
    assert all(bundle.sum() <= most for bundle, (_, most) in zip(named, rules, strict=True))
