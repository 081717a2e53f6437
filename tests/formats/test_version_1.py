"""Files that format version 1 wrote. Every release must open them: never regenerate them."""

import shutil
from pathlib import Path

import pytest

import fastclear
from fastclear.formats.pools import read_pools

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
