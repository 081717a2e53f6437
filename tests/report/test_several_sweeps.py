"""One report on several sweeps, against the report of one sweep that plays it all."""

import json
import shutil
import warnings
from pathlib import Path

import pyarrow as pa
import pytest

import fastclear
from fastclear.experiments.sweep import cost
from tests import naive

SMALL = {"items": 6, "agents": 5, "bids": 100, "per_pool": 3, "workers": 1}
RULE = "def rule(state):\n    return state.prices + {} * (state.bids @ state.bundles > 1)\n"


def sweep(folder, mechanism, **options):
    options = {"distribution": "regions", "instances": 12, **SMALL, **options}
    return fastclear.run_sweep(folder, mechanism=mechanism, **options)


def assert_same(found, expected):
    for name, table in expected.items():
        assert len(found[name]) == len(table), name
        for ours, theirs in zip(found[name].to_pylist(), table.to_pylist(), strict=True):
            assert ours == pytest.approx(theirs), name


def names(*folders):
    return sorted(fastclear.summarize(folders)["leaderboard"]["mechanism"].to_pylist())


def test_they_give_the_tables_of_one_sweep_on_the_instances_that_they_share(here, monkeypatch):
    """Each has its own cells, count and parts."""
    mechanisms = ["bayes", "cca", fastclear.IBundle(epsilon=1), fastclear.Clock(steps=3)]
    whole = sweep("whole", mechanisms, distribution="paths,regions", instances=20, oracle=True)
    monkeypatch.setattr(cost, "SHARD_SECONDS", 0.002)
    sweep("a", mechanisms[:1], distribution="paths,L3,regions", instances=40, oracle=True)
    sweep("b", mechanisms[1:2], distribution="regions,paths", instances=20, oracle=True)
    last = sweep("c", mechanisms[2:], distribution="paths,regions", instances=23, oracle=True)
    assert len(list(Path("a/results").iterdir())) != len(list(Path("c/results").iterdir())) > 2
    with pytest.warns(fastclear.InputWarning, match="40 instances that they share; a has 120, b"):
        found = fastclear.summarize(["a", Path("b"), last])
    assert_same(found, fastclear.summarize(whole))


def test_a_sweep_from_another_is_paired_with_it_in_any_order_of_rows(here):
    first = sweep("a", "bayes", distribution="paths,regions", oracle=True)
    rows = first.table("instances").sort_by([("instance_id", "descending")])
    fastclear.run_sweep("b", from_=rows, mechanism="interval", oracle=True, workers=1)
    whole = sweep("whole", "bayes,interval", distribution="paths,regions", oracle=True)
    assert_same(fastclear.summarize(["a", "b"]), fastclear.summarize(whole))


def test_gains_are_joined_where_the_strategies_are_the_same(cli):
    whole = sweep("whole", "bayes,cca", shade="0.8,0.9")
    sweep("a", "bayes", shade="0.8,0.9")
    sweep("b", "cca", shade="0.8,0.9")
    assert_same(fastclear.summarize(["a", "b"]), fastclear.summarize(whole))
    sweep("plain", "bayes,interval")
    sweep("other", "cca", shade=0.5)
    report = json.loads(cli("report plain a other --json").stdout)
    assert report["incentives"] == fastclear.summarize("a")["incentives"].to_pylist()
    assert len(report["leaderboard"]) == 3
    assert any(note.startswith("other: Its gains are left out") for note in report["notes"])


def test_the_gains_of_a_users_strategy_are_kept_apart(here):
    """It reads its factor from a file, so both sweeps have the same fingerprint."""
    Path("lie.py").write_text("import numpy\ndef lie(b, v): return v * numpy.loadtxt('k.txt')\n")
    for folder, factor in (("a", "0.9"), ("b", "0.1")):
        Path("k.txt").write_text(factor)
        with pytest.warns(fastclear.InputWarning, match="cannot tell"):
            sweep(folder, "cca", strategy="lie.py:lie", instances=3)
    both = fastclear.summarize(["a", "b"])["gain_by_strategy"]
    each = [fastclear.summarize(own)["gain_by_strategy"]["gain"][0].as_py() for own in "ab"]
    assert both["mechanism"].to_pylist() == ["cca (a)", "cca (b)"]
    assert both["gain"].to_pylist() == pytest.approx(each) and each[0] != each[1]


def test_a_mechanism_in_both_counts_once_unless_it_is_a_users(cli):
    for folder, step in (("a", 0.5), ("b", 0.25)):
        Path("mine.py").write_text(RULE.format(step))
        sweep(folder, "bayes,mine.py:rule")
    assert names("a", "b") == ["bayes", "mine.py:rule (a)", "mine.py:rule (b)"]
    sweep("c", "mine.py:rule", max_rounds=50)
    assert names("a", "c") == ["bayes", "mine.py:rule (a)", "mine.py:rule max_rounds=50 (c)"]
    assert "max_rounds" not in fastclear.summarize(["a", "c"])["by_axis"]["axis"].to_pylist()
    with pytest.raises(fastclear.InputError, match="`fastclear report a NEW_FOLDER -o DIR`"):
        sweep("a", "bayes,mine.py:rule")
    with pytest.raises(fastclear.InputError, match=r"another folder$"):
        sweep("a", "bayes", seed=1)


