import gzip
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastclear

_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
import fastclear
for path in sys.argv[1:]:
    try:
        fastclear.load_instances(path)
    except fastclear.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with a Linux limit")
def test_small_files_that_unpack_to_gigabytes_are_refused_under_a_memory_cap(tmp_path, monkeypatch):
    megabyte = gzip.compress(b"0,1\n" * 2**18)
    (tmp_path / "rows.csv.gz").write_bytes(gzip.compress(b"bundle,value\n") + megabyte * 4000)
    (tmp_path / "rows.csv").write_text("bundle,value\n" + "0,1\n" * 5_000_000)
    (tmp_path / "line.csv").write_text("bundle,value\n" + "0 " * 10**7)
    (tmp_path / "header.txt").write_text("goods 4000000000\nbids 1\n0 1 0 #\n")
    zeros = np.zeros(10**6, np.int8)
    block = pa.table({"instance_id": zeros, "bundle": zeros, "value": zeros})
    with pq.ParquetWriter(tmp_path / "rows.parquet", block.schema) as writer:
        for _ in range(45):
            writer.write_table(block)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves a buffer
    files = sorted(tmp_path.iterdir())
    said = subprocess.check_output([sys.executable, "-c", _CAPPED, *files], text=True).splitlines()
    assert len(said) == 5 and all("limit" in line for line in said)


def test_the_limits_themselves_are_allowed():
    def table(bids, item):
        ones = np.ones(bids)
        columns = {"value": ones, "prior_mean": ones, "prior_variance": ones}
        return pa.table({"bundle": [[item]] * bids, **columns})

    largest = fastclear.load_instances(table(20_000, 4095))
    assert fastclear.run(largest, fastclear.Bayes(max_rounds=2))["n_items"].to_pylist() == [4096]
    for past, limit in ((table(20_001, 0), "20,000"), (table(1, 4096), "4,096")):
        with pytest.raises(fastclear.InputError, match=limit):
            fastclear.load_instances(past)
