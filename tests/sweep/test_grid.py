import json

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import fastclear
from fastclear.mechanisms import OPTIONS, owners
from fastclear.pipeline.names import cells
from tests.sweep.support import SMALL, tables


def test_the_grid_is_a_product_of_the_options_that_apply(cli):
    cli(
        "sweep -d paths,scheduling --agents 4,5 --set additivity=0,0.5 --instances 3 --bids 40 "
        "-m bayes,clock,interval --beta 5,10 --steps 4 --pricing item,clique -o out"
    )
    results = tables("out")["results"]
    assert len(results) == (1 + 2) * 2 * 3 * (2 + 4 + 1) * 2
    assert len(pc.unique(results["instance_id"])) == 18
    for row in results.to_pylist():
        assert (row["additivity"] is None) == (row["distribution"] == "paths")
        assert (row["beta"] is None) == (row["mechanism"] != "bayes")
        assert (row["step"] is None) == (row["mechanism"] != "clock")


def test_every_table_has_one_schema_and_its_format_version(here, small_shards):
    options = {"save": "rounds", "oracle": True, "vcg": True, "pricing": "item,clique"}
    fastclear.run_sweep("out", **SMALL, **options, max_rounds=5, workers=1)
    manifest = json.loads((here / "out/manifest.json").read_text())
    assert manifest["format_version"] == 4 and {"spec", "seed", "versions", "machine"} < {*manifest}
    for name in ("instances", "results", "optima", "rounds"):
        parts = list((here / "out" / name).iterdir())
        assert len(parts) > 2 and all(pq.read_schema(p) == pq.read_schema(parts[0]) for p in parts)
        assert all(pq.read_metadata(p).metadata[b"fastclear.format_version"] == b"4" for p in parts)
    found = tables("out")
    assert len(found["rounds"]) == pc.sum(found["results"]["rounds"]).as_py()
    kinds = {"rounds": pa.int32(), "cleared": pa.bool_(), "mechanism": pa.string()}
    kinds |= {"winners": pa.list_(pa.int32()), "payments": pa.list_(pa.float64())}
    assert {name: found["results"][name].type for name in kinds} == kinds


def test_results_do_not_depend_on_workers_shards_or_other_cells(here, request):
    def played(folder, **options):
        results = fastclear.run_sweep(folder, **{**SMALL, **options}, noise_beta=4).table()
        kept = results.filter((pc.field("distribution") == "paths") & (pc.field("beta") == 10))
        return kept.sort_by("instance_id")

    alone = played("alone", distribution="paths", mechanism="bayes", steps=None, workers=1)
    request.getfixturevalue("small_shards")
    assert played("one", workers=1) == played("two", workers=2) == alone
    assert tables("one") == tables("two")
    drawn = fastclear.draw_instances("paths", 40, bids=60, per_pool=7)
    assert fastclear.run(drawn, fastclear.Bayes(noise_beta=4)) == alone


def test_cells_that_hash_alike_still_get_their_own_ids(here, monkeypatch):
    monkeypatch.setattr(cells, "_ID_BLOCKS", 4)
    results = fastclear.run_sweep("out", **SMALL, agents="3,4").table()
    assert len(pc.unique(results["instance_id"])) == 4 * 40


def test_a_sweeps_own_instances_give_its_results_again(here):
    first = fastclear.run_sweep("first", **SMALL, noise_beta=4).table()
    again = fastclear.run_sweep("again", from_="first/instances", steps=5, noise_beta=4).table()
    order = [(name, "ascending") for name in ("instance_id", "mechanism", "step")]
    assert again.sort_by(order) == first.sort_by(order)


def test_pools_from_files_and_folders(cli, here):
    cli("generate -d regions --bids 60 --pools 2 --format cats -o text")
    cli("generate -d scheduling --bids 60 --pools 3 -o pools.parquet")
    cli("sweep --pools-from text pools.parquet -m bayes -o out")
    found = tables("out")
    assert found["results"]["distribution"].to_pylist() == ["regions"] * 20 + ["scheduling"] * 30
    assert set(found["instances"]["n_items"].to_pylist()) == {12}
    assert "too small" in cli.refusal("sweep --pools-from text --agents 50 -o other")


def test_a_spec_saved_on_windows_and_overridden_by_flags(cli, here):
    spec = 'distribution = ["paths"]\nper-pool = 2\ninstances = 4\nmechanism = "bayes"\nbeta = 3\n'
    (here / "spec.toml").write_bytes(spec.replace("\n", "\r\n").encode("utf-16"))
    cli("sweep spec.toml --beta 7 -o out")
    results = tables("out")["results"].to_pydict()
    assert (results["beta"], results["pool"]) == ([7] * 4, [0, 0, 1, 1])
    (here / "spec.toml").write_text("instanses = 4\n")
    assert "did you mean 'instances'" in cli.refusal("sweep spec.toml -o other")


