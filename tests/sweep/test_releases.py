"""Stored sweeps, when a later release adds an option or the user edits a comment."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import fastclear
from fastclear import mechanisms
from fastclear_generators.checks import parameter
from tests.sweep.support import SMALL, tables

STORED = Path(__file__).parent.parent / "formats"
RULE = '''
import numpy as np

def rule(state):
    """A clock."""
    return np.maximum(state.prices + 0.5 * (state.bids @ state.bundles - state.supply), 0)
'''


@pytest.fixture
def newer_option(monkeypatch):
    """The next release, in which `bayes` has one more option."""

    @dataclass(frozen=True, kw_only=True)
    class Bayes(fastclear.Bayes):
        patience: int = parameter(3, 1, 9, "an option of a later release")

    monkeypatch.setitem(mechanisms.MECHANISMS, "bayes", Bayes)
    monkeypatch.setitem(mechanisms.OPTIONS, "patience", Bayes.declared()["patience"])


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
@pytest.mark.parametrize(
    ("folder", "line"),
    [
        ("version-1/from-table", "--from labelled.csv -m bayes,rule.py:rule"),
        ("version-2/from-cats", "--from xor.txt -m bayes"),
        ("version-3/from-table", "--from units.csv --supply 3,2 -m bayes,ibundle --save outcomes"),
    ],
)
def test_a_new_option_leaves_stored_sweeps_alone(cli, here, newer_option, folder, line):
    for name in ("1/labelled.csv", "1/rule.py", "1/xor.txt", "3/units.csv"):
        shutil.copy(STORED / f"version-{name}", here)
    shutil.copytree(STORED / folder, "out")
    schema = pq.read_schema(next(Path("out/results").iterdir()))
    shutil.rmtree("out/results")
    cli(f"sweep {line} -o out --workers 1")
    assert fastclear.open_sweep("out").finished
    assert all(pq.read_schema(part) == schema for part in Path("out/results").iterdir())
    cli(f"sweep {line} -o new --workers 1")
    assert "patience" in fastclear.open_sweep("new").table().column_names


def test_only_a_change_of_behaviour_makes_a_rule_another(cli):
    line = "sweep -d L3 --bids 40 -m mine.py:rule --workers 1 -o out --instances"
    Path("mine.py").write_text(RULE)
    cli(line, 3)
    Path("mine.py").write_text(
        "# Mine.\n\n" + RULE.replace("A clock.", "Mine.").replace("0)", "0)  # p")
    )
    cli(line, 5)
    Path("mine.py").write_text(RULE.replace("0.5", "0.25"))
    assert "different sweep" in cli.refusal(line, 7)


def test_workers_stop_on_a_system_with_no_programs(here, monkeypatch, started, small_shards):
    monkeypatch.setenv("PATH", "")
    words = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
    process = started("sweep", *words, "--items=5,6,7", "--workers=2", "-o", "out")
    assert process.wait(timeout=180) == 0 and len(tables("out")["results"]) == 1440
