"""Files that format version 3 wrote. Every release must open them: never regenerate them."""

import shutil
from pathlib import Path

import pytest

import fastclear
from fastclear.experiments.report.summary import build_report
from fastclear.sources.pools import read_pools

STORED = Path(__file__).with_name("version-3")
SWEEP = "sweep -d srvm,mrvm -m cca,mlca --max-rounds 4 --max-value-queries 3 --save rounds --oracle"


def test_the_sweep_opens_whole_and_replays():
    sweep = fastclear.open_sweep(STORED / "sweep")
    results = sweep.table()
    assert sweep.finished and len(results) == 4 and results["awards"].null_count == 0
    assert len(sweep.table("rounds")) == sum(results["rounds"].to_pylist())
    again = fastclear.solve_optima(fastclear.load_instances(sweep.path)).sort_by("instance_id")
    stored = sweep.table("optima").sort_by("instance_id")
    assert again["optimal_welfare"].to_numpy() == pytest.approx(
        stored["optimal_welfare"].to_numpy()
    )
    assert len(fastclear.summarize(sweep)["leaderboard"]) == 2


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_the_sweep_can_be_extended_with_one_schema(cli, here, assert_same_schemas):
    shutil.copytree(STORED / "sweep", here / "out")
    cli(f"{SWEEP} --instances 2 --workers 1 -o out")
    assert len(fastclear.open_sweep("out").table()) == 8
    assert_same_schemas(STORED / "sweep", here / "out")


def test_the_bids_with_units_and_the_pools_open():
    stored = fastclear.load_instances(STORED / "from-table")
    assert fastclear.solve_optima(stored)["optimal_welfare"].to_pylist() == [44]
    (text,), (table,) = (
        read_pools([STORED / n], None, None) for n in ("pool.txt", "pools.parquet")
    )
    assert text.pool.value.tolist() == table.pool.value.tolist() != []


def test_the_report_points_out_results_that_have_since_been_corrected():
    assert any("`ibundle` could lose" in note for note in build_report(STORED / "from-table").notes)
    assert not any(
        "again" in note for note in build_report(fastclear.open_sweep(STORED / "sweep")).notes
    )


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_a_tolerance_that_did_not_reach_ibundle_still_does_not(cli, here):
    shutil.copytree(STORED / "tolerance", here / "out")
    cli("sweep -d paths -m interval,ibundle --tolerance 0,0.5 --epsilon 1 --instances 3 -o out")
    rows = fastclear.open_sweep("out").table().to_pandas()
    assert len(rows) == 9 and rows.tolerance[rows.mechanism == "ibundle"].isna().all()


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_a_count_of_bidders_that_did_not_reach_gsvm_still_does_not(cli, here):
    shutil.copytree(STORED / "counts", here / "out")
    cli("sweep -d gsvm,lsvm --set regional_bidders=2 -m cca --instances 2 --workers 1 -o out")
    assert "older than the parameter legacy" in cli.refusal(
        "sweep -d gsvm --set legacy=true -o out"
    )
    rows = fastclear.open_sweep("out").table().to_pandas().fillna(0)
    assert (
        sorted(zip(rows.n_agents, rows.regional_bidders, strict=True))
        == [(3, 2)] * 2 + [(7, 0)] * 2
    )
