import gzip
import warnings

import numpy as np
import pytest

import fastclear
from fastclear.formats.cats import read_cats
from fastclear.formats.pools import read_pools
from fastclear.formats.text import TextFile
from fastclear_generators import DISTRIBUTIONS

CLEAN = "% made up\ngoods 3\nbids 3\ndummy 1\n\n0\t4.5\t0\t3\t#\n1\t3\t1\t2\t3\t#\n2\t0\t2\t#\n"


@pytest.fixture
def read(tmp_path):
    def read(text, warning=None):
        (tmp_path / "pool.txt").write_bytes(text.encode())
        with warnings.catch_warnings(record=True, action="always") as said:
            _, pool, with_dummies, *_ = read_cats(TextFile.open(tmp_path / "pool.txt"), 100)
        assert [warning in str(w.message) for w in said] == [True] * bool(warning)
        bundles = [items.tolist() for items in np.split(pool.items, pool.start[1:-1])]
        return (
            pool.n_items,
            bundles,
            pool.value.tolist(),
            pool.bidder.tolist(),
            with_dummies.n_items,
        )

    return read


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("", "", None),
        ("\t", "  ", None),
        ("\n", "\r\n", None),
        ("2\t#\n", "2#", None),
        ("1\t2\t3", "3\t2\t1", None),
        ("dummy 1\n", "", None),
        ("goods 3\nbids 3\ndummy 1", "3 3 #", None),
        ("\t3\t#", "\t-1\t#", None),
        ("4.5", "4.5e+00", None),
        ("#\n", "# % a remark\n", None),
        ("bids 3", "bids 8", "the header says 8 bids"),
        ("goods 3", "goods 2", "the bids use 3 real ones"),
        ("bids 3\ndummy 1\n", "bids 4\n9 -nan 1 #\n", "skipped 1 of 4 bids"),
    ],
)
def test_quirks(read, old, new, warning):
    assert read(CLEAN.replace(old, new), warning) == (
        3,
        [[0], [1, 2], [2]],
        [4.5, 3, 0],
        [0, 0, 1],
        4,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dummy 1", "maximums 2 2 2", "line 4: `maximums` marks a multi-unit file"),
        ("4.5", "-4.5", "line 6: the price '-4.5'"),
        ("2\t#\n", "2", "line 8: a bid must end with '#'"),
        ("0\t2\t#", "0\t#", "line 8: the bid has no goods"),
        ("goods 3", "goods 4097", "the limit is 1 to 4,096"),
        ("bids 3", "bids 999999999999", "limit of 100 bids"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(fastclear.InputError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
def test_an_auction_keeps_dummies_so_an_xor_bidder_wins_once(tmp_path):
    (tmp_path / "xor.cats").write_text(CLEAN)
    optima = fastclear.solve_optima(fastclear.load_instances(tmp_path / "xor.cats"))
    assert optima["optimal_welfare"].to_pylist() == [4.5]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_what_generate_writes_reads_back_the_same(cli, here, name):
    cli(f"generate -d {name} --bids 80 --pools 3 --format cats -o text")
    cli(f"generate -d {name} --bids 80 --pools 3 -o pools.parquet")
    first = min((here / "text").iterdir())
    lines = [line for line in first.read_text().splitlines() if line and line[0] != "%"]
    header = {word: int(number) for word, number in map(str.split, lines[:3])}
    goods = {int(good) for line in lines[3:] for good in line.split("\t")[2:-1]}
    assert (header["bids"], header["goods"] + header["dummy"]) == (len(lines) - 3, max(goods) + 1)

    first.with_suffix(".txt.gz").write_bytes(gzip.compress(first.read_bytes()))
    first.unlink()
    both = (read_pools([here / path], None, None) for path in ("text", "pools.parquet"))
    for text, table in zip(*both, strict=True):
        assert text.distribution == table.distribution == name
        assert all(map(np.array_equal, text.pool, table.pool))
