"""Examples, drawn instances in `run`, functions' names, narrow screens and piped progress."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import fastclear
from fastclear.cli import terminal
from fastclear.experiments.report.names import ShortNames
from tests.worlds import large_world, small_world

SMALL = "-d regions --items 6 --agents 5 --bids 100"
RULE = "def rule(state, step=0.5):\n"
RULE += "    return state.prices + step * (state.bids @ state.bundles > 1)\n"


def test_examples_are_copied_and_a_changed_copy_is_kept(cli, root):
    cli("examples")
    originals = [path for path in (root / "docs/examples").iterdir() if path.is_file()]
    assert all(
        Path("docs/examples", own.name).read_bytes() == own.read_bytes() for own in originals
    )
    Path("docs/examples/saa.py").write_text("mine")
    Path("docs/examples/llg.csv").unlink()
    assert "saa.py differs" in cli.refusal("examples docs/examples")
    assert Path("docs/examples/saa.py").read_text() == "mine"
    cli("examples --force")
    assert "Cleared in 4 rounds" in cli("run docs/examples/llg.csv").stdout


@pytest.mark.parametrize("drawn", [f"{SMALL} --set additivity=0.5 --seed 3", "-d srvm"])
def test_run_draws_the_instance_that_a_sweep_has(cli, drawn):
    cli(f"sweep {drawn} -m cca --instances 3 --save outcomes --workers 1 -o out")
    row = fastclear.open_sweep("out").table().to_pylist()[2]
    for instance in (2, row["instance_id"]):
        told = json.loads(cli(f"run {drawn} -m cca --json --instance {instance}").stdout)
        assert [told[key] for key in ("instance_id", "prices")] == [
            row["instance_id"],
            row["prices"],
        ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "a FILE of bids, or -d NAME"),
        ("bids.csv -d paths", "but not both"),
        ("bids.csv --agents 3", "--agents goes with -d"),
        ("-d paths --supply 2", "--supply goes with a FILE"),
        ("-d paths,regions", "one value per option"),
        ("-d paths --instance -1", "draw no instance -1"),
        ("-d paths -m fast=bayes", "a name goes before a function of yours"),
        ("-d paths -m bayes=mine.py:rule", "bayes is a built-in mechanism"),
        ("-d paths -m =mine.py:rule", "must not be empty"),
    ],
)
def test_run_refuses_by_cause(cli, words, cause):
    assert cause in cli.refusal(f"run {words}")


def test_run_takes_worlds():
    rng = np.random.default_rng(0)
    worlds = [small_world(rng), large_world(rng), small_world(rng)]
    with pytest.warns(fastclear.InputWarning, match="own values"):
        rows = fastclear.run(worlds, "cca", oracle=True)
        alone = fastclear.run(worlds[2], "personal", oracle=True, tolerance=1e-6)
    assert rows["instance_id"].to_pylist() == [0, 1, 2]
    assert rows["optimal_welfare"] == fastclear.solve_optima(worlds)["optimal_welfare"]
    assert rows["optimal_welfare"][1].as_py() == worlds[1].optimum
    assert alone["welfare"][0].as_py() == pytest.approx(rows["optimal_welfare"][2].as_py())
    with pytest.raises(fastclear.InputError, match="a list of Worlds"):
        fastclear.run([worlds[0], None])


def test_people_see_a_functions_name_and_programs_its_path(cli):
    for path in ("deep/mine.py", "a=b/odd.py"):
        Path(path).parent.mkdir()
    Path("deep/mine.py").write_text(RULE)
    Path("a=b/odd.py").write_text(RULE.replace("rule", "odd"))
    Path("deep/spec.toml").write_text('mechanism = "My rule=mine.py:rule"')
    given = "deep/mine.py:rule,v2=deep/mine.py:rule,a=b/odd.py:odd"
    cli(f"sweep {SMALL} --instances 4 -m {given} --rule-set step=1 -o out")
    stored = {"deep/mine.py:rule", "v2", "a=b/odd.py:odd"}
    assert set(fastclear.open_sweep("out").table()["mechanism"].to_pylist()) == stored
    summarized = fastclear.summarize("out")["leaderboard"]["mechanism"].to_pylist()
    assert set(summarized) == {f"{name} step=1" for name in stored}
    pages = [cli("report out --full").stdout]
    pages += [Path("out/report", name).read_text() for name in ("summary.md", "leaderboard.tex")]
    for page in pages:
        assert ".py" not in page and all(f"{own} step=1" in page for own in ("rule", "v2", "odd"))
    cli(f"sweep deep/spec.toml {SMALL} --instances 1 -o named")
    assert fastclear.open_sweep("named").table()["mechanism"].to_pylist() == ["My rule"]


def test_short_names_stay_apart():
    paths = ["a/x.py:f", "b/x.py:f", "y.py:f", "z.py:clock", "pack.mod:g", "z.py:g2 limit=3"]
    short = ShortNames([*paths, "clock SIO"], ["own.py:world", "site:north"])
    assert list(map(short, paths)) == [*paths[:4], "g", "g2 limit=3"]
    assert short("mlca learner=pack.mod:g, own.py:world") == "mlca learner=g, world"
    assert short("site:north") == "site:north"


@pytest.mark.parametrize("width", [55, 80])
def test_tables_fit_the_screen_and_break_no_word(cli, monkeypatch, width):
    cli(
        f"sweep {SMALL} --instances 30 -m bayes,clock,ibundle --steps 3 --epsilon 1 --oracle -o out"
    )
    wide = cli("report out --full").stdout
    monkeypatch.setenv("COLUMNS", str(width))
    narrow = cli("report out --full").stdout
    assert max(map(len, narrow.splitlines())) <= width < max(map(len, wide.splitlines()))
    assert set(re.findall(r"[^\s─]+", narrow)) == set(re.findall(r"[^\s─]+", wide))


def test_a_piped_sweep_says_now_and_then_how_far_it_is(monkeypatch, capsys):
    """It resumes with 100 done, and then plays one instance in each second."""
    with terminal.progress_bar("Instances") as progress:
        for second in range(901):
            monkeypatch.setattr(terminal.time, "monotonic", lambda now=second: now)
            progress(100 + second, 1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Instances: 110 of 1,000, with about 15 minutes left."
    assert 10 < len(lines) < 20