def test_a_dry_run_counts_and_writes_nothing(cli, here):
    shown = cli("sweep --agents 10,20 --instances 500000 --dry-run -o out").stdout
    assert "8 cells, 4,000,000 instances, 404,000,000 auctions" in shown and "disk" in shown
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-d region", "did you mean 'regions'"),
        ("-m bays", "did you mean 'bayes'"),
        ("-m nowhere:rule", "cannot import nowhere:rule"),
        ("--set aditivity=1", "did you mean 'additivity'"),
        ("--set grow=2", "grow must be"),
        ("--set grow", "NAME=VALUES"),
        ("-d regions --set drop_link=1 --set add_diagonal=0", "lower drop_link"),
        ("--beta nan", "beta must be"),
        ("--tolerance -1", "tolerance must be"),
        ("--instances 0", "instances must be"),
        ("--agents 3,,4", "empty value"),
        ("--items 5000", "4,096"),
        ("--agents 20001", "20,000"),
        ("--solver simplex", "newton, em"),
        ("--save all", "summary, outcomes, rounds"),
        ("--workers 0", "workers must be"),
        ("--from missing.csv", "missing.csv"),
        ("--from missing.csv -d paths", "cannot be combined"),
        ("--instances 1000000000 --agents 1000", "too large"),
        ("--items {0} --agents {0}".format(",".join(map(str, range(1, 200)))), "limit is 10,000"),
    ],
)
def test_bad_options_get_one_message_and_leave_nothing(cli, here, options, message):
    assert message in cli.refusal(f"sweep -o out {options}")
    assert not list(here.iterdir())


def test_a_users_compiled_rule_runs_on_workers_and_is_reported(cli, here):
    (here / "mine.py").write_text(
        "import numba, numpy as np\n"
        "@numba.njit\n"
        "def rule(s):\n"
        "    return np.maximum(s.prices + (s.bids @ s.bundles - s.supply) / s.round, 0)\n"
    )
    line = "sweep -d scheduling --agents 4,5 --instances 9 -m bayes,mine:rule --workers 2 -o out"
    cli(line)
    summary = fastclear.summarize("out")["summary"].to_pylist()
    assert [row["mechanism"] for row in summary] == ["bayes", "mine:rule"] * 2
    assert all(row["cleared"] > 0 for row in summary)
    (here / "mine.py").write_text("def rule(state):\n    return state.prices\n")
    assert "price rule has changed" in cli.refusal(line)


def test_a_rules_parameters_sweep_and_become_columns(cli, here, root):
    (here / "mine.py").write_text(
        "def rule(state, step=1.0, mode='a', rounds=0):\n    return state.prices + step\n"
    )
    settings = "--rule-set step=1,0.5 --rule-set mode=x --rule-set rounds=3"
    rules = f"clock,mine.py:rule,{root}/docs/examples/batched_clock.py:clock"
    cli(
        f"sweep -d paths --instances 4 -m {rules} --steps 2 {settings} --max-rounds 3 --vcg "
        "--workers 2 --agents 4 --items 6,7 -o out"
    )
    results = tables("out")["results"].select(["step", "mode", "rule_rounds"]).to_pylist()
    found = list(dict.fromkeys(tuple(row.values()) for row in results))
    assert found == [(0.5, None, None), (1, None, None), (1, "x", 3), (0.5, "x", 3)]
    assert "\nrule max_rounds=3 mode=x rule_rounds=3 step=0.5" in cli("report out").stdout
    assert "did you mean 'step'" in cli.refusal("sweep -m mine.py:rule --rule-set stepp=1 -o other")
    assert "needs a price rule" in cli.refusal("sweep --rule-set step=1 -o other")


def test_a_label_keeps_a_newer_columns_name_unless_that_column_is_needed(here):
    bids = fastclear.draw_instances("paths", 2).to_table().drop_columns("bid_language")
    for name in ("reserve", "allocation", "best_welfare", "world", "value_model", "bid_language"):
        bids = bids.append_column(name, pa.repeat("mine", len(bids)))
    with pytest.warns(fastclear.InputWarning, match="label_bid_language"):
        instances = fastclear.load_instances(bids)
    (row, _) = fastclear.run(instances, outcomes=True, oracle=True).to_pylist()
    assert [name for name in row if row[name] == "mine"] == [
        *bids.column_names[-6:-1],
        "label_bid_language",
    ]
    with pytest.warns(fastclear.InputWarning, match="label_reserve"):
        sweep = fastclear.run_sweep(
            "out", from_=instances, mechanism="cca", reserve=0.5, oracle=True
        )
    assert sweep.table().select(["reserve", "label_reserve"]).to_pylist()[0] == {
        "reserve": 0.5,
        "label_reserve": "mine",
    }
    assert fastclear.summarize(sweep)["leaderboard"]["mechanism"].to_pylist() == ["cca reserve=0.5"]


@pytest.mark.parametrize("name", [k for k, spec in OPTIONS.items() if "options" in spec.metadata])
def test_every_choice_of_an_option_can_be_typed(cli, here, name):
    choices, mechanism = OPTIONS[name].metadata["options"], owners(name)[0]
    flag = f"--{name.replace('_', '-')} {','.join(choices)}"
    cli(f"sweep -d L3 --instances 1 --max-rounds 2 -m {mechanism} {flag} -o out")
    assert fastclear.open_sweep("out").table()[name].to_pylist() == list(choices)
