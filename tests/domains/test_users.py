"""A user's own worlds."""

import functools
from pathlib import Path

import numpy as np
import pytest

import fastclear
from fastclear.mechanisms import MECHANISMS
from tests.worlds import Additive, all_bundles, best_of_values, large_world, small_world

GENERATOR = """
import fastclear

class Bidder:
    def __init__(self, worth):
        self.worth = worth

    def value(self, bundle):
        return self.worth * sum(bundle) ** 0.5

def world(rng, scale=1):
    return fastclear.World([2, 1], [Bidder(scale * rng.random()) for _ in range(3)])
"""


def test_the_optimum_and_demand_match_brute_force():
    worlds = fastclear.draw_instances(small_world, 30)
    bundles = all_bundles([2, 1, 2])
    optima = fastclear.solve_optima(worlds)["optimal_welfare"].to_pylist()
    prices = np.array([1.013, 2.007, 0.511])
    for world, optimum in zip(worlds, optima, strict=True):
        market = world.market()
        values = np.array([market.value(bidder, bundles) for bidder in range(3)])
        assert optimum == pytest.approx(best_of_values(market.supply, values))
        assert (market.demand(prices) == bundles[(values - bundles @ prices).argmax(axis=1)]).all()


def test_a_large_world_without_an_optimum_has_none():
    def world(rng):
        return fastclear.World([1] * 19, [Additive(rng, 19)])

    assert fastclear.solve_optima(fastclear.draw_instances(world, 1))["optimal_welfare"].null_count


def test_keywords_are_swept_and_a_changed_generator_is_another_sweep(cli):
    Path("mine.py").write_text(GENERATOR)
    line = "sweep -d mine.py:world --set scale=1,100 --instances 3 -m revealed --oracle -o out"
    cli(line)
    rows = fastclear.open_sweep("out").table().to_pandas()
    assert rows.groupby("scale").welfare.min()[100] > rows.groupby("scale").welfare.max()[1] > 0
    Path("mine.py").write_text("# A comment.\n" + GENERATOR)
    cli(line, "--instances", 4)
    Path("mine.py").write_text(GENERATOR.replace("0.5", "0.75"))
    assert "different sweep" in cli.refusal(line, "--instances", 4)


def test_a_generator_may_return_a_table_of_bids():
    def bids(rng):
        columns = {"bundle": [[0], [0, 1], [1]], "value": rng.uniform(1, 2, 3)}
        return columns | {"prior_mean": [1.5] * 3, "prior_variance": [1] * 3}

    drawn = fastclear.draw_instances(bids, 4)
    expected = drawn.value.reshape(4, 3) @ [1, 0, 1]
    assert fastclear.solve_optima(drawn)["optimal_welfare"].to_numpy() == pytest.approx(expected)


class Careless(Additive):
    def demand(self, prices):
        return np.ones(19, int)


@fastclear.auction
def unseeded(market):
    return fastclear.Outcome(
        market.settle([]).allocation, np.random.default_rng().random(market.n_bidders)
    )


@pytest.mark.parametrize(
    ("thing", "advice"),
    [
        (lambda rng: small_world(np.random.default_rng()), "same seed"),
        (lambda rng: fastclear.World([1] * 19, [Careless(rng, 19)]), "demand does not agree"),
        (lambda state: state.prices[:-1], "must return 4 prices"),
        (unseeded, "same seed"),
    ],
)
def test_check_says_what_to_fix(thing, advice):
    with pytest.raises(fastclear.InputError, match=advice):
        fastclear.check(thing)


@pytest.mark.parametrize(
    "thing",
    [*MECHANISMS, "paths", "L3", "gsvm", "srvm", "mrvm", small_world, large_world],
)
def test_what_is_sound_passes_check(thing):
    assert fastclear.check(thing) is None


class Silent(Additive):
    def demand(self, prices):
        return 0 * prices


def test_a_small_world_says_that_it_ignores_a_demand_that_disagrees():
    with pytest.warns(fastclear.InputWarning, match="does not agree.*its value alone") as said:
        fastclear.draw_instances(lambda rng: fastclear.World([1] * 4, [Silent(rng, 4)]), 1)
    assert said[0].filename == __file__


class Needle:
    """One bundle is worth a fortune, and `demand` does not know of it."""

    def __init__(self, rng, items):
        self.secret = np.arange(items) % 2

    def value(self, bundle):
        return float(bundle.sum() + 1000 * np.array_equal(bundle, self.secret))

    def demand(self, prices):
        return (prices < 1).astype(int)


class Forgetful(Additive):
    """It never asks for its last item."""

    def demand(self, prices):
        return super().demand(prices) * (np.arange(len(prices)) < len(prices) - 1)


class Timid(Additive):
    def demand(self, prices):
        return super().demand(1.005 * prices)


@pytest.mark.filterwarnings("error:.*does not agree", "ignore:.*the same World")
@pytest.mark.parametrize(
    ("kind", "items"), [(Needle, 14), (Forgetful, 400), (Timid, 2), (Timid, 20)]
)
def test_check_finds_the_one_bundle_that_a_demand_misses(kind, items):
    with pytest.raises(fastclear.InputError, match="does not agree"):
        fastclear.check(lambda rng: fastclear.World([1] * items, [kind(rng, items)]))


