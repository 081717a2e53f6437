import gzip
import warnings

import numpy as np
import pytest

import fastclear
from fastclear.sources.other_tools.cats import read_cats
from fastclear.sources.pools import read_pools
from fastclear.sources.text import TextFile
from fastclear_generators import CATS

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
        ("dummy 1", "maximums 2 2 2", "line 6"),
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
@pytest.mark.parametrize("name", CATS)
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


TWO_BIDDERS = "goods 4\nbids 4\ndummy 2\n0 9 0 4 #\n1 9 1 4 #\n2 7 2 5 #\n3 5 3 5 #\n"


@pytest.mark.filterwarnings("ignore:.*no priors given")
class TestDummyGoods:
    @pytest.fixture
    def file(self, tmp_path):
        (tmp_path / "two.txt").write_text(TWO_BIDDERS)
        return tmp_path / "two.txt"

    def test_they_make_xor_bidders_who_pay_nothing_without_rivals(self, file):
        (row,) = fastclear.run(fastclear.load_instances(file), outcomes=True).to_pylist()
        expected = {"bid_language": "xor", "n_items": 4, "rounds": 1, "welfare": 16, "revenue": 0}
        assert {name: row[name] for name in expected} == expected

    @pytest.mark.parametrize(
        "mechanism", ["interval", fastclear.Bayes(pricing="clique"), fastclear.Bayes(solver="em")]
    )
    def test_they_are_priced_for_mechanisms_that_take_no_xor_bidders(self, file, mechanism):
        with pytest.warns(fastclear.InputWarning, match="revenue includes their prices"):
            as_or = fastclear.run(
                fastclear.load_instances(file, bid_language="or"), mechanism, outcomes=True
            )
        for source in (file, fastclear.load_instances(file).to_table()):
            with pytest.warns(fastclear.InputWarning, match="revenue includes their prices"):
                assert (
                    fastclear.run(fastclear.load_instances(source), mechanism, outcomes=True)
                    == as_or
                )
        assert as_or["n_items"].to_pylist() == [6]
        with pytest.raises(fastclear.InputError, match="XOR bidders"):
            fastclear.run(fastclear.load_instances(file, bid_language="xor"), mechanism)

    @pytest.mark.parametrize(("old", "new"), [("1 4 #", "1 4 5 #"), ("1 4 #", "1 -1 -2 #")])
    @pytest.mark.filterwarnings("ignore:.*real ones")
    def test_several_on_one_bid_are_priced(self, file, old, new):
        file.write_text(TWO_BIDDERS.replace(old, new))
        with pytest.warns(fastclear.InputWarning, match="several dummies"):
            assert not fastclear.load_instances(file).xor.any()


@pytest.mark.parametrize("given", ["bids", "bids/*.txt", "bids/a.txt bids/b.txt"])
def test_each_of_many_files_is_an_instance(cli, here, given):
    (here / "bids").mkdir()
    for name, text in (
        ("a.txt", TWO_BIDDERS),
        ("b.txt", "goods 1\nbids 2\n0 3 0 #\n1 8 0 #\n"),
        ("notes.md", "x"),
    ):
        (here / "bids" / name).write_text(text)
    cli(f"sweep --from {given} -m bayes --oracle -o out")
    found = fastclear.open_sweep("out").table().select(["source", "bid_language", "welfare"])
    assert [tuple(row.values()) for row in found.to_pylist()] == [
        ("a.txt", "xor", 16),
        ("b.txt", "or", 8),
    ]
    assert "no file matches" in cli.refusal("sweep --from bids/*.cats -o other")
