"""A user's own worlds."""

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
