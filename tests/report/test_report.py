import csv
import json

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import fastclear
from fastclear.experiments.sweep import cost


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    options = {"instances": 120, "bids": 100, "steps": 20, "oracle": True, "workers": 1}
    path = tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cost, "SHARD_SECONDS", 0.02)
        return fastclear.run_sweep(path, distribution="paths,arbitrary", **options).path


def test_the_papers_comparison_matches_pandas(folder):
    results = pd.read_parquet(folder / "results")
    for row in fastclear.summarize(folder)["versus_clock"].to_pylist():
        cell = results[results.distribution == row["distribution"]]
        cell = cell.assign(rounds=cell.rounds.where(cell.cleared))
        bayes = cell[cell.mechanism == "bayes"].set_index("instance_id")
        clock = cell[cell.mechanism == "clock"].pivot(
            index="instance_id", columns="step", values="rounds"
        )
        sio, saor = clock.min(axis=1), clock[clock.fillna(100).mean().idxmin()]
        common = pd.DataFrame({"mechanism": bayes.rounds, "sio": sio, "saor": saor}).dropna()
        assert row["cleared_mechanism"] == bayes.cleared.sum()
        assert (row["cleared_sio"], row["cleared_saoc"]) == (sio.count(), clock.count().max())
        assert (row["cleared_common"], row["step_saor"]) == (len(common), saor.name)
        assert [row[f"rounds_{who}"] for who in common] == pytest.approx(common.mean().tolist())
        assert row["published_common"] is None  # these are not the paper's sizes


def test_efficiency_and_paired_differences_match_pandas(folder):
    report = {name: table.to_pandas() for name, table in fastclear.summarize(folder).items()}
    results = pd.read_parquet(folder / "results").merge(pd.read_parquet(folder / "optima"))
    paths = results[results.distribution == "paths"]
    bayes = paths[paths.mechanism == "bayes"].set_index("instance_id")
    summary, pair = report["summary"].iloc[0], report["comparisons"].iloc[0]
    assert summary.efficiency == pytest.approx((bayes.welfare / bayes.optimal_welfare).mean())
    assert summary.mean_rounds == pytest.approx(bayes.rounds[bayes.cleared].mean())
    assert summary.clearable == (bayes.clearable == "yes").sum()

    sio = paths[paths.mechanism == "clock"].groupby("instance_id").cleared.any()
    by_pool = (1.0 * bayes.cleared - sio).groupby(bayes.pool).mean()
    truth = stats.ttest_1samp(by_pool, 0).confidence_interval()
    assert (pair["first"], pair["second"]) == ("bayes", "clock SIO steps=20")
    found = pair.clearing_rate_difference_low, pair.clearing_rate_difference_high
    assert found == pytest.approx(tuple(truth))


def test_an_unfinished_sweep_is_reported_as_such(cli, folder):
    part = max((folder / "results").iterdir())
    whole = part.read_bytes()
    part.write_bytes(whole[:100])
    try:
        result = cli("report --json", folder)
        with pytest.warns(UserWarning, match="Unfinished sweep: this covers .* of 240"):
            fastclear.summarize(folder)
    finally:
        part.write_bytes(whole)
    report = json.loads(result.stdout)
    assert not report["finished"] and 0 < report["instances"] < report["planned_instances"] == 240
    assert (
        "Unfinished" in result.stderr and "Unfinished" in (folder / "report/summary.md").read_text()
    )
    written = {path.name for path in (folder / "report").iterdir()}
    assert {"summary.parquet", "summary.csv", "by_distribution.png", "by_step.png"} < written


def without_row_count(part):
    """The part as older sweeps stored it."""
    about = dict(part.schema.metadata)
    del about[b"fastclear.rows"]
    return part.replace_schema_metadata(about)


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("optima", lambda rows: without_row_count(rows)[:-1], "it lacks some rows"),
        ("optima", lambda rows: rows.drop(["clearable"]), "it has no clearable"),
        ("results", lambda rows: without_row_count(rows)[:-21], "it lacks some rows"),
        ("results", lambda rows: rows.drop(["rounds"]), "it has no rounds"),
    ],
)
def test_a_part_that_was_cut_down_is_named(folder, table, change, cause):
    part = max((folder / table).iterdir())
    whole = part.read_bytes()
    pq.write_table(change(pq.ParquetFile(part).read()), part)
    try:
        with pytest.raises(fastclear.InputError, match=f"{part.name}: damaged .{cause}"):
            fastclear.summarize(folder)
    finally:
        part.write_bytes(whole)


