"""What the results and the report say of an auction that asks or charges too much."""

import functools
import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import fastclear
from fastclear.experiments.report.summary import build_report
from tests.worlds import Additive


@pytest.fixture(scope="module")
def few():
    return fastclear.draw_instances("regions", 6, agents=4, items=5, bids=100)


def whole_supply(market):
    return [(k, market.supply, market.value(k, market.supply)) for k in range(market.n_bidders)]


@fastclear.auction
def nosy(market):
    market.demand(np.zeros(3))
    for _ in range(2):
        market.best_bundles(1, np.zeros(3), within=1e15)
    market.best_bundles(0, np.zeros(3), within=1e15)
    return market.settle([])


@fastclear.auction
def greedy(market, fee=1.0):
    allocation, payments, _ = market.settle(whole_supply(market), "bid")
    payments[:2] += fee * market.unit
    return fastclear.Outcome(allocation, payments)


@fastclear.auction
def always_vcg(market):
    return market.settle(whole_supply(market), "vcg")


@fastclear.auction
def obedient(market):
    return market.settle(whole_supply(market))


@fastclear.auction
def fickle(market):
    allocation, payments, _ = market.settle(whole_supply(market))
    return fastclear.Outcome(allocation, payments * market.rng.choice([1, 0.5]))


def test_every_bundle_of_every_answer_is_counted(cli):
    sweep = fastclear.run_sweep("out", distribution="srvm", instances=1, mechanism=[nosy, "cca"])
    assert sweep.table()["bundles_named"].to_pylist() == [1 + 2 * 7 * 15 * 10, None]
    assert "2101.0" in cli("report out").stdout


def test_overcharged_bidders_are_counted_and_flagged(few, here):
    fair = functools.partial(greedy, fee=0.0)
    rows = fastclear.run(few, [greedy, fair, "cca"], outcomes=True)
    assert rows["overcharged"].to_pylist() == [2] * 6 + [0] * 12
    sweep = fastclear.run_sweep("out", from_=few, mechanism=[greedy, "cca"], oracle=True)
    report = build_report(sweep, "revenue")
    flags = {row["mechanism"]: row["overcharged"] for row in report.tables["leaderboard"]}
    assert flags == {"greedy": 2, "cca": 0}
    assert any("overcharged by greedy:" in note for note in report.notes)
    with pytest.warns(fastclear.InputWarning, match="greedy overcharged"):
        fastclear.check(greedy)


def test_a_tolerance_excuses_what_noise_does_not(mix):
    tolerant, noisy = (
        fastclear.run(mix, fastclear.Bayes(**option), outcomes=True).to_pylist()
        for option in ({"tolerance": 0.3}, {"noise_beta": 1.0})
    )

    def above(row):
        return sum(award["payment"] > award["value"] * (1 + 1e-6) for award in row["awards"])

    assert sum(map(above, tolerant)) and not any(row["overcharged"] for row in tolerant)
    assert [row["overcharged"] for row in noisy] == list(map(above, noisy)) != [0] * len(noisy)


def test_rows_record_the_payment_rule_that_was_used(few, here):
    rules = ["bid", "core"]
    sweep = fastclear.run_sweep(
        "out", from_=few, mechanism=[always_vcg, obedient, greedy], payment_rule=rules, oracle=True
    )
    used = ["vcg", "vcg", "bid", "core", None, None]
    assert sweep.table().sort_by("instance_id")["payment_rule"].to_pylist() == used * 6
    assert sweep.table().sort_by("instance_id")["asked_payment_rule"].to_pylist() == rules * 18
    tables = fastclear.summarize(sweep)
    assert (
        tables["summary"]["mechanism"] == fastclear.summarize(sweep.table())["summary"]["mechanism"]
    )
    assert set(tables["leaderboard"]["mechanism"].to_pylist()) == {
        *("always_vcg", "always_vcg asked_payment_rule=core"),
        *("obedient", "obedient payment_rule=core"),
        *("greedy", "greedy asked_payment_rule=core"),
    }


def test_of_two_rules_with_one_outcome_the_one_that_was_returned_is_recorded(few):
    @fastclear.auction
    def curious(market):
        outcome = market.settle(whole_supply(market), "vcg")
        assert (market.settle(whole_supply(market), "core").payments == outcome.payments).all()
        return outcome

    assert set(fastclear.run(few, curious)["payment_rule"].to_pylist()) == {"vcg"}


