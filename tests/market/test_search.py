"""`Market.best_bundles` with a count, `Market.best_allocation`, and a user's learner in `mlca`."""

import functools
import threading
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fastclear
from fastclear.kernels.learning.exchanges import propose
from fastclear_generators.mrvm import CHOICES, REGIONS
from tests import naive
from tests.worlds import DOMAINS, all_bundles, best_of_values


def surpluses(market, bidder, bundles, prices, surcharges=None):
    extra = [(surcharges or {}).get(tuple(row), 0) for row in bundles.tolist()]
    return market.value(bidder, bundles) - bundles @ prices - extra


@pytest.mark.parametrize("domain", ["small World", "SRVM", "LSVM"])
def test_the_best_so_many_bundles_match_brute_force(domain):
    world = DOMAINS[domain]()[0]
    market = world.market()
    every = all_bundles(market.supply)
    bidder = 0 if domain == "LSVM" else market.n_bidders - 1
    values = world.bidders()[0].value(every) if domain == "LSVM" else market.value(bidder, every)
    for count, level in ((1, 1), (7, 0), (1000, 0.5), (1000, 2)):
        prices = level * market.mean_item_values
        best = market.best_bundles(bidder, prices, count=3)
        surcharges = {tuple(row): 0.1 * values.max() for row in best.tolist() if any(row)}
        net = values - every @ prices
        net[[np.ravel_multi_index(own, market.supply + 1) for own in surcharges]] -= (
            0.1 * values.max()
        )
        named = market.best_bundles(bidder, prices, surcharges=surcharges, count=count)
        expected = np.append(np.sort(net[net > 1e-9])[::-1], 0)[:count]
        assert surpluses(market, bidder, named, prices, surcharges) == pytest.approx(expected)
        assert len(np.unique(named, axis=0)) == len(named) and named[:-1].any(axis=1).all()


@pytest.mark.parametrize(("bids", "language"), [(9, "xor"), (9, "or"), (13, "or")])
def test_so_do_those_of_listed_bids(bids, language):
    values = np.random.default_rng(bids).uniform(1, 5, bids)
    one = naive.market([[k] for k in range(bids)], values, language=language, agent=0)
    gains = (np.eye(bids) if language == "xor" else naive.subsets(bids)) @ (values - 2)
    named = one.market().best_bundles(0, np.full(bids, 2), count=40)
    assert named @ (values - 2) == pytest.approx(np.append(-np.sort(-gains[gains > 0]), 0)[:40])


@pytest.mark.parametrize("bidder", [0, 4, 9])
def test_so_do_those_of_mrvm(bidder):
    world = DOMAINS["MRVM"]()
    market = world.market()
    own = world.bidders()[bidder]
    prices = np.random.default_rng(0).uniform(0.2, 1, 42) * own.item_values + 1
    costs = prices.reshape(-1, 3) @ CHOICES.T
    found = []
    for missed, factor in enumerate(own.factors):
        best = [np.zeros(1), np.zeros(0), np.zeros(0)]  # the top sums so far, by regions missed
        for region in range(REGIONS):
            gains = (
                (factor * own.table[region] - costs[region])[1:] if own.table[region].any() else []
            )
            skipped = [[], best[0], np.append(best[1], best[2])]
            sums = [
                np.append(np.add.outer(a, gains), b) for a, b in zip(best, skipped, strict=True)
            ]
            best = [np.sort(own_sums)[-1000:] for own_sums in sums]
        found += best[missed].tolist()
    named = market.best_bundles(bidder, prices, count=1000)
    assert surpluses(market, bidder, named, prices) == pytest.approx(sorted(found)[::-1][:1000])


def test_a_count_is_checked():
    market = DOMAINS["large World"]().market()
    prices = market.mean_item_values / 2
    assert (market.best_bundles(0, prices, count=1) == market.demand(prices)[:1]).all()
    for options, cause in [
        ({"count": 2}, "one best"),
        ({"count": 0}, "count must be"),
        ({"count": 2, "within": 1}, "not both"),
    ]:
        with pytest.raises(fastclear.InputError, match=cause):
            market.best_bundles(0, prices, **options)


def test_an_exchange_keeps_a_pairs_units_and_limits():
    rng = np.random.default_rng(0)
    held = rng.integers(0, 3, (3, 20, 5))
    most = held.sum(axis=2).max(axis=1)
    proposals = np.empty((3, 20, 8, 5), np.int64)
    propose(held, most, np.repeat([[2], [1], [0]], 20, axis=1), rng, proposals)
    assert (proposals[1] == held[1, :, None]).all() and proposals.min() == 0
    assert (proposals[0] + proposals[2] == (held[0] + held[2])[:, None]).all()
    assert (proposals.sum(axis=3).max(axis=(1, 2)) <= most).all()
    assert (proposals[0] != held[0, :, None]).any(axis=2).mean() > 0.6


def test_the_search_finds_a_small_worlds_optimum_with_or_without_a_bidder():
    market = DOMAINS["small World"]()[0].market()
    predictors = [functools.partial(market.value, bidder) for bidder in range(3)]
    tables = [predict(all_bundles(market.supply)) for predict in predictors]
    for present in ([0, 1, 2], [0, 2]):
        given = [own if k in present else None for k, own in enumerate(predictors)]
        found = market.best_allocation(given, without={0, 1, 2} - set(present))
        welfare = sum(predict(row) for predict, row in zip(predictors, found, strict=True))
        assert welfare == pytest.approx(best_of_values(market.supply, [tables[k] for k in present]))
    assert not found[1].any() and not market.best_allocation(given, without=range(3)).any()


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "share"), [("gsvm", 0.998), ("lsvm", 0.99), ("srvm", 0.999), ("mrvm", 0.995)]
)
def test_the_search_nearly_reaches_the_optimum_of_each_model(model, share):
    worlds = fastclear.draw_instances(model, 6)
    reached = []
    for world in worlds:
        market = world.market()
        values = [bidder.value for bidder in world.bidders()]
        spies = [mock.Mock(wraps=value) for value in values]
        found = market.best_allocation(spies)
        assert sum(spy.call_count for spy in spies) <= 10_000
        assert (found.sum(axis=0) <= market.supply).all()
        assert (found.sum(axis=1) <= market.max_units).all()
        reached.append(sum(value(row) for value, row in zip(values, found, strict=True)))
    assert np.mean(reached / fastclear.solve_optima(worlds)["optimal_welfare"].to_numpy()) >= share


