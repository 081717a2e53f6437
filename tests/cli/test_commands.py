import json
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import fastclear

# Of 1,000, from an independent implementation on real CATS output: cleared by the Bayesian auction,
# SIO, SAOc and in common, then mean rounds of the Bayesian auction, SIO and SAOr.
ON_CATS = {
    "paths": (874, 883, 851, 834, 4.2, 6.4, 15.4),
    "regions": (951, 964, 902, 897, 4.3, 12.9, 21.8),
    "arbitrary": (703, 700, 640, 631, 4.4, 17.4, 29.8),
    "scheduling": (971, 991, 970, 956, 5.4, 8.3, 14.3),
}


def test_reproduce(cli, here):
    result = cli("reproduce")
    assert "not part of the paper" in result.stdout and " 770" in result.stdout
    assert "\x1b" not in result.stderr and "%" not in result.stderr
    for row in pq.read_table("results/report/versus_clock.parquet").to_pylist():
        expected = ON_CATS[row["distribution"]]
        counts = [row[f"cleared_{who}"] for who in ("mechanism", "sio", "saoc", "common")]
        rounds = [row[f"rounds_{who}"] for who in ("mechanism", "sio", "saor")]
        assert counts == pytest.approx(expected[:4], abs=45)
        assert rounds == pytest.approx(expected[4:], rel=0.15)
        assert max(counts) <= row["clearable"] and row["p_mechanism_sio"] < 1e-6
    for name in ("llg", "cleared", "rounds"):
        assert (here / f"results/report/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert cli("reproduce").stdout == result.stdout


def test_the_papers_study_in_small(cli, here):
    shown = cli("reproduce --instances 8 --workers 1").stdout
    assert "not part of the paper" in shown
    rows = pq.read_table("results/report/versus_clock.parquet").to_pylist()
    assert {row["distribution"] for row in rows} == set(ON_CATS)
    again = fastclear.run(fastclear.load_instances("results"), "bayes")
    assert sum(row["cleared_mechanism"] for row in rows) == sum(again["cleared"].to_pylist()) > 16
    for name in ("llg", "cleared", "rounds"):
        assert (here / f"results/report/{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "heavy"),
    [("--help", ("numpy", "pyarrow")), ("sweep --help", ("scipy.linalg", "matplotlib"))],
)
def test_help_imports_nothing_heavy(words, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "fastclear", *words.split()]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported and not any(name in imported for name in heavy)


def test_run_as_json(cli, root):
    story = json.loads(cli("run --vcg --oracle --json", root / "docs/examples/llg.csv").stdout)
    expected = {"cleared": True, "rounds": 4, "winners": [2], "payments": [0, 0, 8]}
    expected |= {"welfare": 10, "optimal_welfare": 10, "clearable": "yes", "items": ["a", "b"]}
    assert {name: story[name] for name in expected} == expected
    assert [round_["round"] for round_ in story["trace"]] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("", "item north at"),
        ("-m clock", "Cleared in"),
        ("-m ibundle --epsilon 1", "demand and 0 value queries"),
        ("-m interval --pricing clique --tolerance 0.01", "clique of bids {"),
        ("--max-rounds 2 --vcg", "No VCG payments"),
    ],
)
def test_run_tells_the_story_in_the_users_names(cli, here, root, options, shown):
    text = cli(f"run {options} --plot a.svg", root / "docs/examples/or-bidders.csv").stdout
    assert shown in text and "Round 2" in text and "Birch" in text
    assert (here / "a.svg").stat().st_size > 1000


def test_run_shows_markup_as_text(cli, here):
    (here / "bids.csv").write_text("agent,bundle,value\n[/bold],$\\x$,3\n:smile:,$\\x$,5\n")
    result = cli("run bids.csv --plot")
    assert "[/bold]" in result.stdout and ":smile:" in result.stdout
    assert "other agents' bids" in result.stderr and (here / "auction.png").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [("--beta 1,2", "one value"), ("--instance 5", "instance_id 5"), ("--plot a.doc", ".png")],
)
def test_run_refusals(cli, root, options, message):
    assert message in cli.refusal(f"run {options}", root / "docs/examples/llg.csv")


def test_generate_writes_the_pools_table_and_keeps_what_is_there(cli, here):
    line = "generate -d generative --items 5 --bids 20 --pools 2 -o deep/pools.parquet"
    cli(line)
    table = pq.read_table("deep/pools.parquet")
    assert table.column_names == ["distribution", "pool", "n_items", "bidder", "bundle", "value"]
    assert "--force" in cli.refusal(f"{line} --seed 1")
    assert pq.read_table("deep/pools.parquet") == table
    cli(f"{line} --seed 1 --force")
    assert pq.read_table("deep/pools.parquet") != table