def test_a_rule_that_changes_between_instances_is_still_one_mechanism(few, here):
    rows = fastclear.run(few, [fickle, always_vcg], oracle=True)
    assert set(rows["payment_rule"].to_pylist()) == {"bid", None, "vcg"}
    assert fastclear.summarize(rows)["summary"]["mechanism"].to_pylist() == ["fickle", "always_vcg"]
    assert len(fastclear.summarize(rows.drop_columns("mechanism_kind"))["summary"]) == 2
    sweep = fastclear.run_sweep("out", from_=few, mechanism=obedient, payment_rule=["vcg", "bid"])
    names = fastclear.summarize(sweep.table())["summary"]["mechanism"].to_pylist()
    assert names == ["obedient payment_rule=vcg", "obedient"]


def test_only_what_was_swept_is_an_axis(few):
    mechanisms = [always_vcg, fastclear.Bayes(max_rounds=7), "cca", fastclear.CCA(increment=0.2)]
    axes = fastclear.summarize(fastclear.run(few, mechanisms))["by_axis"]["axis"].to_pylist()
    assert set(axes) == {"distribution", "increment"}


def test_nothing_is_ranked_by_an_optimum_that_nobody_knows():
    worlds = fastclear.draw_instances(lambda rng: fastclear.World([1] * 19, [Additive(rng, 19)]), 2)
    rows = fastclear.run(worlds, [obedient, always_vcg], oracle=True)
    assert fastclear.summarize(rows)["leaderboard"]["rank"].to_pylist() == [None, None]
    with pytest.raises(fastclear.InputError, match="none is known"):
        fastclear.summarize(rows, "efficiency")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pricing", ["adaptive", "linear"]),
        ("tolerance", [0.5, 1.5]),
        ("overcharged", [3, 4]),
        ("bundles_named", [3, 4]),
        ("mechanism_kind", ["sealed", "open"]),
        ("asked_payment_rule", ["first", "second"]),
    ],
)
def test_a_keyword_or_a_label_may_have_a_name_of_ours(few, cli, name, values):
    @fastclear.auction
    def mine(market, **keywords):
        return market.settle(whole_supply(market))

    options = {"from_": few, "mechanism": mine, "oracle": True}
    sweep = fastclear.run_sweep("out", rule_set={name: values}, **options)
    assert sweep.table().sort_by("instance_id")[name].to_pylist() == values * 6
    for source in (sweep, sweep.table()):
        board = fastclear.summarize(source)["leaderboard"]
        assert board["mechanism"].to_pylist() == [f"mine {name}={own}" for own in values]
        assert not any(board["overcharged"].to_pylist())
    printed = cli("report out").stdout
    assert "Adaptive" not in printed and ("is not known" in printed) == (name == "overcharged")
    if name not in ("pricing", "tolerance"):
        table = few.to_table()
        labelled = table.append_column(name, pa.array([values[0]] * len(table)))
        rows = fastclear.run(fastclear.load_instances(labelled), [mine, "cca"], oracle=True)
        assert set(rows[name].to_pylist()) == {values[0]}
        assert not any(fastclear.summarize(rows)["leaderboard"]["overcharged"].to_pylist())


def test_what_a_solver_prints_from_c_stays_out_of_standard_output():
    program = """
import ctypes, os
from scipy import optimize
from fastclear.domains.exact.highs import highs
optimize.milp = lambda **_: ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"stray")
print("[1,", end="")
highs("milp", "Solving", 5)
print("2]")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert json.loads(done.stdout) == [1, 2] and "stray" in done.stderr


def test_a_users_auction_and_a_built_in_one_share_the_axis_of_payment_rules(few, here):
    rules = ["bid", "vcg", "core"]
    sweep = fastclear.run_sweep(
        "out", from_=few, mechanism=[always_vcg, "cca"], payment_rule=rules, oracle=True
    )
    assert set(sweep.table()["asked_payment_rule"].to_pylist()) == set(rules)
    for source in (sweep, sweep.table()):
        rows = fastclear.summarize(source)["by_axis"].to_pylist()
        rows = [row for row in rows if row["axis"] != "distribution"]
        assert {(row["axis"], row["level"], row["mechanism"]) for row in rows} == {
            ("asked_payment_rule", rule, name) for rule in rules for name in ("always_vcg", "cca")
        }


@pytest.mark.parametrize("way", ["folder", "tables", "part", "loaded"])
def test_a_replay_of_own_priors_keeps_its_note(here, way):
    bids = {"bundle": [[0], [1], [0, 1]], "value": [4, 5, 7]}
    with pytest.warns(fastclear.InputWarning):
        fastclear.run_sweep("first", from_=bids, mechanism="bayes")
    part = next((here / "first/instances").iterdir())
    with pytest.warns(fastclear.InputWarning, match="own values") as said:
        source = {"folder": "first", "tables": part.parent, "part": part}.get(way)
        source = source or fastclear.load_instances("first")[:1]
        assert fastclear.run_sweep("again", from_=source).manifest["plan"]["own_priors"]
    assert len(said) == 1
