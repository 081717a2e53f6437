import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear

BIDS = {
    "instance_id": [70, 3, 70, 3],
    "market": ["b", "a", "b", "a"],
    "agent": [0, 0, 1, 0],
    "bundle": [[2, 0], [1], [0], [0, 1]],
    "value": [4.5, 1.0, 2.0, 8.0],
    "prior_mean": [4, 1, 2, 6],
    "prior_variance": [1.0, 0.25, 1.0, 4.0],
}


def by_pandas(path):
    frame = pd.DataFrame(BIDS, index=[9, 4, 1, 7])
    frame.astype({"market": "category", "agent": "Int8", "value": "float32"}).to_parquet(path)


def by_polars(path):
    kinds = {"bundle": pl.List(pl.UInt8), "instance_id": pl.UInt64, "market": pl.Categorical}
    pl.DataFrame(BIDS).cast(kinds).write_parquet(path)


def by_duckdb(path):
    duckdb.from_arrow(pa.table(BIDS)).select(
        "instance_id::HUGEINT AS instance_id, market, agent::TINYINT AS agent, prior_mean, "
        "bundle::SMALLINT[] AS bundle, value::DECIMAL(9, 2) AS value, prior_variance"
    ).write_parquet(str(path))


@pytest.mark.parametrize("write", [by_pandas, by_polars, by_duckdb])
def test_any_writers_types_and_interleaved_rows(write, tmp_path):
    write(tmp_path / "bids.parquet")
    table = fastclear.load_instances(tmp_path / "bids.parquet").to_table()
    assert table == fastclear.load_instances(pa.table(BIDS)).to_table()
    assert table["instance_id"].to_pylist() == [3, 3, 70, 70]
    assert table["market"].to_pylist() == ["a", "a", "b", "b"]
    assert table["bundle"].to_pylist() == [[1], [0, 1], [0, 2], [0]]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_in_memory_with_named_items_and_agents(frame):
    named = {**BIDS, "bundle": [["n", "s"], ["e"], ["n"], ["e", "n"]], "agent": list("xyzy")}
    table = fastclear.load_instances(frame(named)).to_table()
    assert table["item_names"].to_pylist() == [["e"], ["e", "n"], ["n", "s"], ["n"]]
    assert fastclear.load_instances(table).to_table() == table


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("value", [1, float("nan"), 1, 1], "row 2, column value: NaN"),
        ("value", [1, None, 1, 1], "row 2, column value: the cell is empty"),
        ("prior_mean", [1, float("inf"), 1, 1], "row 2, column prior_mean: inf"),
        ("bundle", [[]] * 4, "row 1, column bundle: every bundle is empty"),
        ("bundle", [[0], [None], [0], [0]], "row 2, column bundle: an item is missing"),
        ("bundle", [[0], [2**40], [0], [0]], "row 2, column bundle: item 1099511627776 is out"),
        ("bundle", [[0.5]] * 4, "whole numbers or names"),
        ("unit", [1, 0, 1, 0], "row 2, column unit: the unit must be positive"),
        ("unit", [1, 1, 2, 1], "row 3, column unit: changes within one instance"),
    ],
)
def test_bad_columns(name, column, message):
    with pytest.raises(fastclear.InputError, match=message):
        fastclear.load_instances(pa.table({**BIDS, name: column}))


def test_a_later_format_version_is_refused(tmp_path):
    table = pa.table(BIDS, metadata={"fastclear.format_version": "99"})
    pq.write_table(table, tmp_path / "later.parquet")
    with pytest.raises(fastclear.InputError, match="format version 99"):
        fastclear.load_instances(tmp_path / "later.parquet")