@pytest.mark.parametrize("table", ["results", "optima", "instances"])
def test_a_part_that_lost_rows_is_played_again(here, table):
    options = {"mechanism": "bayes", "instances": 12, "shade": 0.8, "workers": 1}
    sweep = fastclear.run_sweep("out", distribution="paths,regions", **options)
    expected = fastclear.summarize(sweep)
    part = max((here / "out" / table).glob("*.parquet"))
    whole = pq.read_table(part)
    pq.write_table(whole[:-8], part)
    if table != "instances":  # which this report does not read
        with pytest.warns(UserWarning, match="covers 12 of 24"):
            fastclear.summarize(sweep)
    sweep = fastclear.run_sweep("out", distribution="paths,regions", **options)
    assert pq.read_table(part) == whole and fastclear.summarize(sweep) == expected


def test_users_labels_stay_text_everywhere(cli, here):
    labels = ["=1+1", "[red]x[/red] $\\broken{$", "<b>|\x1b[31m", "@cmd"]
    bids = fastclear.draw_instances("scheduling", 8).to_table().drop_columns("distribution")
    label = pa.array([labels[k % 4] for k in bids["instance_id"].to_pylist()])
    fastclear.run_sweep("out", from_=bids.append_column("=site", label), steps=2)
    shown = cli("report out --full").stdout
    assert labels[1] in shown and "\x1b" not in shown
    header, *rows = csv.reader((here / "out/report/summary.csv").read_text().splitlines())
    assert header[0] == "'=site" and {"'=1+1", "'@cmd"} < {row[0] for row in rows}
    assert "\\<b\\>\\|" in (here / "out/report/summary.md").read_text()
    assert set(pd.read_parquet("out/report/summary.parquet")["=site"]) == set(labels)
    assert (here / "out/report/by__site.png").exists()


def test_a_folder_that_is_no_sweep(cli):
    assert "not a sweep folder" in cli.refusal("report .")


def test_the_report_leads_with_a_leaderboard_that_matches_pandas(cli, folder):
    results = pd.read_parquet(folder / "results")
    results["score"] = results.rounds.where(results.cleared, 100)
    scores = results.groupby(["mechanism", "pool", "instance_id"]).score.min()
    tables = {name: table.to_pandas() for name, table in fastclear.summarize(folder).items()}
    board = tables["leaderboard"].set_index("mechanism")
    bayes, sio = board.loc["bayes"], board.loc["clock SIO steps=20"]
    assert board.score.is_monotonic_increasing and bayes["rank"] == 1
    assert [bayes.score, sio.score] == pytest.approx(
        [scores["bayes"].mean(), scores["clock"].mean()]
    )
    gaps = (scores["clock"] - scores["bayes"]).groupby("pool").mean()
    assert sio.gap_p == pytest.approx(stats.ttest_1samp(gaps, 0).pvalue)

    curve = tables["by_round"].query("mechanism == 'bayes'")
    own = results[results.mechanism == "bayes"]
    assert curve.cleared_share.tolist() == pytest.approx(
        [(own.cleared & (own.rounds <= r)).mean() for r in curve["round"]]
    )
    short, full = cli("report", folder).stdout, cli("report --full", folder).stdout
    assert short.startswith("Leaderboard over 240") and len(short.splitlines()) < 14
    assert full.startswith(short) and "Paired differences" in full
    assert (folder / "report/cleared_by_round.png").exists()


def test_a_trip_through_pandas_or_polars_changes_no_table(here):
    @fastclear.auction
    def always_vcg(market):
        bids = [(i, market.supply, market.value(i, market.supply)) for i in range(market.n_bidders)]
        return market.settle(bids, "vcg")

    options = {"distribution": "regions", "instances": 3, "agents": 3, "items": 4, "epsilon": 1}
    options |= {"mechanism": [always_vcg, "ibundle", "clock"], "payment_rule": "vcg,core"}
    sweep = fastclear.run_sweep("out", **options, steps=2, oracle=True)
    optima = sweep.table("optima")
    results = sweep.table()
    for name in ("optimal_welfare", "clearable", "timed_out"):
        results = results.append_column(name, pa.chunked_array(optima[name].chunks * 7))
    expected = fastclear.summarize(results)
    assert len(expected["leaderboard"]) == 9 and len(expected["efficiency_by_round"]) > 5
    for table in (pa.Table.from_pandas(results.to_pandas()), pl.from_arrow(results).to_arrow()):
        for name, found in fastclear.summarize(table).items():
            assert found.equals(expected[name]), name


def test_a_label_with_the_name_of_a_whole_option_keeps_its_type():
    bids = {"instance_id": range(4), "bundle": [[0]] * 4, "value": [1.0] * 4}
    bids |= {"prior_mean": [1] * 4, "prior_variance": [1] * 4, "max_value_queries": [1.0, 2.0] * 2}
    results = fastclear.run(fastclear.load_instances(pa.table(bids)))
    assert fastclear.summarize(results)["summary"]["max_value_queries"].type == pa.float64()
