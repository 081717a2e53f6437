"""Files that format version 2 wrote. Every release must open them: never regenerate them."""

import shutil
from pathlib import Path

import pytest

import fastclear
from fastclear.sources.pools import read_pools

STORED = Path(__file__).with_name("version-2")
OPTIONS = "-m revealed,cca --max-rounds 4 --save rounds --oracle --vcg --core"
SWEEP = f"sweep -d scheduling,gsvm --bid-language xor --items 4 --agents 3 --bids 20 {OPTIONS}"


def test_the_sweep_opens_whole_and_replays():
    sweep = fastclear.open_sweep(STORED / "sweep")
    results, instances = sweep.table(), fastclear.load_instances(sweep.path)
    assert sweep.finished and len(results) == 8 and instances.xor.all()
    assert len(sweep.table("rounds")) == sum(results["rounds"].to_pylist())
    assert instances.labels["world"].to_pylist().count(None) == 2
    stored = sweep.table("optima").sort_by("instance_id")
    again = fastclear.solve_optima(instances, core=True).sort_by("instance_id")
    assert again["optimal_welfare"].to_pylist() == pytest.approx(
        stored["optimal_welfare"].to_pylist()
    )
    assert len(fastclear.summarize(sweep)["leaderboard"]) == 2


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_the_sweep_can_be_extended_with_one_schema(cli, here, assert_same_schemas):
    shutil.copytree(STORED / "sweep", here / "out")
    cli(f"{SWEEP} --instances 3 -o out")
    assert len(fastclear.open_sweep("out").table()) == 12
    assert_same_schemas(STORED / "sweep", here / "out")


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_a_sweep_of_a_cats_file_resumes_and_keeps_its_dummies(cli, here):
    shutil.copytree(STORED / "from-cats", here / "out")
    shutil.rmtree("out/results")
    cli("sweep -m bayes -o out --from", STORED.with_name("version-1") / "xor.txt")
    assert fastclear.open_sweep("out").table() == fastclear.open_sweep(STORED / "from-cats").table()
    with pytest.warns(fastclear.InputWarning, match="dummy goods are priced"):
        rows = fastclear.run(fastclear.load_instances(STORED / "from-cats"), "interval")
    assert rows["bid_language"].to_pylist() == ["or"]


def test_the_pools_open():
    (text,), (table,) = (
        read_pools([STORED / n], None, None) for n in ("pool.txt", "pools.parquet")
    )
    assert (text.distribution, text.pool.n_items, len(text.pool.value)) == ("matching", 8, 11)
    assert text.pool.value.tolist() == table.pool.value.tolist()
    assert text.pool.bidder.tolist() == table.pool.bidder.tolist()
