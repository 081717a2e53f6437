"""Ways to write bundles and lay out bids, and what is said where one is in doubt."""

import json
import warnings

import pyarrow as pa
import pytest

import fastclear

NUMBERS, NAMES = [[0], [1, 2], [0, 2]], [["ash"], ["elm", "oak"], ["ash", "oak"]]
_USUAL = "no priors given", "columns of 0 and 1"


@pytest.fixture
def load(tmp_path):
    def load(content, warning=None, name="bids.csv", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, "utf-8")
        with warnings.catch_warnings(record=True, action="always") as said:
            source = tmp_path / name if isinstance(content, str) else content
            table = fastclear.load_instances(source, **options).to_table().to_pydict()
        doubts = [
            str(w.message) for w in said if not any(usual in str(w.message) for usual in _USUAL)
        ]
        assert [warning in doubt for doubt in doubts if warning] == [True] * bool(warning), doubts
        assert warning or not doubts
        return table

    return load


def cells(*bundles):
    quoted = (bundle.replace('"', '""') for bundle in bundles)
    return "bundle,value\n" + "".join(f'"{bundle}",{k + 2}\n' for k, bundle in enumerate(quoted))


@pytest.mark.parametrize(
    "written",
    [
        ("0", "1+2", "0+2"),
        ("0", "1 + 2", "0 & 2"),
        ("100", "011", "101"),
        ("1 0 0", "0 1 1", "1 0 1"),
        ("[1, 0, 0]", "[0, 1, 1]", "[1, 0, 1]"),
        ("[1. 0. 0.]", "[0. 1. 1.]", "[1. 0. 1.]"),
        ("[True, False, False]", "[False, True, True]", "[True, False, True]"),
        ("frozenset({0})", "frozenset({1, 2})", "frozenset({0, 2})"),
        ("array([0])", "array([1, 2], dtype=int32)", "np.array([0, 2])"),
        ("[np.int64(0)]", "[np.int64(1), np.int64(2)]", "(np.int64(0), np.int64(2))"),
        ("tensor([0])", "c(1, 2)", "<0, 2>"),
        ("(0,)", "{1, 2}", "[0 2]"),
    ],
)
def test_item_numbers(load, written):
    assert load(cells(*written))["bundle"] == NUMBERS


@pytest.mark.parametrize("joiner", ["+", " + ", "&", " & ", "/", " / ", " and ", " - ", "|"])
def test_joined_names(load, joiner):
    assert load(cells(*map(joiner.join, NAMES)))["item_names"] == NAMES


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            (
                "frozenset({'ash'})",
                "frozenset({'elm', 'oak'})",
                "array(['ash', 'oak'], dtype='<U3')",
            ),
            NAMES,
        ),
        (("Old Mill", "Old Mill + Quay"), [["Old Mill"], ["Old Mill", "Quay"]]),
        (("R&D", "R&D sales", "sales"), [["R&D"], ["R&D", "sales"], ["sales"]]),
        (("A/1", "A/2", "A/1"), [["A/1"], ["A/2"], ["A/1"]]),
        (("lot-1", "lot-1 lot-2"), [["lot-1"], ["lot-1", "lot-2"]]),
        (("C++", "C++ Go"), [["C++"], ["C++", "Go"]]),
        (("B & B, spa", "spa"), [["B & B", "spa"], ["spa"]]),
    ],
)
def test_names_that_only_look_joined_stay_whole(load, written, expected):
    assert load(cells(*written))["item_names"] == expected


