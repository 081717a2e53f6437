"""Files that format version 1 wrote. Every release must open them: never regenerate them."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import fastclear
from fastclear.sources.pools import read_pools

STORED = Path(__file__).with_name("version-1")
SWEEP = (
    "sweep -d scheduling --items 4 --agents 3 --bids 20 -m bayes,interval,clock --steps 2 "
    "--max-rounds 6 --save rounds --oracle --vcg"
)


def test_the_sweep_opens_whole():
    sweep = fastclear.open_sweep(STORED / "sweep")
    sizes = {name: len(sweep.table(name)) for name in ("instances", "results", "optima", "rounds")}
    assert sweep.finished and sizes == {"instances": 6, "results": 8, "optima": 2, "rounds": 18}
    assert sweep.table()["rounds"].to_pylist() == [2, 2, 2, 2, 2, 2, 3, 3]
    summary = fastclear.summarize(sweep)["summary"]
    assert summary["efficiency"].to_pylist() == pytest.approx([1] * 5)
    assert fastclear.run(fastclear.load_instances(sweep.path))["rounds"].to_pylist() == [2, 2]


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_the_sweep_can_be_extended(cli, here):
    shutil.copytree(STORED / "sweep", here / "out")
    cli(f"{SWEEP} --instances 3 -o out")
    before = fastclear.open_sweep(STORED / "sweep").table("instances")
    after = fastclear.open_sweep("out").table("instances")
    assert len(after) == 9 and after["bundle"][:6] == before["bundle"]


@pytest.mark.parametrize("name", ["pools.parquet", "pool.txt"])
def test_the_pools_open(name):
    ((distribution, _, pool),) = read_pools([STORED / name], None, None)
    assert (distribution, pool.n_items, pool.value[4]) == ("scheduling", 4, 3.0136826266212853)
    assert pool.bidder.tolist() == [0, 0, 0, 0, 1, 1, 1, 2, 2, 2]


def assert_one_schema(folder):
    for table in fastclear.open_sweep(folder).manifest["plan"]["tables"]:
        old = pq.read_schema(next((STORED / folder / table).iterdir()))
        for part in Path(folder, table).iterdir():
            assert pq.read_schema(part) == old
            assert pq.read_metadata(part).metadata[b"fastclear.format_version"] == b"1"


@pytest.fixture
def copied(here):
    shutil.copytree(STORED, here, dirs_exist_ok=True)


def test_an_old_sweep_goes_on_in_its_own_format(cli, copied):
    cli(f"{SWEEP} --instances 1700 -o sweep")
    assert_one_schema("sweep")
    assert len(list(Path("sweep/results").iterdir())) == 2 and "1,700" in cli("report sweep").stdout
    assert "different sweep" in cli.refusal(
        f"{SWEEP} --instances 1700 --final-bids raised -o sweep"
    )


def test_dummy_goods_keep_their_old_meaning(cli, copied):
    before = fastclear.open_sweep("from-cats").table()
    shutil.rmtree("from-cats/results")
    cli("sweep --from xor.txt -m bayes --oracle -o from-cats")
    assert_one_schema("from-cats")
    assert fastclear.open_sweep("from-cats").table().to_pylist() == [
        pytest.approx(before.to_pylist()[0])
    ]
    assert "differ" in cli.refusal(
        "sweep --from xor.txt --bid-language xor -m bayes --oracle -o from-cats"
    )


def test_labels_with_newer_names_stay_labels(cli, copied):
    line = "sweep --from labelled.csv -m bayes,rule.py:rule -o from-table"
    cli(line)
    assert_one_schema("from-table")
    results = fastclear.open_sweep("from-table").table().to_pydict()
    assert (results["reserve"], results["bid_language"]) == ([3, 4, 3, 4], ["xor"] * 4)
    assert results["n_agents"] == [3] * 4 and "Leaderboard" in cli("report from-table").stdout
    with pytest.warns(fastclear.InputWarning, match="label_bid_language"):
        assert not fastclear.load_instances("from-table").xor.any()
    Path("labelled.csv").write_text(Path("labelled.csv").read_text().replace("1,u,0,8", "1,u,0,9"))
    assert "input files differ" in cli.refusal(line)
