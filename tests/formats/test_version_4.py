"""Files that format version 4 wrote. Every release must open them: never regenerate them."""

import shutil
import sys
from pathlib import Path

import pytest

import fastclear
from fastclear.experiments.report.summary import build_report
from fastclear.sources.pools import read_pools

STORED = Path(__file__).with_name("version-4")
SWEEP = (
    "sweep -d srvm -m cca,hybrid --max-rounds 4 --max-demand-queries 3 --max-value-queries 3 "
    "--save rounds --oracle"
)
FROM_TABLE = (
    "sweep --from units.csv --supply desk=3,lamp=2 -m sealed.py:sealed --rule-set fee=0,50 "
    "--payment-rule bid,vcg --oracle"
)
SHADED = "sweep -d L3 --items 4 --agents 3 --bids 20 -m cca --shade 0.5,0.9 --deviators all,each"
CURVES = "sweep -d L3 --items 4 --agents 3 --bids 20 -m bayes,clock --steps 2 --oracle"
pytestmark = pytest.mark.filterwarnings("ignore:.*begun with")


def test_the_sweep_opens_and_extends_with_one_schema(cli, here, assert_same_schemas):
    stored = fastclear.open_sweep(STORED / "sweep").table()
    assert stored["mechanism_kind"].to_pylist() == ["cca", "hybrid"]
    assert stored["bundles_named"].to_pylist() == [None, 3]
    shutil.copytree(STORED / "sweep", here / "out")
    cli(f"{SWEEP} --instances 2 --workers 1 -o out")
    assert len(fastclear.open_sweep("out").table()) == 4
    assert_same_schemas(STORED / "sweep", here / "out")


def test_the_report_knows_a_users_auction_and_its_faults():
    report = build_report(fastclear.open_sweep(STORED / "from-table"))
    assert {row["mechanism"]: row["overcharged"] for row in report.tables["summary"]} == {
        "sealed.py:sealed fee=0": 0,
        "sealed.py:sealed fee=50": 4,
        "sealed.py:sealed payment_rule=vcg fee=0": 0,
        "sealed.py:sealed asked_payment_rule=vcg fee=50": 4,
    }
    assert any("read those off" in note for note in report.notes)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its fingerprint is of 3.11's bytecode")
def test_the_sweep_of_a_users_auction_resumes(cli, here):
    for name in ("units.csv", "sealed.py"):
        shutil.copy(STORED / name, here)
    shutil.copytree(STORED / "from-table", "out")
    shutil.rmtree("out/results")
    cli(f"{FROM_TABLE} --workers 1 -o out")
    assert (
        fastclear.open_sweep("out").table() == fastclear.open_sweep(STORED / "from-table").table()
    )


def test_the_sweep_with_strategies_extends_and_keeps_its_gains(cli, here, assert_same_schemas):
    stored = fastclear.summarize(STORED / "shaded")["gain_by_strategy"]
    shutil.copytree(STORED / "shaded", here / "out")
    cli(f"{SHADED} --instances 4 --workers 1 -o out")
    assert_same_schemas(STORED / "shaded", here / "out")
    again = fastclear.run(fastclear.load_instances("out")[:2], "cca", shade=[0.5, 0.9])
    gains = fastclear.summarize(again)["gain_by_strategy"]["gain"].to_pylist()
    assert stored["gain"].to_pylist() == pytest.approx(gains) and any(gains)


def test_the_sweep_with_a_table_of_progress_extends_with_it(cli, here, assert_same_schemas):
    stored = fastclear.summarize(STORED / "curves")["efficiency_by_queries"].to_pylist()
    shutil.copytree(STORED / "curves", here / "out")
    shutil.rmtree("out/progress")
    cli(f"{CURVES} --instances 2 --workers 1 -o out")
    again = fastclear.summarize("out")["efficiency_by_queries"].to_pylist()
    assert again == list(map(pytest.approx, stored)) and stored[1]["mechanism"] == "bayes"
    cli(f"{CURVES} --instances 4 --workers 1 -o out")
    assert_same_schemas(STORED / "curves", here / "out")


def test_the_pools_open():
    (text,), (table,) = (
        read_pools([STORED / name], None, None) for name in ("pool.txt", "pools.parquet")
    )
    assert text.pool.value.tolist() == table.pool.value.tolist() != []