@pytest.mark.parametrize(
    ("written", "warning"),
    [
        (("A", "B", "AB"), "'AB' is read as one item"),
        (("AB", "BC", "AB"), "'AB' is read as one item"),
        (("ash", "elm", "ash-elm"), "'ash-elm' is read as one item"),
        (("ash_elm", "ash", "ash"), "'ash_elm' is read as one item"),
        (("ash elm", "elm", "ash+elm"), "'ash+elm' is read as one item"),
        (("ash~elm", "elm~oak"), "no two bids share an item"),
        (("1", "2", "12"), "no two bids share an item"),
        (("100", "10", "110", "10"), "keep the leading zeros"),
        (("1 0", "0 1"), "not as 0/1 vectors"),
    ],
)
def test_doubt_is_spoken(load, written, warning):
    assert len(load(cells(*written), warning)["bundle"]) == len(written)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cells("{0, 1", "1"), "bracket that is not closed"),
        ("bid,price,bundle\n7,3,0\n9,4,0\n", "could be the value"),
        (
            "bid,lot1,lot2,lot3\n4,1,0,0\n5,0,1,2\n",
            "column lot3: 2 units of 'lot3', but there is one",
        ),
        ("bundle,value,bid_language\n0,1,xor\n0,2,xro\n", "line 3, column bid_language"),
        ('[{"items": {"ash": 2}, "price": 1}]', "one of each item"),
        ('[{"items": [0], "price": 1}, 5]', "record 2"),
        ('[{"items": [0], "price": 1}, {"items": [0], "price": "dear"}]', "row 2, column price"),
        ('{"bids": [{"items": [0], "price": 1},]}', "not valid JSON"),
        ("3 2\n4.5 0\n7 1 9\n", "line 3: expected a price, then items"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(fastclear.InputError, match=message):
        load(text)


RECORDS = [
    {"bidder": who, "items": items, "price": 2 + k}
    for k, (who, items) in enumerate(zip("uvu", NAMES, strict=True))
]


@pytest.mark.parametrize(
    "text",
    [
        "Bidder;Items;Price\nu;ash;2\nv;elm oak;3\nu;ash oak;4\n",
        "Sale of timber\nbidder,items,price\nu,ash,2\nv,elm oak,3\nu,ash oak,4\n",
        "bidder,bid,ash,elm,oak\nu,2,1,0,0\nv,3,0,1,1\nu,4,1,0,1\n",
        "agent,ash,elm,oak,items,value\nu,x,,,1,2\nv,,x,x,2,3\nu,x,,x,2,4\n",
        "agent,bundle,value\nw,,0\nu,ash,2\nv,elm oak,3\nv,[],0.0\nu,ash oak,4\nu,set(),\n",
        json.dumps(RECORDS, indent=1),
        json.dumps({"bids": RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
    ],
)
def test_other_layouts(load, text):
    assert load(text) == load("agent,bundle,value\nu,ash,2\nv,elm oak,3\nu,ash oak,4\n")


def test_our_headers_win_over_the_others(load):
    table = load("agent,bidder,bundle,items,value,price\na,z,0,5,2,9\nb,z,0,5,3,9\n", "'bidder'")
    assert (table["agent_name"], table["bundle"], table["value"]) == (
        ["a", "b"],
        [[0], [0]],
        [2, 3],
    )


def test_what_is_left_out_is_said(load):
    assert load("bundle,value\n0,2\n,7\n0,3\n", "line 3: skipped")["value"] == [2, 3]
    assert (
        len(
            load(json.dumps({"bids": RECORDS, "constraints": [[0, 2]]}), "ignored 'constraints'")[
                "value"
            ]
        )
        == 3
    )
    assert (
        len(
            load(json.dumps([r | {"xor_group": 1} for r in RECORDS]), "ignored 'xor_group'")[
                "value"
            ]
        )
        == 3
    )


def test_lists_of_flags_in_memory(load):
    for kind in (bool, int, float):
        vectors = [[kind(item in bundle) for item in range(4)] for bundle in NUMBERS]
        table = load(pa.table({"bundle": vectors, "value": [2, 3, 4]}))
        assert (table["bundle"], table["n_items"]) == (NUMBERS, [4] * 3)


@pytest.mark.parametrize("first", [0, 1])
def test_counts_then_prices_and_items(load, first):
    lines = (" ".join(map(str, [2.5 + k, *(first + i for i in b)])) for k, b in enumerate(NUMBERS))
    table = load("3 3\r\n" + "\r\n".join(lines), name="set.txt")
    assert table["bundle"] == [[first + item for item in bundle] for bundle in NUMBERS]
    assert table["value"] == [2.5, 3.5, 4.5]


def test_priors_far_from_the_values_are_pointed_out(load):
    text = "bundle,value,prior_mean,prior_variance\n0,{0},3e6,1\n0,{0},4e6,1\n"
    assert load(text.format(5), "orders of magnitude apart") != load(text.format(5e6))


@pytest.mark.parametrize(
    "twin", ["ORLÉANS", " Orléans ", "Orléans.", "Orle\u0301ans", "\uff2frléans"]
)
@pytest.mark.parametrize("what", ["items", "agents"])
def test_names_that_differ_only_as_retyped_ones_do_get_a_warning(twin, what):
    names = ["Orléans", twin, "Lyon"]
    table = {"value": [1, 2, 3], "prior_mean": [2] * 3, "prior_variance": [1] * 3}
    table["bundle"] = [[name, "Nice"] if what == "items" else ["Nice"] for name in names]
    table["agent"] = names if what == "agents" else [0, 1, 2]
    with pytest.warns(fastclear.InputWarning, match=f"count as different {what}"):
        fastclear.load_instances(pa.table(table))


@pytest.mark.parametrize("twin", ["STRASSE", "Straße"])
def test_names_are_compared_by_case_folding(twin):
    table = {"bundle": [["strasse", "park"], [twin, "park"]], "value": [1, 2]}
    table |= {"prior_mean": [2, 2], "prior_variance": [1, 1]}
    with pytest.warns(fastclear.InputWarning, match="count as different items"):
        fastclear.load_instances(pa.table(table))
