"""The curves of a clock's grid, which the report finds by playing the chosen steps again."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear
from fastclear.engines.loop.settle import Settlement
from fastclear.experiments.report import replay
from fastclear.experiments.report.summary import build_report
from tests.worlds import DOMAINS, Additive, unit_bids

GRID = fastclear.Clock(steps=10)
SAOR = "clock SAOr steps=10"


def halve(bundles, values):
    return values / 2


def sweep(folder, mechanism=GRID, **options):
    return fastclear.run_sweep(folder, mechanism=mechanism, oracle=True, workers=1, **options)


def curves(sweeps):
    """The rows of the clock's curves, and the report's notes on them."""
    report = build_report(sweeps)
    rows = [row for row in report.tables["efficiency_by_queries"] if "clock" in row["mechanism"]]
    return rows, [note for note in report.notes if "grid" in note]


def rows_of(name, rows):
    return [row for row in rows if row["mechanism"] == name]


@pytest.mark.parametrize(
    ("domain", "options", "swept"),
    [
        ("single-minded", {}, {}),
        ("single-minded", {"noise_beta": 2}, {"seed": 3}),
        ("OR", {"pricing": "clique", "tolerance": 0.01}, {}),
        ("XOR", {"final_bids": "raised", "max_rounds": 4}, {}),
        ("XOR", {}, {"shade": "0.5,0.9", "deviators": "all,0"}),
        ("units", {}, {}),
    ],
)
def test_a_replayed_curve_is_the_one_that_a_sweep_would_store(here, domain, options, swept):
    """Beside an auction that is not a price rule, a sweep stores the steps of the whole grid."""
    instances = unit_bids(6, "xor")[0] if domain == "units" else DOMAINS[domain]()
    grid = fastclear.Clock(steps=10, **options)
    beside = [grid, fastclear.IBundle(epsilon=1)]
    stored, _ = curves(sweep("beside", beside, from_=instances, **swept))
    replayed, notes = curves(sweep("alone", grid, from_=instances, **swept))
    assert len(replayed) > len({row["mechanism"] for row in replayed}) and not notes
    assert replayed == list(map(pytest.approx, stored))


def test_a_replayed_curve_is_the_efficiency_of_its_step_when_it_is_stopped(here):
    instances = fastclear.draw_instances("regions", 40, per_pool=5, bids=100)
    made = sweep("out", from_=instances)
    totals = made.table().group_by("step").aggregate([("rounds", "sum")]).sort_by("step")
    step = totals["step"][int(np.argmin(totals["rounds_sum"]))].as_py()
    points = rows_of(SAOR, curves(made)[0])
    assert len(points) > 5
    for point in points:
        clock = fastclear.Clock(step=step, max_rounds=int(point["queries"]))
        rows = fastclear.run(instances, clock, oracle=True)
        shares = rows["welfare"].to_numpy() / rows["optimal_welfare"].to_numpy()
        assert point["efficiency"] == pytest.approx(shares.mean())


def test_a_grid_is_replayed_on_the_instances_that_several_sweeps_share(here):
    drawn = {"distribution": "paths,regions", "bids": 100, "per_pool": 5}
    few = sweep("few", "interval", instances=10, **drawn)
    many = sweep("many", instances=20, **drawn)
    expected, _ = curves(sweep("same", instances=10, **drawn))
    assert curves([few, many])[0] == list(map(pytest.approx, expected)) and len(expected) > 12


@pytest.mark.parametrize("shard_seconds", [1e-9, 1])
def test_a_large_cell_is_sampled_throughout(cli, monkeypatch, shard_seconds):
    """After round 1, the first half of the auctions are efficient, and the rest are not."""
    bids = {"instance_id": np.arange(200).repeat(2), "bundle": [[0]] * 400}
    bids |= {
        "value": [1, 0] * 100 + [0.25, 1] * 100,
        "prior_mean": [1] * 400,
        "prior_variance": [1] * 400,
    }
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", shard_seconds)
    sweep("out", fastclear.Clock(steps=2), from_=pa.table(bids))
    whole = curves("out")[0][0]
    monkeypatch.setattr(replay, "MOST_BIDS", 200)
    rows, notes = curves("out")
    assert (whole["instances"], whole["efficiency"]) == (200, pytest.approx(0.625))
    assert {row["instances"] for row in rows} == {100} and notes == [replay.SAMPLED]
    assert rows[0]["efficiency"] == pytest.approx(0.625, abs=0.08)
    assert "random sample" in cli("report out").stdout


def test_only_the_first_cells_are_replayed(here, monkeypatch):
    monkeypatch.setattr(replay, "MOST_CELLS", 1)
    rows, notes = curves(sweep("out", distribution="paths,regions", bids=100, instances=10))
    cells = [row["distribution"] for row in rows_of(SAOR, rows)]
    assert cells.count("paths") > cells.count("regions") == 1 and "first" in notes[0]


def test_large_instances_have_a_point(here, monkeypatch):
    monkeypatch.setattr(replay, "MOST_BIDS", 100)
    rows, notes = curves(sweep("out", distribution="paths", agents=101, instances=2))
    assert len(rows) == 3 and len(notes) == 1 and "over 100 bidders" in notes[0]


def test_a_users_strategy_is_not_played_again(here):
    rows, _ = curves(sweep("out", from_=DOMAINS["XOR"](), strategy=halve, deviators="all"))
    assert sum("halve" in row["mechanism"] for row in rows) == 3 < len(rows) - 3


def test_a_sweep_without_its_instances_has_points_and_says_why(here):
    made = sweep("out", from_=DOMAINS["XOR"]())
    shutil.rmtree("out/instances")
    rows, notes = curves(made)
    assert len(rows) == 3 and "missing or damaged" in notes[0]


def stay(state, agent=0.0, value=0.0):
    return state.prices + 1


@pytest.mark.parametrize("keyword", ["agent", "value"])
def test_a_keyword_that_is_named_as_a_column_of_instances_changes_no_curve(here, keyword):
    grid = fastclear.Clock(steps=10, max_rounds=3)
    rule = fastclear.PriceRule(stay, parameters={keyword: 2.0})
    expected, _ = curves(sweep("alone", grid, from_=DOMAINS["XOR"]()))
    assert curves(sweep("beside", [grid, rule], from_=DOMAINS["XOR"]())) == (expected, [])


def test_a_grid_is_replayed_from_its_own_parts_whatever_their_order(here, monkeypatch):
    table = fastclear.draw_instances("regions", 12, bids=100).to_table()
    ids = np.random.default_rng(0).permutation(12).repeat(10)
    table = table.set_column(0, "instance_id", pa.array(ids))
    first = sweep("first", "interval", from_=table)
    stored, _ = curves(sweep("beside", [GRID, fastclear.IBundle(epsilon=1)], from_=table))
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 1e-9)
    second = sweep("second", from_=table)
    assert len(list((here / "second/results").iterdir())) > 1
    for sweeps in (second, [first, second]):
        assert curves(sweeps)[0] == list(map(pytest.approx, stored))


def change_part(path, change):
    table = change(pq.read_table(path))
    pq.write_table(table.replace_schema_metadata(pq.read_metadata(path).metadata), path)


def with_column(table, name, cells):
    field = table.schema.field(name)
    return table.set_column(table.column_names.index(name), field, pa.array(cells, field.type))


def test_instances_without_an_optimum_are_left_out(here):
    instances = DOMAINS["XOR"]()
    made = sweep("out", from_=instances)
    (part,) = (here / "out/optima").glob("*.parquet")
    optima = [None, *made.table("optima")["optimal_welfare"].to_pylist()[1:]]
    change_part(part, lambda table: with_column(table, "optimal_welfare", optima))
    expected, _ = curves(sweep("rest", from_=instances[1:]))
    sio = "clock SIO steps=10"
    assert rows_of(sio, curves(made)[0]) == list(map(pytest.approx, rows_of(sio, expected)))


def test_the_note_on_one_known_optimum_is_in_the_singular(here):
    made = sweep("out", from_=DOMAINS["single-minded"]()[:2])
    (part,) = (here / "out/optima").glob("*.parquet")
    optima = [None, made.table("optima")["optimal_welfare"][1].as_py()]
    change_part(part, lambda table: with_column(table, "optimal_welfare", optima))
    note = "Efficiency and revenue cover the 1 instance with an optimum."
    assert note in build_report(made).notes


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table[:-5], "run the sweep again"),
        (lambda table: table.drop(["instance_id"]), "it has no instance_id"),
        (lambda table: table.select(["instance_id"]), "its bids cannot be read"),
        (lambda table: with_column(table, "value", table["value"].to_numpy() * 2), "end otherwise"),
    ],
)
def test_a_later_part_that_was_changed_leaves_its_cell_points(here, monkeypatch, change, cause):
    """Twice the values give the same rounds, so only the welfare shows that change."""
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 1e-9)
    made = sweep("out", from_=DOMAINS["single-minded"]())
    _, second, *_ = sorted((here / "out/instances").glob("*.parquet"))
    change_part(second, change)
    rows, notes = curves(made)
    assert len(rows) == 3 and cause in notes[0]


def test_the_advice_on_a_damaged_part_restores_the_curves(here, monkeypatch):
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 1e-9)
    instances = DOMAINS["single-minded"]()
    made = sweep("out", from_=instances)
    expected = curves(made)
    _, second, *_ = sorted((here / "out/instances").glob("*.parquet"))
    change_part(second, lambda table: table.drop(["instance_id"]))
    _, notes = curves(made)
    assert second.name in notes[0] and "delete it and rerun the sweep" in notes[0]
    with pytest.warns(UserWarning, match="points in place of some curves"):
        fastclear.summarize(made)
    second.unlink()
    assert curves(sweep("out", from_=instances)) == expected


def test_a_solve_that_runs_out_of_time_leaves_points_and_says_so(here, monkeypatch):
    made = sweep("out", from_=DOMAINS["XOR"]())
    solve = Settlement.best
    monkeypatch.setattr(
        Settlement,
        "best",
        lambda self, bids, wanted, limit: (solve(self, bids, wanted, limit)[0], wanted),
    )
    rows, notes = curves(made)
    assert len(rows) == 3 and "time limit" in notes[0]


def test_a_large_world_has_a_point(here):
    def crowd(rng):
        return fastclear.World([1], [Additive(rng, 1) for _ in range(101)])

    rows, notes = curves(sweep("out", distribution=crowd, instances=1))
    assert len(rows) == 3 and len(notes) == 1 and "over 100 bidders" in notes[0]


@pytest.mark.parametrize("sizes", [[8] * 4 + [2] * 16, [2] * 16 + [8] * 4])
@pytest.mark.parametrize(("most_bids", "sampled"), [(64, 20), (32, 10)])
def test_a_samples_size_follows_all_the_bids_of_its_cell(
    here, monkeypatch, sizes, most_bids, sampled
):
    ones = [1] * 64
    bids = {
        "instance_id": np.arange(20).repeat(sizes),
        "agent": [0] * 64,
        "bundle": [[0]] * 64,
        "value": np.arange(1, 65),
    }
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 1e-9)
    made = sweep("out", from_=pa.table(bids | {"prior_mean": ones, "prior_variance": ones}))
    monkeypatch.setattr(replay, "MOST_BIDS", most_bids)
    assert {row["instances"] for row in curves(made)[0]} == {sampled}


def test_the_note_on_cells_does_not_hide_the_note_on_points(here, monkeypatch):
    monkeypatch.setattr(replay, "MOST_CELLS", 2)
    _, notes = curves(sweep("out", distribution="paths", agents=[101, 4, 5], instances=2))
    assert "first" in notes[0] and "over 100 bidders" in notes[1]


def test_a_sweep_without_counts_of_queries_has_no_note_on_points(root):
    assert curves(root / "tests/formats/version-1/sweep") == ([], [])
