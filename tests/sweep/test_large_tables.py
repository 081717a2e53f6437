"""Tables that are read in pieces, and the cost of a user's table."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear
from bench.workloads import paper_mix
from fastclear.experiments.sweep import table_source
from fastclear.experiments.sweep.plan import Plan
from fastclear.instances.arrays import concatenate
from fastclear.sources import pieces
from tests.sweep.support import tables

pytestmark = pytest.mark.filterwarnings("ignore:.*no priors given")


@pytest.fixture
def in_pieces(monkeypatch):
    for name, size in (("LARGE_VALUES", 0), ("LARGE_TEXT", 0), ("PIECE_VALUES", 1500)):
        monkeypatch.setattr(pieces, name, size)


def frame():
    """The last instance alone has item 20, and spoils the label `nearly`."""
    bids = concatenate([paper_mix(60), paper_mix(4, items=21)]).to_table().to_pandas()
    bids = bids.drop(columns=["n_items", "noise_key"]).assign(
        instance_id=bids.index // 10, nearly=0
    )
    bids.loc[len(bids) - 1, "nearly"] = 1
    return bids


def save(bids, path):
    if path.suffix == ".csv":
        bids.assign(bundle=bids.bundle.map(lambda items: " ".join(map(str, items)))).to_csv(
            path, index=False
        )
    else:
        bids.to_parquet(path, row_group_size=77)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
@pytest.mark.parametrize("named", [False, True])
def test_pieces_give_the_tables_that_the_whole_does(here, request, monkeypatch, suffix, named):
    bids, path = frame(), here / f"bids{suffix}"
    if named:
        names = {
            "instance_id": "sale " + bids.instance_id.astype(str),
            "bundle": bids.bundle.map(lambda b: [f"lot{k}" for k in b]),
        }
        bids = bids.assign(**names).drop(columns=["prior_mean", "prior_variance", "unit"])
    save(bids, path)
    options = {
        "from_": path,
        "mechanism": "bayes",
        "noise_beta": 5,
        "save": "outcomes",
        "workers": 1,
    }
    fastclear.run_sweep("whole", **options)
    request.getfixturevalue("in_pieces")
    monkeypatch.delattr(table_source, "load")
    fastclear.run_sweep("pieces", **options, instances=37)
    fastclear.run_sweep("pieces", **options)
    assert len(list((here / "pieces/results").iterdir())) > 3
    assert (
        tables("pieces") == tables("whole")
        and "nearly" not in tables("whole")["results"].column_names
    )


def test_instances_that_are_not_adjacent_are_still_joined(here, in_pieces):
    bids = frame()
    save(bids.iloc[[*range(1, len(bids)), 0]], here / "bids.parquet")
    sweep = fastclear.run_sweep("out", from_="bids.parquet", mechanism="bayes")
    assert sweep.table()["n_agents"].to_pylist() == [10] * 64


def test_a_bad_row_in_a_late_piece_is_named_before_any_work(here, in_pieces):
    bids = frame()
    bids.loc[599, "value"] = -1
    save(bids, here / "bids.parquet")
    with pytest.raises(fastclear.InputError, match="row 600, column value"):
        fastclear.run_sweep("out", from_="bids.parquet")
    assert not (here / "out").exists()


def test_one_large_instance_does_not_shrink_every_shard():
    small = paper_mix(10_000, per_pool=2500)
    large = fastclear.draw_instances("paths", 1, agents=1000)
    alone, beside = (
        len(Plan.of({"from": i}).shard_sizes[0]) for i in (small, concatenate([small, large]))
    )
    assert beside <= alone + 1 <= 5


def test_a_shard_carries_only_its_own_agents_names(here):
    bids = paper_mix(4000, per_pool=1000).to_table().drop_columns("agent")
    pq.write_table(
        bids.append_column("agent", pa.array(f"name {k}" for k in range(len(bids)))), "bids.parquet"
    )
    table = Plan.of({"from": "bids.parquet"}).source.cells[0][0]
    assert table.instances(1, 2).agent_names.to_pylist() == [f"name {k}" for k in range(10, 20)]
