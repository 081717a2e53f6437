"""The curves of a clock's grid, which the report finds by playing the chosen steps again."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear
from fastclear.experiments.report import replay
from fastclear.experiments.report.summary import build_report
from tests.worlds import DOMAINS, unit_bids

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


def test_only_the_first_instances_of_a_cell_are_replayed(here, monkeypatch):
    drawn = {"distribution": "regions", "bids": 100, "per_pool": 5}
    expected, _ = curves(sweep("few", instances=12, **drawn))
    monkeypatch.setattr("fastclear.experiments.sweep.cost.SHARD_SECONDS", 1e-9)
    many = sweep("many", instances=30, **drawn)
    assert len(list((here / "many/results").iterdir())) > 3
    monkeypatch.setattr(replay, "MOST_BIDS", 120)
    rows, notes = curves(many)
    sio = rows_of("clock SIO steps=10", rows)
    assert sio == list(map(pytest.approx, rows_of("clock SIO steps=10", expected)))
    assert {row["instances"] for row in rows} == {12} and "first" in notes[0]


def test_only_the_first_cells_are_replayed(here, monkeypatch):
    monkeypatch.setattr(replay, "MOST_CELLS", 1)
    rows, notes = curves(sweep("out", distribution="paths,regions", bids=100, instances=10))
    cells = [row["distribution"] for row in rows_of(SAOR, rows)]
    assert cells.count("paths") > cells.count("regions") == 1 and "points" in notes[0]


def test_large_instances_have_a_point_and_no_note(here, monkeypatch):
    monkeypatch.setattr(replay, "MOST_BIDS", 100)
    rows, notes = curves(sweep("out", distribution="paths", agents=101, instances=2))
    assert len(rows) == 3 and not notes


def test_a_users_strategy_is_not_played_again(here):
    rows, _ = curves(sweep("out", from_=DOMAINS["XOR"](), strategy=halve, deviators="all"))
    assert sum("halve" in row["mechanism"] for row in rows) == 3 < len(rows) - 3


def test_a_sweep_without_its_instances_has_points_and_says_why(here):
    made = sweep("out", from_=DOMAINS["XOR"]())
    shutil.rmtree("out/instances")
    rows, notes = curves(made)
    assert len(rows) == 3 and "missing or damaged" in notes[0]


def test_auctions_that_end_otherwise_than_they_did_give_no_curve(here):
    made = sweep("out", from_=DOMAINS["single-minded"]())
    (part,) = (here / "out/instances").glob("*.parquet")
    table = pq.read_table(part)
    values = pa.array(table["value"].to_numpy()[::-1])
    table = table.set_column(table.column_names.index("value"), "value", values)
    pq.write_table(table.replace_schema_metadata(pq.read_metadata(part).metadata), part)
    rows, notes = curves(made)
    assert len(rows) == 3 and "end otherwise" in notes[0]