class Shy(Additive):
    """It is right at ordinary prices, but names nothing once it has been quoted only zeros."""

    def demand(self, prices):
        return super().demand(prices) * prices.any()


@pytest.mark.filterwarnings("ignore:.*none can be proven")
@pytest.mark.parametrize("mechanism", ["bayes", "hybrid"])
@pytest.mark.parametrize("kind", [Silent, Shy])
def test_an_inexact_demand_never_proves_clearing(kind, mechanism):
    def world(rng):
        return fastclear.World([1] * 19, [Additive(rng, 19), kind(rng, 19)])

    worlds = fastclear.draw_instances(world, 1)
    with pytest.raises(fastclear.InputError, match=r"no proof.*bidder 1.*does not agree"):
        fastclear.run(worlds, mechanism)


@pytest.mark.parametrize(("factor", "cause"), [(0.9, "reached a welfare"), (1.1, "too high")])
def test_a_wrong_optimum_is_refused(factor, cause):
    def world(rng):
        right = large_world(rng)
        return fastclear.World(right.supply, right.bidders, factor * right.optimum)

    @fastclear.auction
    def exact(market):
        worth = np.array([market.value(k, np.eye(19)) for k in range(3)])
        return fastclear.Outcome(worth == worth.max(axis=0), prices=np.sort(worth, axis=0)[-2])

    assert fastclear.run(fastclear.draw_instances(large_world, 1), exact)["cleared"][0].as_py()
    with pytest.raises(fastclear.InputError, match=cause):
        fastclear.run(fastclear.draw_instances(world, 1), exact, oracle=True)


@pytest.mark.parametrize("items", [3, 19])
def test_check_finds_an_optimum_that_one_bidder_beats(items):
    with pytest.raises(fastclear.InputError, match="optimum"):
        fastclear.check(lambda rng: fastclear.World([1] * items, [Additive(rng, items)], 0.5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.longdouble])
def test_narrow_floats_are_values_unless_they_are_infinite(kind):
    class Narrow(Additive):
        def value(self, bundle):
            return kind(self.top if bundle.all() else self.worth @ bundle)

        demand = None

    def solve(top):
        Narrow.top = top
        worlds = fastclear.draw_instances(lambda rng: fastclear.World([1, 1], [Narrow(rng, 2)]), 1)
        return fastclear.solve_optima(worlds)["optimal_welfare"][0].as_py()

    assert solve(64) == 64
    with pytest.raises(fastclear.InputError, match="finite"):
        solve(np.inf)


def test_priors_from_an_instances_own_values_are_pointed_out(cli):
    fixed = small_world(np.random.default_rng(0))
    bids = {"bundle": [[0], [0], [1]], "value": [4, 5, 6]}
    sources = [{"distribution": lambda rng: fixed}, {"distribution": lambda rng: bids}]
    for folder, source in zip("abce", [*sources, {"from_": bids}, {"from_": "c"}], strict=True):
        with pytest.warns(fastclear.InputWarning, match="a mechanism can read those off"):
            fastclear.run_sweep(folder, mechanism="cca", instances=1, **source)
        assert "a mechanism can read those off" in " ".join(cli("report", folder).stdout.split())
    fastclear.run_sweep("d", distribution=small_world, mechanism="cca", instances=2)
    assert "read those" not in " ".join(cli("report d").stdout.split())


def test_a_bidder_with_a_cached_property_can_be_swept(here):
    class Lazy:
        def __init__(self, rng):
            self.scale = rng.uniform(1, 2)

        @functools.cached_property
        def worth(self):
            return 3 * self.scale

        def value(self, bundle):
            return self.worth * bundle.sum()

    def world(rng):
        return fastclear.World([2], [Lazy(rng)])

    sweep = fastclear.run_sweep(
        "out", distribution=world, instances=2, oracle=True, mechanism="cca"
    )
    assert all(6 < best < 12 for best in sweep.table("optima")["optimal_welfare"].to_pylist())


class Tabled:
    """Each unit adds something, so that the oracle can skip no bundle."""

    def __init__(self, rng, items):
        self.per_unit = rng.uniform(1, 2, items)

    def value(self, bundle):
        return float(self.per_unit @ bundle)


def test_the_oracle_on_a_small_world_stops_at_its_time_limit(monkeypatch):
    def generator(rng):
        bidders = [Tabled(rng, 12) for _ in range(5)]
        return fastclear.World([1] * 12, bidders, np.max([b.per_unit for b in bidders], 0).sum())

    def stopped(time_limit, doing, work):
        return work(np.ones(1, bool))

    worlds = fastclear.draw_instances(generator, 1)
    (exact,) = fastclear.solve_optima(worlds, core=True).to_pylist()
    assert exact["optimal_welfare"] == pytest.approx(worlds.worlds[0].optimum)
    assert not exact["timed_out"]
    monkeypatch.setattr("fastclear.domains.tabulated.within", stopped)
    (row,) = fastclear.solve_optima(worlds, core=True).to_pylist()
    assert row["timed_out"]
    assert row["optimal_welfare"] is row["clearable"] is row["core_payments"] is None
    assert 0 < row["best_welfare"] <= exact["optimal_welfare"] < row["welfare_bound"]