def test_a_sweep_without_the_oracle_has_no_efficiency(cli):
    sweep("a", "bayes", oracle=True)
    sweep("b", "bayes,cca")
    report = json.loads(cli("report b a --json").stdout)
    efficiency = {row["mechanism"]: row["efficiency"] for row in report["leaderboard"]}
    alone = fastclear.summarize("a")["leaderboard"]["efficiency"][0].as_py()
    assert efficiency == {"bayes": alone, "cca": None} and report["rank_by"] == "rounds"
    assert "sweep b again with --oracle" in cli.refusal("report a b --rank-by efficiency")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"seed": 1}, "have different .*, since one has the seed 0 and the other 1"),
        ({"agents": 4}, r"a and b share no instances: agents is \[5\] in a and \[4\] in b"),
        ({"distribution": "paths"}, "share no instances: distribution is"),
        ({"distribution": "L3,regions", "per_pool": 2}, "share no instances: per_pool is 3 in a"),
        ({"set": {"additivity": [0.2, 1]}, "bids": 50}, "share no instances: bids is 100 in a"),
        ({"set": {"additivity": 1}}, "share no instances: set is"),
        ({"bid_language": "xor"}, "share no instances: bid_language is"),
    ],
)
def test_drawn_instances_that_differ_are_refused_by_cause(here, other, cause):
    sweep("a", "cca")
    sweep("b", "cca", **other)
    with pytest.raises(fastclear.InputError, match=cause):
        fastclear.summarize(["a", "b"])


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"value": [4, 4, 10.001]}, {}, "values"),
        ({"bundle": [[0], [0], [0, 1]]}, {}, "bundles"),
        ({"prior_mean": [1, 1, 1]}, {}, "priors; give both the same files, and the same --train"),
        ({}, {"supply": [2, 1]}, "supplies"),
        ({}, {"bid_language": "xor"}, "bid languages"),
    ],
)
def test_files_that_differ_under_the_same_ids_are_refused(here, changes, options, words):
    bids = {"bundle": [[0], [1], [0, 1]], "value": [4.0, 4, 10]}
    bids |= {"prior_mean": [4, 4, 4], "prior_variance": [1, 1, 1]}
    fastclear.run_sweep("a", from_=pa.table(bids), mechanism="cca")
    fastclear.run_sweep("b", from_=pa.table(bids | changes), mechanism="cca", **options)
    with pytest.raises(fastclear.InputError, match=f"their instances have different {words}"):
        fastclear.summarize(["a", "b"])


def test_a_changed_generator_is_refused_by_its_name(here):
    code = "import fastclear\nclass B:\n    def value(self, x): return max({} * x[0], 9 * x[1])\n"
    code += "def world(rng): return fastclear.World([1, 1], [B()])\n"
    for folder, worth in (("a", 1), ("b", 2)):
        Path("own.py").write_text(code.format(worth))
        with warnings.catch_warnings(action="ignore"):
            fastclear.run_sweep(folder, distribution="own.py:world", instances=1, mechanism="cca")
    with pytest.raises(fastclear.InputError, match=r"generator own\.py:world has changed"):
        fastclear.summarize(["a", "b"])


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_released_sweep_is_paired_with_a_new_one(here, root, version):
    shutil.copytree(root / f"tests/formats/version-{version}/sweep", "old")
    old = fastclear.open_sweep("old").manifest
    drawn = {"distribution", "items", "bids", "agents", "bid_language"} & old["spec"].keys()
    options = {name: old["spec"][name] for name in drawn} | {
        "instances": old["plan"]["instances"][0]
    }
    with warnings.catch_warnings(action="ignore"):
        fastclear.run_sweep("new", mechanism=fastclear.CCA(increment=0.5), oracle=True, **options)
    found = fastclear.summarize(["new", "old"])["summary"].to_pylist()
    alone = [
        row for own in ("old", "new") for row in fastclear.summarize(own)["summary"].to_pylist()
    ]
    assert len(found) == len(alone)
    kept = "distribution", "mechanism", "cleared", "efficiency", "instances", "rounds_played"
    assert {tuple(map(row.get, kept)) for row in found} == {
        tuple(map(row.get, kept)) for row in alone
    }


def test_the_command_writes_where_it_is_told_and_replaces_only_a_report(cli, here):
    for folder, mechanism in (("a", "bayes"), ("b", "cca")):
        fastclear.run_sweep(folder, from_=naive.market([[0]], [1]).to_table(), mechanism=mechanism)
    shown = cli("report a b")
    assert "paired on the 1 instance that they share" in shown.stdout and "-o DIR" in shown.stderr
    assert not Path("a/report").exists()
    for _ in range(2):
        cli("report a b -o deep/both")
    assert "cca" in Path("deep/both/leaderboard.csv").read_text()
    Path("summary.md").write_text("mine")
    assert "could replace summary.md" in cli.refusal("report a b -o .")
    assert "given twice" in cli.refusal("report a ./a")
