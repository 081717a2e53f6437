"""Every column is used, kept as a label, or named in a warning."""

import pandas as pd
import pytest

import fastclear


def test_a_column_under_another_name_is_suggested_and_can_be_given(read):
    text = "auction_no,player,bundle,value\n1,u,A,5\n1,u,B,4\n1,v,B,1\n2,u,A,7\n2,v,A,2\n"
    said = read(text)[1]
    assert "--column agent=player" in said and "--column instance_id=auction_no" in said
    roles = {"agent": "player", "instance_id": "auction_no"}
    assert read(text, columns=roles, bid_language="xor") == ([6, 7], "")
    with pytest.raises(fastclear.InputError, match="playr"):
        read(text, columns={"agent": "playr"})


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("bundle,value,min_price\nA,5,6\nA,4,1\n", "min_price"),
        ("bundle,value,bid_language\nA,5,exclusive\nA,4,exclusive\n", "played as OR"),
        ({"budget": 3, "bids": [{"items": [0], "price": 5}, {"items": [0], "price": 4}]}, "budget"),
        (
            [
                {"bidder": who, "bids": [{"items": [0], "price": 5, "terms": {"cap": who}}]}
                for who in "uv"
            ],
            "terms",
        ),
        ("bid_id,bundle,value\n1,A,5\n1,B,5\n2,A,4\n", "--column bid_id=bid_id"),
        ("bundle,value\n2 - 5,5\n2,4\n", "'2 - 5'"),
    ],
)
def test_what_is_left_out_or_in_doubt_is_named(read, content, named):
    assert named in read(content)[1]


@pytest.mark.parametrize(
    ("content", "options", "optimum"),
    [
        ('bundle,value\n"X, Y and Z",9\nY,4\nZ,3\n', {}, 9),
        ("bundle,value\nBlock 1,4\nBlock 2,3\nBlock 1,2\n", {}, 7),
        ("bid_id,bundle,value\n1,A,5\n1,B,5\n2,A,4\n", {"columns": {"bid_id": "bid_id"}}, 5),
        ('bundle,value,prior_mean,prior_variance\nA,"30,000","2,500.5",9e8\nA,7,8,1\n', {}, 30000),
        (pd.DataFrame({"bundle": [[0], [0, 1], [1]], "value": [3, 4, 2]}).to_json(), {}, 5),
    ],
)
def test_what_is_unambiguous_is_read(read, content, options, optimum):
    assert read(content, **options) == ([optimum], "")


@pytest.mark.parametrize(
    "content",
    [
        "bundle,value\nA:2 B:1,9\nA:2,5\nA:1 B:1,7\n",
        'bundle,value\n"2 x A, 1 x B",9\n2 x A,5\n"A, B",7\n',
        "bundle,value\n\"{'A': 2, 'B': 1}\",9\n\"{'A': 2, 'B': 0}\",5\n\"{'A': 1, 'B': 1}\",7\n",
        "bundle,quantity,value\nA B,2 1,9\nA,2,5\nA B,1 1,7\n",
        "A,B,value\n2,1,9\n2,0,5\n1,1,7\n",
        [{"bundle": {"A": a, "B": b}, "value": v} for a, b, v in [(2, 1, 9), (2, 0, 5), (1, 1, 7)]],
    ],
)
def test_quantities_need_a_supply_and_are_then_read(read, content):
    with pytest.raises(fastclear.InputError, match="--supply"):
        read(content)
    assert read(content, supply={"A": 3})[0] == read(content, supply="3,1")[0] == [12]
    assert read(content, supply="A=5,B=2")[0] == [21]


def test_a_cats_file_with_maximums(read):
    text = "goods 2\nmaximums 3 1\nbids 3\n0 9 0 2 1 1 #\n1 5 0 2 #\n2 7 0 1 1 1 #\n"
    assert read(text)[0] == [12]


@pytest.mark.parametrize("quantity", ["-1", "1.5", "4"])
@pytest.mark.parametrize(
    "layout", ["bundle,quantity,value\nA,2,5\nA,{},4\n", "bundle,value\nA:2,5\nA:{},4\n"]
)
def test_a_bad_quantity_is_refused_by_its_cell(read, layout, quantity):
    with pytest.raises(fastclear.InputError, match="line 3, column"):
        read(layout.format(quantity), supply=[3])


def test_commands_say_what_they_read_and_sweeps_keep_the_units(cli, root):
    path = root / "docs/examples/units.csv"
    line = "Read 1 instance: 4 bidders, 4 bids and 2 items with 5 units (3 of 'desk', 2 of 'lamp')"
    assert line in cli("run --supply desk=3,lamp=2", path).stderr
    assert line in cli("sweep --supply desk=3,lamp=2 -m bayes -o out --from", path).stderr
    stored = fastclear.load_instances("out")
    assert stored.market().supply.tolist() == [3, 2]
    assert fastclear.solve_optima(stored)["optimal_welfare"].to_pylist() == [44]
