import copy
import pickle
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest

import fastclear
from tests.worlds import Additive

gymnasium = pytest.importorskip("gymnasium")
pytestmark = pytest.mark.filterwarnings("ignore:.*out of date")
NAME = "fastclear.gym:Auction-v0"


def clock(state):
    return np.maximum(state.prices + (state.bids @ state.bundles - state.supply) / state.round, 0)


def act(seen):
    return np.maximum(seen["prices"] + seen["excess_demand"] / seen["round"], 0)


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized", "ignore:.*out of date")
@pytest.mark.parametrize("options", [{}, {"bid_language": "xor", "noise_beta": 4}])
def test_the_single_environment_passes_gymnasiums_checker(options):
    from gymnasium.utils.env_checker import check_env

    env = gymnasium.make(NAME, distribution="regions", **options).unwrapped
    check_env(env)
    assert env.reset(seed=1)[1] != env.reset()[1]


@pytest.mark.parametrize(
    ("name", "options"),
    [("paths", {"agents": 4}), ("scheduling", {"bid_language": "xor"}), ("gsvm", {})],
)
def test_episodes_retrace_the_rules_auctions_through_many_blocks(name, options):
    envs = gymnasium.make_vec(
        NAME, num_envs=5, distribution=name, per_pool=3, max_rounds=12, **options
    )
    assert envs.metadata["autoreset_mode"] == gymnasium.vector.AutoresetMode.NEXT_STEP
    seen, info = envs.reset(seed=4)
    played, returns, ended = {}, np.zeros(5), np.zeros(5, bool)
    while len(played) < 60:
        assert envs.observation_space.contains(seen)
        seen, reward, terminated, truncated, info = envs.step(act(seen))
        assert (reward == ended - 1.0).all() and (seen["round"][ended] == 1).all()
        assert not (terminated & truncated).any()
        returns, ended = (returns + reward) * ~ended, terminated | truncated
        for k in np.flatnonzero(ended):
            played[info["instance_id"][k]] = (
                terminated[k],
                1 - returns[k],
                seen["prices"][k].tolist(),
            )
    drawn = fastclear.draw_instances(name, 300, seed=4, per_pool=3, **options)
    rows = fastclear.run(
        drawn, fastclear.PriceRule(clock, max_rounds=12), outcomes=True
    ).to_pylist()
    for row, unit in zip(rows, drawn.unit, strict=True):
        if row["instance_id"] in played:
            prices = pytest.approx(np.array(row["prices"]) / unit)
            assert played.pop(row["instance_id"]) == (row["cleared"], row["rounds"], prices)
    assert not played


def test_observations_depend_on_values_only_through_answers(mix):
    def observations(instances):
        envs = gymnasium.make_vec(NAME, num_envs=1, instances=instances)
        seen = [envs.reset(seed=0)[0]]
        for _ in range(3):
            seen.append(envs.step(act(seen[-1]))[0])
        return seen

    one = mix[1]
    seen = observations(one)
    slack = np.abs(np.array([s["costs"][0] for s in seen]) * one.unit - one.value).min(axis=0)
    np.testing.assert_equal(observations(replace(one, value=one.value + slack / 2)), seen)


def test_bad_use_gets_a_message():
    envs = gymnasium.make_vec(NAME, num_envs=2, distribution="scheduling")
    envs.reset(seed=0)
    for action in (np.zeros(12), np.full((2, 12), np.nan)):
        with pytest.raises(fastclear.InputError, match="12 prices"):
            envs.step(action)
    with pytest.raises(fastclear.InputError, match="nothing to learn"):
        gymnasium.make_vec(NAME, num_envs=2, distribution="scheduling", agents=1).reset()


def test_the_example_learns_a_rule_that_beats_the_best_single_step(cli, root):
    runpy.run_path(str(root / "docs/examples/learn.py"), run_name="__main__")
    board = {
        row["mechanism"]: row for row in fastclear.summarize("learned")["leaderboard"].to_pylist()
    }
    assert board["learned"]["score_high"] < board["clock SAOr"]["score_low"]
    assert re.search(r"^learned +\d", cli("report learned").stdout, re.M)


@pytest.mark.parametrize("language", ["or", "xor"])
def test_version_1_shows_numbers_of_order_one(language):
    envs = gymnasium.make_vec("fastclear.gym:Auction-v1", 16, bid_language=language)
    seen, _ = envs.reset(seed=0)
    for _ in range(5):
        assert envs.observation_space.contains(seen)
        assert 0.1 < max(np.abs(part).max() for part in seen.values()) <= 10
        seen = envs.step(np.full((16, 12), 0.5))[0]
    assert seen["prices"].max() == pytest.approx(0.05)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_an_environment_plays_by_itself(clone):
    env = gymnasium.make(NAME, distribution="regions")
    env.reset(seed=0)
    twin = clone(env)
    ahead = [twin.step(np.full(12, price))[0] for price in (0.01, 0.02)]
    seen = env.step(np.full(12, 0.01))[0]
    assert [one["round"][0] for one in (*ahead, seen)] == [2, 3, 2]
    assert all(np.array_equal(seen[name], ahead[0][name]) for name in seen)


@pytest.mark.filterwarnings("ignore:.*by its value alone")
@pytest.mark.parametrize("supplies", [([2, 1], [1, 3], [1, 1, 2]), ([1] * 19, [1] * 21)])
def test_each_world_keeps_its_own_supply(supplies):
    def world(rng):
        supply = supplies[rng.integers(len(supplies))]
        return fastclear.World(supply, [Additive(rng, len(supply)) for _ in range(2)])

    worlds = fastclear.draw_instances(world, 8)
    envs = gymnasium.make_vec("fastclear.gym:Auction-v0", num_envs=8, instances=worlds)
    first, _ = envs.reset(seed=0)
    prices = np.full(envs.action_space.shape, 1.7)
    second = envs.step(prices)[0]
    assert len({tuple(supply) for supply in first["supply"]}) == len(supplies)
    for k, one in enumerate(worlds):
        market = one.market()
        lacking = 0, prices.shape[1] - len(market.supply)
        assert (first["supply"][k] == np.pad(market.supply, lacking)).all()
        assert (first["bundles"][k, 0] == first["supply"][k]).all()
        demand = market.demand(1.7 * market.unit * np.ones(len(market.supply))).sum(axis=0)
        assert (second["excess_demand"][k] == np.pad(demand - market.supply, lacking)).all()