def linear(bundles, values, ridge=1e-6):
    weights = np.linalg.solve(
        bundles.T @ bundles + ridge * np.eye(bundles.shape[1]), bundles.T @ values
    )
    return lambda stack: stack @ weights


class PerUnit:
    def __init__(self, rng):
        self.worth = rng.uniform(1, 9, 6)

    def value(self, bundle):
        return self.worth @ bundle


def additive(rng):
    return fastclear.World([2] * 6, [PerUnit(rng) for _ in range(2)])


@pytest.fixture(scope="module")
def worlds():
    return fastclear.draw_instances(additive, 2)


def test_mlca_is_as_good_as_its_learner(worlds):
    seen = []

    def contrary(bundles, values):
        seen.append((bundles.copy(), values.copy(), threading.current_thread()))
        return linear(bundles, -values)

    mechanisms = [fastclear.MLCA(learner=own, max_value_queries=18) for own in (linear, contrary)]
    rows = fastclear.run(worlds, mechanisms, oracle=True).to_pandas()
    assert rows.learner.tolist() == ["linear"] * 2 + ["contrary"] * 2
    assert (rows.welfare / rows.optimal_welfare > 1 - 1e-9).tolist() == [True] * 2 + [False] * 2
    assert (rows.value_queries == 18).all()
    assert "learner" not in fastclear.run(worlds[0], mechanisms[0].rehearsal()).column_names
    bundles, values, thread = seen[0]
    assert values == pytest.approx(bundles @ worlds[0].bidders()[0].worth) and len(values) == 7
    assert thread is threading.current_thread()


def unlearnt(bundles, values):
    raise ValueError("no data")


@pytest.mark.parametrize(
    ("learner", "cause"),
    [
        (unlearnt, "learner unlearnt failed.*ValueError: no data"),
        (lambda bundles, values: values, "learner <lambda> must return a function"),
        (lambda bundles, values: lambda stack: 1 / 0, "predictor of learner <lambda> failed.*Zero"),
        (
            lambda bundles, values: lambda stack: stack,
            r"learner <lambda> must return one.*\(16, 6\)",
        ),
        (lambda bundles, values: lambda stack: None, "learner <lambda> must return one.*None"),
        (
            lambda bundles, values: lambda stack: stack[:, 0] * np.nan,
            "learner <lambda> predicts nan",
        ),
        ("ridge", "a learner is a function, or file.py:function"),
    ],
)
def test_a_faulty_learner_gets_one_message_that_names_it(worlds, learner, cause):
    with pytest.raises(fastclear.InputError, match=cause):
        fastclear.run(worlds, fastclear.MLCA(learner=learner, max_value_queries=4))


def test_a_learner_is_swept_named_and_fingerprinted(cli):
    code = "def fit(bundles, values):\n    return lambda stack: stack.sum(axis=1) * {}\n"
    Path("mine.py").write_text(code.format(1))
    line = "sweep -d srvm --set small_bidders=0 -m mlca"
    line += (
        " --max-value-queries 3 --learner none,mine.py:fit --oracle --workers 1 -o out --instances"
    )
    cli(line, 1)
    cli(line, 2)
    names = fastclear.summarize("out")["leaderboard"]["mechanism"].to_pylist()
    assert sorted(name.partition("learner=")[2] for name in names) == ["", "mine.py:fit"]
    Path("mine.py").write_text(code.format(2))
    assert "learner" in cli.refusal(line, 3)


def test_check_tells_a_learner_from_a_strategy():
    fastclear.check(linear)
    rng = np.random.default_rng(0)
    unseeded = fastclear.MLCA(learner=lambda bundles, values: linear(bundles, rng.random(15)))
    with pytest.raises(fastclear.InputError, match="seed every random number"):
        fastclear.check(unseeded)
    with pytest.raises(fastclear.InputError, match="predictor of learner"):
        fastclear.check(lambda bundles, values: lambda stack: 0)


@dataclass
class Ridge:
    strength: float
    helpers: tuple = (np.sum,)
    weights: list = field(init=False)

    def __call__(self, bundles, values):
        return linear(bundles, values, self.strength)


def test_learners_are_told_apart_by_their_keywords(worlds, here):
    def layered(bundles, values, hidden=()):
        return linear(bundles, values)

    learners = [Ridge(1.0), *(functools.partial(layered, hidden=own) for own in ((1,), (2, 2)))]
    mechanisms = [fastclear.MLCA(learner=own, max_value_queries=2) for own in learners]
    names = fastclear.run(worlds[0], mechanisms)["learner"].to_pylist()
    assert names == ["Ridge strength=1", "layered hidden=(1,)", "layered hidden=(2, 2)"]
    options = {"mechanism": "mlca", "max_value_queries": 2, "rule_set": {"ridge": [1, 2]}}
    sweep = fastclear.run_sweep(
        "out", distribution=additive, instances=1, learner=[None, linear], **options
    )
    assert sweep.table()["learner"].to_pylist() == [None, "linear ridge=1", "linear ridge=2"]
