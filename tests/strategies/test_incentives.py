"""Sweeps with strategies, and their reports."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import fastclear
from docs.examples.strategies import budget
from fastclear.experiments.report.summary import build_report
from tests.sweep.support import contents, tables

SWEEP = {"distribution": "paths,regions", "bids": 100, "per_pool": 4, "instances": 18, "workers": 1}
SWEEP |= {"agents": 5, "mechanism": "cca,clock", "steps": 3, "shade": [0.6, 0.9]}
MINE = "def capped(bundles, values, limit=1.0):\n    return values.clip(0, limit)\n"
GAINS = "incentives", "incentives_by_cell", "gain_by_strategy"


def rounded(table):
    rows = table.to_pandas().drop(columns="rank", errors="ignore")  # rounding orders those that tie
    return sorted(rows.round(9).to_csv(index=False).splitlines())


def test_the_table_of_incentives_follows_from_the_rows(mix):
    results = fastclear.run(mix, "cca", shade=[0.6, 0.9], strategy=budget)
    rows = results.to_pandas().dropna(subset="deviator")
    rows["share"] = rows.deviator_gain / rows.optimal_welfare
    rows["played"] = rows.strategy.fillna("shade=" + rows.shade.astype(str))
    rows["place"] = np.tile(np.repeat(np.arange(len(mix)), 10), 3)
    gains = rows.pivot_table("share", ["pool", "place"], "played", "sum")
    chooses = gains.index.get_level_values("pool") % 2 == 0
    best = gains[chooses].mean().idxmax()
    hindsight = rows.groupby(["place", "deviator"]).share.max().clip(0).sum() / len(mix)
    (row,) = fastclear.summarize(results)["incentives"].to_pylist()
    assert (row["mechanism"], row["instances"], row["best_strategy"]) == ("cca", len(mix), best)
    assert row["gain"] == pytest.approx(gains[~chooses][best].mean())
    assert row["gain_instances"] == (~chooses).sum()
    assert row["gain_low"] < row["gain"] < row["gain_high"]
    assert row["hindsight_gain"] == pytest.approx(hindsight)
    truthful = fastclear.summarize(fastclear.run(mix, "cca", oracle=True))
    assert fastclear.summarize(results)["leaderboard"].equals(truthful["leaderboard"])


def test_luck_does_not_count_as_a_gain():
    instances = fastclear.draw_instances("L3", 40, agents=2, bids=20, per_pool=1)
    results = fastclear.run(instances, "cca", shade=np.linspace(0.5, 0.9, 20), deviators=0)
    rng = np.random.default_rng(5)
    found = []
    for _ in range(30):
        noise = rng.normal(size=len(results)) * results["optimal_welfare"].to_numpy()
        noisy = results.set_column(
            results.column_names.index("deviator_gain"),
            "deviator_gain",
            pa.array(noise, mask=np.arange(len(noise)) < 40),
        )
        found += fastclear.summarize(noisy)["incentives"].to_pylist()
    assert abs(np.mean([row["gain"] for row in found])) < 0.13  # with its luck, it is 0.3
    assert sum(row["gain_low"] < 0 < row["gain_high"] for row in found) >= 26


def test_one_pool_is_split_by_instance_and_one_instance_not_at_all(mix):
    pool = fastclear.draw_instances("regions", 10)
    (row,) = fastclear.summarize(fastclear.run(pool, "cca", shade=0.9))["incentives"].to_pylist()
    assert row["best_strategy"] and row["gain"] is not None and row["gain_low"] is None
    (row,) = fastclear.summarize(fastclear.run(pool[0], "cca", shade=0.9))["incentives"].to_pylist()
    assert row["best_strategy"] is row["gain"] is None and row["hindsight_gain"] >= 0


def test_a_sweep_its_table_and_that_table_shuffled_give_one_report(here, monkeypatch):
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 0.01)
    options = {"strategy": budget, "strategy_set": {"limit": [1, 90]}, "deviators": "all,each"}
    sweep = fastclear.run_sweep("out", **SWEEP, **options)
    assert len(sweep.dataset().files) > 2
    report = fastclear.summarize(sweep)
    instances = fastclear.load_instances("out")
    mechanisms = ["cca", fastclear.Clock(steps=3)]
    results = fastclear.run(instances, mechanisms, shade=[0.6, 0.9], **options)
    of_table = fastclear.summarize(results)
    for name in (*GAINS, "leaderboard"):
        assert rounded(of_table[name]) == rounded(report[name])
    names = report["incentives"]["mechanism"].to_pylist()
    assert names == ["cca", *(f"clock {one} steps=3" for one in ("SIO", "SAOc", "SAOr"))]

    cca = results.filter(pc.equal(results["mechanism"], "cca"))
    shuffled = fastclear.summarize(cca.take(np.random.default_rng(0).permutation(len(cca))))
    assert rounded(shuffled["incentives"]) == rounded(report["incentives"][:1])
    with pytest.raises(fastclear.InputError, match="same instances and deviators"):
        fastclear.summarize(results[:-1])
    with pytest.raises(fastclear.InputError, match="truthful rows too"):
        fastclear.summarize(results.filter(results["deviator"].is_valid()))


@pytest.mark.parametrize(
    "options", [{"shade": [0.6, 0.9]}, {"strategy": budget, "deviators": "all,2"}]
)
def test_a_table_may_have_been_through_pandas_or_polars(mix, options):
    results = fastclear.run(mix[:30], "cca", **options)
    frame = results.to_pandas()
    expected = rounded(fastclear.summarize(results)["incentives"])
    for table in (
        pa.Table.from_pandas(frame, preserve_index=False),
        pa.Table.from_pandas(frame.dropna(axis=1, how="all"), preserve_index=False),
        pl.from_arrow(results).to_arrow(),
    ):
        assert rounded(fastclear.summarize(table)["incentives"]) == expected
    for name in ("deviator", "deviator_gain", "shade" if "shade" in options else "strategy"):
        with pytest.raises(fastclear.InputError, match="deviator_gain as they were"):
            fastclear.summarize(results.drop_columns(name))


def test_the_notes_say_what_the_gains_rest_on(mix):
    few = build_report(fastclear.run(mix[:30], "cca", shade=0.9, vcg=True)).notes
    many = build_report(fastclear.run(mix, "cca", shade=0.9)).notes
    for words in ("four pools", "VCG payments of a price rule"):
        assert words in " ".join(few) and words not in " ".join(many)


def test_trouble_in_a_deviating_auction_is_noted(mix):
    results = fastclear.run(mix[:2], "cca", shade=0.9)
    name = "fallback_timed_out"
    last = pa.array(np.arange(len(results)) == len(results) - 1)
    notes = build_report(results.set_column(results.column_names.index(name), name, last)).notes
    assert "In 1 auction the fallback allocation hit the time limit." in notes


def test_a_rule_may_have_all_the_new_names_as_keywords(mix):
    keywords = {"shade": 0.5, "strategy": "x", "deviator": 1, "deviator_gain": 2.0}
    rule = fastclear.PriceRule(lambda state, **_: state.prices + 1, parameters=keywords)
    report = fastclear.summarize(fastclear.run(mix[:4], [rule, "bayes"]))
    assert len(report["leaderboard"]) == 2 and not len(report["incentives"])


def test_when_all_deviate_the_strategy_is_an_axis(cli, here):
    fastclear.run_sweep("out", **SWEEP, deviators="all")
    report = fastclear.summarize("out")
    assert not len(report["incentives"])
    axis = report["by_axis"].to_pandas().query("axis == 'shade' and mechanism == 'cca'")
    assert axis.level.tolist() == ["1", "0.6", "0.9"]
    rows = fastclear.open_sweep("out").table().to_pandas().query("mechanism == 'cca'")
    rows = rows.merge(fastclear.open_sweep("out").table("optima").to_pandas(), on="instance_id")
    efficiency = (rows.welfare / rows.optimal_welfare).groupby(rows.shade.fillna(1)).mean()
    assert axis.efficiency.tolist() == pytest.approx(efficiency[[1, 0.6, 0.9]].tolist())
    assert "clock SAOc steps=3 shade=0.6" in report["leaderboard"]["mechanism"].to_pylist()


def test_a_sweep_extends_and_keeps_its_rounds(here):
    options = SWEEP | {"save": "rounds", "mechanism": "cca", "steps": None, "deviators": "1,all"}
    fastclear.run_sweep("grown", **options | {"instances": 5})
    fastclear.run_sweep("grown", **options)
    fastclear.run_sweep("whole", **options)
    whole = tables("whole")
    assert tables("grown") == whole
    keys = ["instance_id", "shade", "deviator"]
    counts = whole["rounds"].to_pandas().groupby(keys, dropna=False, sort=False).size()
    assert counts.tolist() == whole["results"]["rounds"].to_pylist()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shade": 0.8}, r"its shade is \[0.9\], not \[0.8\]"),
        ({"shade": None, "strategy": None}, "its shade is .* now left out"),
        ({"deviators": "all"}, "its deviators is"),
        ({"strategy_set": {"limit": 2}}, "its strategy is"),
        ({}, "its strategy has changed"),
    ],
)
def test_a_changed_strategy_is_a_different_sweep(here, change, cause):
    (here / "mine.py").write_text(MINE)
    options = SWEEP | {"instances": 2, "shade": 0.9, "strategy": "mine.py:capped"}
    fastclear.run_sweep("out", **options)
    before = contents(here / "out")
    (here / "mine.py").write_text("# A comment.\n" + MINE)
    fastclear.run_sweep("out", **options)
    (here / "mine.py").write_text(MINE if change else MINE.replace("0,", "0.5,"))
    with pytest.raises(fastclear.InputError, match=f"different sweep .{cause}"):
        fastclear.run_sweep("out", **options | change)
    assert contents(here / "out") == before


def test_a_strategy_that_fails_loses_no_finished_work(here):
    def fussy(bundles, values):
        return values / (bundles.shape[1] < 7)

    options = {"distribution": "L3", "items": [6, 7], "instances": 3, "mechanism": "cca"}
    cause = r"strategy fussy, on instance \d+ for agent 0, failed.*finished is kept in out"
    with pytest.raises(fastclear.InputError, match=cause), np.errstate(all="ignore"):
        fastclear.run_sweep("out", **options, strategy=fussy, workers=1)
    assert set(fastclear.open_sweep("out").table()["n_items"].to_pylist()) == {6}


def test_what_cannot_be_played_leaves_no_folder(cli, here, root):
    (here / "mine.py").write_text(MINE)
    assert "use --shade" in cli.refusal("sweep -d gsvm,mrvm --strategy mine.py:capped -o out")
    llg = root / "docs/examples/llg.csv"
    assert "no such agent" in cli.refusal("sweep --shade 0.5 --deviators 3 -o out --from", llg)
    assert not (here / "out").exists()


def test_a_spec_finds_its_strategy_and_the_report_shows_the_gains(cli, here):
    (here / "specs").mkdir()
    (here / "specs/mine.py").write_text(MINE)
    (here / "specs/lies.toml").write_text(
        'distribution = "regions"\ninstances = 40\nmechanism = "cca"\nshade = [0.8, 0.9]\n'
        'strategy = "mine.py:capped"\n[strategy_set]\nlimit = [50, 100]\n'
    )
    cli("sweep specs/lies.toml -o out --workers 2")
    shown = cli("report out").stdout
    assert "best strategy" in shown and "lower bounds" in shown and "acted on" in shown
    assert "mine.py:capped limit=50" in (here / "out/report/gain_by_strategy.csv").read_text()
    assert (here / "out/report/gain_by_shade.pdf").read_bytes().startswith(b"%PDF")
    assert len(json.loads(cli("report out --json").stdout)["gain_by_strategy"]) == 4


def test_the_command_run_adds_each_deviation_to_the_truthful_auction(cli, root):
    llg = root / "docs/examples/llg.csv"
    told = json.loads(cli("run --json --shade 0.5", llg).stdout)
    deviations = told.pop("deviations")
    assert told == json.loads(cli("run --json --oracle", llg).stdout)
    assert [row["deviator"] for row in deviations] == told["agents"]
    assert deviations[2]["deviator_gain"] == pytest.approx(told["revenue"] - 10)
    assert "If bidders deviate" in cli("run --shade 0.5,0.7,0.9 --deviators all,each", llg).stdout


def test_gains_cover_only_the_instances_with_an_optimum(mix):
    results = fastclear.run(replace(mix[:20], labels={}), "cca", shade=0.9)
    unknown = np.isin(results["instance_id"], mix.ids[:5])
    optima = pa.array(results["optimal_welfare"].to_numpy(), mask=unknown)
    masked = results.set_column(
        results.column_names.index("optimal_welfare"), "optimal_welfare", optima
    )
    kept = fastclear.summarize(results.filter(~unknown))["incentives"]
    assert rounded(fastclear.summarize(masked)["incentives"]) == rounded(kept)


def test_the_study(cli, here):
    line = "reproduce --study incentives --instances 2 --workers 1"
    shown = cli(line).stdout
    assert "lower bounds" in shown and "runs, else bid" in shown
    report = here / "results-incentives/report"
    rows = pq.read_table(report / "incentives.parquet").to_pandas()
    gains = rows.set_index(["setting", "mechanism", "payments"]).hindsight_gain
    papers = gains["The paper's distributions"]
    assert papers["interval", "runs, else bid"] < 0.001 < 0.01 < papers["interval", "bid"]
    assert len(papers) == 17 and len(gains["GSVM"]) == 6
    assert (report / "gain_by_shade.pdf").exists() and cli(line).stdout == shown