@pytest.mark.parametrize("form", ["parquet", "cats"])
def test_generate_leaves_nothing_when_it_fails(cli, here, form):
    hopeless = "-d scheduling,regions --pools 1 --set drop_link=1 --set add_diagonal=0"
    assert "drop_link" in cli.refusal(f"generate {hopeless} --format {form} -o deep/out")
    assert not list(here.iterdir())


@pytest.mark.parametrize("bids", [3, 400])
def test_run_fits_on_a_screen_unless_asked(cli, here, bids):
    """Triangles, which item prices cannot clear."""
    rows = (f"{k} {k // 3 * 3 + (k + 1) % 3},{5 + k % 3 / 10},5,1" for k in range(bids))
    (here / "bids.csv").write_text("bundle,value,prior_mean,prior_variance\n" + "\n".join(rows))
    short, every, none = (
        cli(f"run bids.csv --oracle {trace}").stdout
        for trace in ("", "--trace all", "--trace none")
    )
    assert len(short.splitlines()) <= 32 and "Round 100" in short and "Not cleared" in short
    assert "Round 50" in every and "Round 1" not in none and short.endswith(none)


def test_run_gives_exact_vcg_where_the_auction_cannot(cli, here):
    (here / "bids.csv").write_text("bundle,value\n0 1 2,30\n0 1,17\n1 2,16\n0 2,18\n")
    story = json.loads(cli("run bids.csv --vcg --json").stdout)
    assert (story["payments"], story["vcg_payments"]) == (None, [18, 0, 0, 0])
    assert "exact VCG 18; core 18" in cli("run bids.csv --core").stdout


def test_generate_takes_a_number_of_bidders_and_integer_prices(cli):
    cli("generate -d matching,L4 --agents 7 --int-prices --pools 3 -o pools.parquet")
    pools = pq.read_table("pools.parquet").to_pandas()
    assert set(pools.groupby(["distribution", "pool"]).bidder.nunique()) == {7}
    assert (pools.value % 1 == 0).all()
    for options, message in (
        ("-d L8", "never implemented"),
        ("-d gsvm", "sweep -d gsvm"),
        ("-d L3 --items 2", "size"),
    ):
        assert message in cli.refusal(f"generate {options} -o other.parquet")


def test_the_xor_study(cli, here, monkeypatch):
    monkeypatch.setattr("fastclear.experiments.studies.xor._INSTANCES", 30)
    shown = cli("reproduce --study xor --workers 1").stdout
    assert "beyond the paper" in shown and "neither linear" in shown and "ceiling" in shown
    assert (here / "results-xor/report/cleared_by_round.png").exists()
    rows = pq.read_table("results-xor/report/leaderboard.parquet").to_pylist()
    cleared = {row["mechanism"]: row["cleared"] for row in rows}
    drawn = fastclear.load_instances("results-xor")
    assert cleared["bayes"] == sum(fastclear.run(drawn, "bayes")["cleared"].to_pylist()) > 50
    assert len(drawn) == 120 and max(cleared.values()) >= 117


def test_the_queries_study_resumes(cli, here, monkeypatch):
    monkeypatch.setattr("fastclear.experiments.studies.queries._MODELS", ("gsvm",))
    shown = cli("reproduce --study queries --instances 2 --workers 1").stdout
    assert "MLHCA (quoted, not run)" in shown and "not like for like" in shown
    rows = pq.read_table("results-queries/report/queries.parquet").to_pandas()
    efficiency = rows.set_index("mechanism").efficiency
    assert efficiency["cca"] < 0.99 < min(efficiency["mlca"], efficiency["hybrid"])
    assert (here / "results-queries/report/efficiency_by_queries.png").exists()
    assert cli("reproduce --study queries --instances 2 --workers 1").stdout == shown


def test_the_spectrum_study(cli, here, monkeypatch):
    monkeypatch.setattr("fastclear.experiments.studies.spectrum._WORLDS", 3)
    shown = cli("reproduce --study spectrum --workers 1").stdout
    assert "ML-CCA (quoted, not run)" in shown and "not like for like" in shown
    curves = pq.read_table("results-spectrum/report/efficiency_by_round.parquet").to_pandas()
    adaptive = (
        curves[curves.mechanism == "revealed pricing=adaptive"].groupby("round").efficiency.mean()
    )
    assert adaptive[2] < adaptive[10] < adaptive[100] == pytest.approx(1)
