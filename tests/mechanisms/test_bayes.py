from dataclasses import replace

import numpy as np
import pytest

import fastclear
from bench import baselines
from bench.workloads import plain, rounds_or_zero, stacked
from fastclear.engines.loop import engine
from fastclear.instances.arrays import concatenate
from fastclear.sources.drawing.llg import llg


def test_rounds_match_numpy_with_slsqp(mix):
    twin = [baselines.bayes(*market.in_units()) for market in plain(mix[:100])]
    assert np.mean(rounds_or_zero(fastclear.run(mix[:100])) == twin) >= 0.97


def test_rounds_match_the_twin_past_64_items():
    wide = fastclear.draw_instances("paths", 10, items=80, agents=25)
    twin = [baselines.bayes(*market.in_units(), max_rounds=15) for market in plain(wide)]
    ours = rounds_or_zero(fastclear.run(wide, fastclear.Bayes(max_rounds=15)))
    assert (ours == twin).sum() >= 9 and ours.any()


def test_em_agrees_with_newton_and_neither_fails(mix):
    newton, em = (fastclear.run(mix, fastclear.Bayes(solver=name)) for name in ("newton", "em"))
    assert np.mean(rounds_or_zero(newton) == rounds_or_zero(em)) >= 0.97
    assert not newton["solver_failures"].to_numpy().any()
    assert not em["solver_failures"].to_numpy().any()


def test_a_solver_that_stops_short_is_counted(mix):
    """At 1e11 units, rounding in a cost moves the gradient by far more than the tolerance."""
    few = mix[:8]
    huge = replace(few, unit=few.unit / 1e11, prior_variance=0 * few.prior_variance)
    assert fastclear.run(huge, fastclear.Bayes(max_rounds=3))["solver_failures"].to_numpy().any()


@pytest.mark.parametrize(("mean", "expected"), [(10, [2, 2, 2, 3, 3, 4]), (4, [11, 5, 4, 3, 3, 4])])
def test_llg(mean, expected):
    instances = llg([(mean, variance) for variance in (0.25, 1, 2, 8, 16, 100)])
    assert rounds_or_zero(fastclear.run(instances)).tolist() == expected


@pytest.mark.parametrize("name", ["Bayes", "Interval", "Clock"])
@pytest.mark.parametrize("options", [{}, {"pricing": "clique", "tolerance": 0.01, "noise_beta": 9}])
def test_scaling_all_money_changes_no_round_count(mix, name, options):
    small, mechanism = mix[:60], getattr(fastclear, name)(**options)
    money = {key: getattr(small, key) * 1024 for key in ("value", "prior_mean", "unit")}
    scaled = replace(small, prior_variance=small.prior_variance * 1024**2, **money)
    assert fastclear.run(scaled, mechanism) == fastclear.run(small, mechanism)


@pytest.mark.parametrize("options", [{}, {"items": 100, "agents": 150}])
def test_an_auction_does_not_depend_on_its_batch(options):
    instances = fastclear.draw_instances("paths", 4, **options)
    mechanism = fastclear.Bayes(max_rounds=8, noise_beta=20)
    together = fastclear.trace(instances, mechanism).to_pylist()
    assert together == [r for one in instances for r in fastclear.trace(one, mechanism).to_pylist()]


@pytest.mark.parametrize("name", ["Bayes", "Interval"])
def test_prices_do_not_see_values(mix, name):
    """Values that give the same answers give the same auction."""
    one, mechanism = mix[1], getattr(fastclear, name)()
    rounds = fastclear.trace(one, mechanism)
    slack = np.abs(np.array(rounds["costs"].to_pylist()) - one.value).min(axis=0)
    assert fastclear.trace(replace(one, value=one.value + slack / 2), mechanism) == rounds


def test_prior_bias_and_spread_scale_the_priors(mix):
    wrong = replace(mix, prior_mean=2 * mix.prior_mean, prior_variance=mix.prior_variance / 4)
    by_option = fastclear.run(mix, fastclear.Bayes(prior_bias=2, prior_spread=0.5))
    assert by_option["rounds"] == fastclear.run(wrong)["rounds"] != fastclear.run(mix)["rounds"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pricing": "clique", "max_rounds": 7},
        {"prior_bias": 3, "variance_floor": 1e-12, "beta": 1e6, "max_rounds": 30},
        {"prior_bias": 1e6, "prior_spread": 1e6, "max_rounds": 5},
    ],
)
def test_one_auction_per_lane_matches_the_loop_to_the_last_bit(mix, monkeypatch, options):
    """Some instances have no contested item, and some too many goods or bids for a lane."""
    sizes = {"agents": 1}, {"agents": 40}, {"agents": 70}, {"agents": 30, "items": 40}
    others = [fastclear.draw_instances("arbitrary", 5, **size) for size in sizes]
    instances, bayes = concatenate([mix[:60], *others, mix[60:]]), fastclear.Bayes(**options)
    in_the_loop = fastclear.run(instances, bayes, outcomes=True)
    monkeypatch.setattr("fastclear.mechanisms.bayes._WORTH_COMPILING", 1)
    assert fastclear.run(instances, bayes, outcomes=True) == in_the_loop
    monkeypatch.setattr(engine, "play_loop", lambda *_: None)
    played = fastclear.run(instances, bayes)["rounds"].to_numpy() > 0
    assert len(mix) / 2 < played.sum() < len(instances)


def test_rounds_match_stacked_numpy(mix):
    twin = baselines.bayes_stacked(*stacked(mix).in_units())
    assert np.mean(twin == rounds_or_zero(fastclear.run(mix, "bayes"))) >= 0.98


def test_starting_ahead_changes_neither_rounds_nor_costs(mix, monkeypatch):
    """LLG under a wrong and narrow prior has flat stretches, on which a start could matter."""
    monkeypatch.setattr("fastclear.mechanisms.bayes._FILLS_LANES", 10**9)
    batches = mix, llg([(4.0, variance) for variance in (0.01, 0.1, 0.25)])
    ahead = [fastclear.run(own, outcomes=True) for own in batches]
    monkeypatch.setattr("fastclear.kernels.rules.bayes.new_moves", lambda *_: None)
    twins = [fastclear.run(own, outcomes=True) for own in batches]
    assert ahead[0]["costs"] != twins[0]["costs"]
    for table, twin in zip(ahead, twins, strict=True):
        assert table["rounds"] == twin["rounds"] and table["winners"] == twin["winners"]
        revenue = twin["revenue"].to_numpy()
        assert table["revenue"].to_numpy() == pytest.approx(revenue, rel=1e-3)
