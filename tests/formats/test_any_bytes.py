"""Whatever a file holds, reading it gives a usable result or our own error."""

import contextlib
import gzip
import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastclear
from fastclear.experiments.sweep.plan import Plan
from fastclear.pipeline.names.spec import merge
from fastclear.sources.pools import read_pools
from tests.formats import test_cats, test_csv, test_notations, test_parquet

pytestmark = pytest.mark.filterwarnings("ignore::fastclear.InputWarning")


@pytest.fixture(params=[1, pytest.param(4, marks=pytest.mark.long)], ids=["usual", "fourfold"])
def many(request):
    """Settings for the usual number of examples, and then for more."""
    return settings(max_examples=request.param * settings.default.max_examples)


_TOKENS = [
    *(mark.encode() for mark in "\n\r\t ,;\"'#%[]=-.0\0é\ufeff"),
    *(b"nan", b"inf", b"1e999", b"1e-320", b"9" * 30, b"4095", b"-1", b"\xff\xfe", b"true", b"{}"),
]
_SPEC = b'distribution = ["paths", "regions"]\nagents = [3, 4]\nbeta = 2.5\n[set]\ngrow = "0.5,0"\n'
_NUMBERED = b"instance_id,pool,agent,bundle,value,unit,n_items\n1,0,1,0 1,2,1,2\n1,0,2,1,3,1,2\n"


def _parquet():
    sink = io.BytesIO()
    pq.write_table(pa.table(test_parquet.BIDS), sink, compression="none")
    return sink.getvalue()


@st.composite
def damaged(draw, original):
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        patch = st.sampled_from(_TOKENS) | st.binary(max_size=3)
        new = draw(patch)
        data[at : at + draw(st.sampled_from([len(new), len(new), 0, 1, 8]))] = new
    return bytes(data)


def check(source):
    """Whether the source loads. If it does, it must be playable."""
    with contextlib.suppress(fastclear.InputError):
        instances = fastclear.load_instances(source)
        assert (instances.items < instances.n_items.max()).all() and instances.items.min() >= 0
        rows = fastclear.run(instances, fastclear.Bayes(max_rounds=3), outcomes=True)
        assert np.isfinite(rows["costs"].combine_chunks().flatten()).all()
        return True
    return False


@pytest.mark.parametrize(
    "original",
    [
        b"",
        _NUMBERED,
        test_csv.CLEAN.encode(),
        test_cats.CLEAN.encode(),
        gzip.compress(test_cats.CLEAN.encode(), mtime=0),
        _parquet(),
        json.dumps({"bids": test_notations.RECORDS}).encode(),
        b"3 2\n4.5 0\n7 1 2\n",
        b"bidder,bid,a,b\nu,2,1,0\nv,3,1,1\n",
    ],
    ids=["nothing", "numbered", "named", "cats", "gzip", "parquet", "json", "priced", "wide"],
)
def test_bid_files(tmp_path, many, original):
    path = tmp_path / "input"
    loaded = []

    @many
    @given(damaged(original) if original else st.binary(max_size=300))
    def read(content):
        path.write_bytes(content)
        loaded.append(check(path))
        with contextlib.suppress(fastclear.InputError):
            assert read_pools([path], None, None)

    read()
    assert not all(loaded)
    if many.max_examples > settings.default.max_examples:  # few damaged archives still load
        assert any(loaded) or not original


def test_no_damaged_byte_of_a_parquet_footer_aborts_the_process(tmp_path):
    original, path, refused = _parquet(), tmp_path / "input", 0
    start = len(original) - 8 - int.from_bytes(original[-8:-4], "little")
    for at in range(start, start + 700):
        path.write_bytes(original[:at] + b"\0" + original[at + 1 :])
        try:
            fastclear.load_instances(path)
        except fastclear.InputError:
            refused += 1
    assert refused > 100


_CELLS = st.sampled_from(
    [
        st.integers(-(2**63), 2**63 - 1),
        st.integers(0, 3),
        st.floats(),
        st.booleans(),
        st.text(max_size=3),
        st.binary(max_size=2),
        st.dates(),
        st.lists(st.integers(-1, 3) | st.none(), max_size=2),
        st.lists(st.text(max_size=2), max_size=2),
        st.lists(st.lists(st.integers(0, 3), max_size=1), max_size=1),
        st.fixed_dictionaries({"a": st.integers(0, 1)}),
    ]
)
_NAMES = [*test_parquet.BIDS, "unit", "n_items", "noise_key", "agent_name", "item_names", "pool"]
_NAMES += ["bid_language", "bidder"]


def test_columns_of_any_type(many):
    @many
    @given(name=st.sampled_from(_NAMES), cell=_CELLS, nulls=st.booleans(), data=st.data())
    def read(name, cell, nulls, data):
        column = data.draw(st.lists(cell | st.none() if nulls else cell, min_size=4, max_size=4))
        check(pa.table({**test_parquet.BIDS, name: column}))

    read()


def test_specs(tmp_path, many):
    @many
    @given(text=damaged(_SPEC))
    def read(text):
        (tmp_path / "spec.toml").write_bytes(text)
        with contextlib.suppress(fastclear.InputError):
            assert Plan.of(merge(tmp_path / "spec.toml", {})).counts

    read()
