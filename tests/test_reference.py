"""Agreement with real CATS output and an independent implementation, where that data is at hand."""

import csv
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastclear
from bench.workloads import rounds_or_zero
from fastclear_generators import DISTRIBUTIONS


@pytest.fixture(scope="module")
def instances(reference):
    return fastclear.load_instances(reference / "instances.parquet")


@pytest.fixture(scope="module")
def expected(reference):
    return pq.read_table(reference / "expected.parquet").sort_by("instance_id")


def test_bayes(instances, expected):
    theirs = expected["bayes_rounds"].to_numpy()
    assert np.mean(rounds_or_zero(fastclear.run(instances)) == theirs) >= 0.99
    by_em = fastclear.run(instances, fastclear.Bayes(solver="em"))["cleared"].to_numpy()
    assert np.mean(by_em == (theirs > 0)) >= 0.97


def test_clock(instances, expected):
    ours = rounds_or_zero(fastclear.run(instances, "clock")).reshape(100, -1).T
    assert np.mean(ours == np.array(expected["clock_rounds"].to_pylist())) >= 0.995


def test_oracle(instances, expected):
    optima = fastclear.solve_optima(instances)
    assert optima["clearable"].to_pylist() == expected["clearable"].to_pylist()
    welfare = expected["optimal_welfare"].to_numpy()
    assert optima["optimal_welfare"].to_numpy() == pytest.approx(welfare)


def test_extensions(instances, expected):
    clearable = expected["clearable"].to_numpy() == "yes"
    assert fastclear.run(instances, "interval")["cleared"].to_numpy()[clearable].mean() >= 0.999
    every = fastclear.Interval(pricing="clique", tolerance=0.01)
    rounds = rounds_or_zero(fastclear.run(instances, every))
    assert np.mean(rounds > 0) >= 0.998 and rounds[rounds > 0].mean() <= 3.9


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
def test_cats_files(reference):
    folder = reference / "cats-files"
    for row in csv.DictReader((folder / "SOURCES.tsv").read_text().splitlines(), delimiter="\t"):
        instance = fastclear.load_instances(folder / row["file"])
        assert len(instance.value) == int(row["usable_bids"]), row["file"]
        optimum = fastclear.solve_optima(instance)["optimal_welfare"][0].as_py()
        assert optimum == pytest.approx(float(row["optimal_welfare"])), row["file"]


@pytest.mark.parametrize(("items", "pools"), [(12, 100), (64, 50)])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_pools_pass_for_cats_output(reference, cli, name, items, pools):
    cli(f"generate -d {name} --items {items} --pools {pools} -o ours.parquet")
    tool, theirs = reference.parent / "tools/compare_pools.py", reference / f"pools-{items}.parquet"
    if not tool.exists():
        pytest.skip("the reference data has no comparison tool beside it")
    done = subprocess.run([sys.executable, tool, theirs, name, "ours.parquet"], check=False)
    assert done.returncode == 0
