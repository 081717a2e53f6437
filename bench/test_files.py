"""Writing Parquet, and reading each kind of file at two sizes to show that time is linear."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear
from bench.commands import fastclear_command
from bench.workloads import tables_of
from fastclear.options import RunOptions
from fastclear.sources.other_tools.cats import format_cats
from fastclear.sources.pools import read_pools
from fastclear.sources.storage.parquet import encode
from fastclear_generators import Scheduling


@pytest.mark.benchmark(group="parquet")
@pytest.mark.parametrize("name", ["results", "instances"])
def test_write(measure, mix, name):
    if name == "results":
        table = tables_of(mix, [fastclear.Bayes(), fastclear.Clock()], RunOptions())["results"]
    else:
        table = mix.to_table()
    written = measure(lambda: encode(table), len(table), "row")
    measure.notes["bytes per row"] = round(len(written) / len(table), 2)
    assert written.startswith(b"PAR1")


@pytest.mark.benchmark(group="reading")
@pytest.mark.parametrize("size", ["small", "tenfold"])
@pytest.mark.parametrize("kind", ["parquet", "csv", "cats"])
def test_read(measure, mix, tmp_path, kind, size):
    count, path = len(mix) // 2 * (10 if size == "tenfold" else 1), tmp_path / "bids"
    instances = mix[np.arange(count) % len(mix)]
    instances.ids[:] = np.arange(count)
    if kind == "parquet":
        pq.write_table(instances.to_table(), path)
    elif kind == "csv":
        frame = instances.to_table().to_pandas()
        frame.assign(bundle=frame.bundle.map(np.ndarray.tolist)).to_csv(path, index=False)
    else:
        pool = Scheduling().draw(np.random.default_rng(0), bids=10 * count)
        path.write_text(format_cats(pool, "scheduling", ""))

    def work():
        if kind == "cats":
            return read_pools([path], None, None)[0].pool.value
        return fastclear.load_instances(path).value

    rival = size == "tenfold" and f"test_read[{kind}-small]"
    rounds = 20 if kind == "parquet" else 3
    assert len(measure(work, len, "bid", rival, rounds)) >= 10 * count


@pytest.mark.large
@pytest.mark.benchmark(group="tables")
@pytest.mark.parametrize("size", ["million", "million-named", "ten-million", "ten-million-named"])
def test_sweep_from(measure, mix, timed, tmp_path, size):
    """The whole command, by the number of bids. A named agent's name is in no other instance."""
    path, table = tmp_path / "bids.parquet", mix.to_table()
    blocks = (250 if "ten" in size else 25) if timed else 1
    columns, writer = dict(zip(table.column_names, table.columns, strict=True)), None
    for block in range(blocks):
        columns["instance_id"] = pa.array(table["instance_id"].to_numpy() + block * len(mix))
        if "named" in size:
            columns["agent"] = pa.array([f"bidder {block}-{k}" for k in range(len(table))])
        writer = writer or pq.ParquetWriter(path, pa.table(columns).schema)
        writer.write_table(pa.table(columns))
    writer.close()
    words = "--from", path, "-m", "bayes", "--workers", 1, "-o", tmp_path / "out"
    peak = measure(lambda: fastclear_command("sweep", *words), blocks * len(table), "bid", rounds=1)
    measure.notes["peak MB"] = round(peak)
    assert fastclear.open_sweep(tmp_path / "out").dataset().count_rows() == blocks * len(mix)
