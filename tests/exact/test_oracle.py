import os
import signal
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given

import fastclear
from bench.workloads import plain
from fastclear.domains.exact.packing import Packing
from fastclear.kernels.exact import packing, relaxation
from tests import naive


@given(naive.small_markets())
def test_matches_the_definitions(instance):
    (market,), (found,) = plain(instance), fastclear.solve_optima(instance).to_pylist()
    assert found["optimal_welfare"] == pytest.approx(naive.best_welfare(*market[:2]))
    assert found["clearable"] == naive.clearable(*market[:2])


@pytest.mark.parametrize(
    ("bundles", "values", "expected"),
    [
        ([[0], [1], [0, 1]], [4, 4, 10], "yes"),
        ([[0], [0]], [5, 5], "tie"),
        ([[0, 1], [1, 2], [0, 2]], [3, 3, 4], "no"),
    ],
)
def test_each_class(bundles, values, expected):
    assert fastclear.solve_optima(naive.market(bundles, values))["clearable"][0].as_py() == expected


@pytest.mark.parametrize("name", ["paths", "arbitrary"])
def test_compiled_code_matches_highs(name, monkeypatch):
    instances = fastclear.draw_instances(name, 20, items=14, agents=40)
    compiled = fastclear.solve_optima(instances)
    monkeypatch.setattr(packing, "pack", lambda *arguments: None)
    monkeypatch.setattr(relaxation, "relax", lambda *arguments: arguments[-1].fill(np.nan))
    highs = fastclear.solve_optima(instances)
    assert len(set(highs["clearable"].to_pylist())) > 1
    assert compiled["clearable"] == highs["clearable"]
    assert compiled["optimal_welfare"].to_numpy() == pytest.approx(
        highs["optimal_welfare"].to_numpy()
    )


def test_a_time_limit_that_is_hit_is_reported():
    rng = np.random.default_rng(0)
    bundles = [rng.choice(300, 4, replace=False).tolist() for _ in range(3000)]
    hard = naive.market(bundles, rng.uniform(1, 1.2, 3000))
    (found,) = fastclear.solve_optima(hard, time_limit=0.01).to_pylist()
    assert found["timed_out"] and found["optimal_welfare"] is found["clearable"] is None
    assert 0 < found["best_welfare"] < found["welfare_bound"] <= 75 * 1.2


def greedy(bundles, values):
    sold, total = set(), 0
    for k in np.argsort(-values / np.sqrt([len(bundle) for bundle in bundles])):
        if sold.isdisjoint(bundles[k]):
            sold, total = sold.union(bundles[k]), total + values[k]
    return total


def dense_market():
    rng = np.random.default_rng(1)
    bundles = [rng.choice(300, size, replace=False).tolist() for size in rng.integers(3, 30, 700)]
    values = np.array([len(bundle) for bundle in bundles]) * rng.uniform(0.8, 1.2, 700)
    return bundles, values


def test_a_fallback_that_times_out_beats_greedy():
    bundles, values = dense_market()
    stopped = fastclear.CCA(max_rounds=1, final_bids="raised")
    options = {"oracle": True, "outcomes": True, "time_limit": 0.001}
    (row,) = fastclear.run(naive.market(bundles, values), stopped, **options).to_pylist()
    assert row["fallback_timed_out"] and row["welfare"] > greedy(bundles, values)
    assert row["welfare"] == pytest.approx(row["best_welfare"])
    assert row["best_welfare"] < row["welfare_bound"]
    sold = [item for k in row["winners"] for item in bundles[k]]
    assert len(sold) == len(set(sold))


def test_a_trace_solves_no_fallback(monkeypatch):
    monkeypatch.delattr(Packing, "solve")
    assert len(fastclear.trace(naive.market(*dense_market()), fastclear.CCA(max_rounds=2))) == 2


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_long_solve_shows_progress_and_obeys_ctrl_c(tmp_path):
    pq.write_table(naive.market(*dense_market()).to_table(), tmp_path / "dense.parquet")
    words = "-m", "cca", "--max-rounds", "1", "--final-bids", "raised", "--time-limit", "600"
    command = [sys.executable, "-m", "fastclear", "run", tmp_path / "dense.parquet", *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Choosing winners among 700 bids" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[1] == "Stopped.\n" and process.returncode == 130
        finally:
            process.kill()


@given(naive.small_xor_markets())
def test_xor_bidders_match_the_definitions(instance):
    (market,), (found,) = plain(instance), fastclear.solve_optima(instance).to_pylist()
    rows = naive.xor_rows(market.bundles, instance.agent)
    assert found["optimal_welfare"] == pytest.approx(naive.best_welfare(rows, market.value))
    assert found["clearable"] == naive.clearable(rows, market.value)


def test_the_search_by_bidder_matches_highs():
    instances = fastclear.draw_instances("scheduling", 12, items=40, agents=12, bid_language="xor")
    assert np.diff(instances.bid_start).min() > 64
    for one, market, best in zip(
        instances,
        plain(instances),
        fastclear.solve_optima(instances)["optimal_welfare"],
        strict=True,
    ):
        assert best.as_py() == pytest.approx(
            naive.highs_welfare(naive.xor_rows(market.bundles, one.agent), market.value)
        )
