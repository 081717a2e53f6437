"""Layouts of bids on items that have several units, and the ways to give their supply."""

import json

import numpy as np
import pandas as pd
import pytest

import fastclear

pytestmark = pytest.mark.filterwarnings("ignore:.*no priors given")

SUPPLY = {"van": 4, "bus": 2}
WANTED = [({"van": 3, "bus": 1}, 9), ({"van": 2}, 5), ({"van": 1, "bus": 1}, 3)]  # the best is 12
BIDS = [{"bundle": bundle, "value": value} for bundle, value in WANTED]


def optima(source, **options):
    instances = fastclear.load_instances(source, **options)
    return fastclear.solve_optima(instances)["optimal_welfare"].to_pylist()


@pytest.mark.parametrize(
    "written",
    [
        lambda bundle: list(bundle.items()),
        lambda bundle: str(list(bundle.items())),
        lambda bundle: {item: str(units) for item, units in bundle.items()},
        lambda bundle: [{"product": item, "amount": units} for item, units in bundle.items()],
    ],
)
def test_bundles_with_structure_in_files_records_and_frames(read, written):
    records = [{"bundle": written(bundle), "value": value} for bundle, value in WANTED]
    assert read(records, supply=SUPPLY) == ([12], "")
    assert optima(records, supply=SUPPLY) == optima(pd.DataFrame(records), supply=SUPPLY) == [12]


@pytest.mark.parametrize(
    ("beside", "options"),
    [
        ({"goods": [{"name": item, "quantity": n} for item, n in SUPPLY.items()]}, {}),
        ({"products": {item: {"stock": n} for item, n in SUPPLY.items()}}, {}),
        ({"supply": [{"item": item, "units": str(n)} for item, n in SUPPLY.items()]}, {}),
        ({"supply": list(SUPPLY.items())}, {}),
        ({"items": ["van", "cab", "bus"], "supply": [4, 1, 2]}, {}),
        ({"items": ["van", "bus"]}, {"supply": [4, 2]}),
        ({"fleet": SUPPLY}, {"columns": {"supply": "fleet"}}),
    ],
)
def test_goods_beside_the_bids(read, beside, options):
    assert read(beside | {"bids": BIDS}, **options) == ([12], "")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("item,supply,value\nvan,2,5\nvan,,4\nvan,2,1\nbus,1,3\nbus,1,2\n", {}),
        ("bundle,quantity,supply,value\nvan bus,3 1,4 2,9\nvan,2,4,5\nbus van,1 1,2 4,3\n", {}),
        (
            "no,item,quantity,supply,value\n1,van,3,4,9\n1,bus,1,2,9\n2,van,2,4,5\n3,van,1,4,3\n",
            {"columns": {"bid_id": "no"}},
        ),
        ("quantity,supply,value\n3,4,9\n2,4,5\n1,4,3\n", {}),
        ("quantity,value\n3,9\n2,5\n1,3\n", {"supply": [4]}),
        ("weight,value\n3,9\n2,5\n1,3\n", {"supply": "kg=4", "columns": {"quantity": "weight"}}),
    ],
)
def test_a_supply_in_each_row_and_one_good(read, text, options):
    assert read(text, **options) == ([12], "")


def test_one_good_is_not_assumed_in_silence(read):
    text = "room,quantity,value\nhall,3,9\nattic,2,5\n"
    assert "--column bundle=room" in read(text, supply=[4])[1]
    with pytest.raises(fastclear.InputError, match="missing column 'bundle'"):
        read(text, supply="hall=4")


def test_a_supply_that_differs_for_one_item_is_refused(read):
    with pytest.raises(fastclear.InputError, match="column supply: changes for one item"):
        read("item,quantity,supply,value\nvan,2,3,5\nvan,1,4,2\n")


def test_records_may_hold_sets_and_numpy_values():
    records = [{"bundle": {0, 1}, "value": np.float32(4)}, {"bundle": np.array([1]), "value": 5}]
    assert optima(records) == [5]


def test_a_series_is_a_supply():
    assert optima(BIDS, supply=pd.Series({"cab": 9} | SUPPLY)) == [12]
    assert optima({"bundle": [[0], [0], [1]], "value": [1, 2, 4]}, supply=pd.Series([2, 1])) == [7]
    with pytest.raises(fastclear.InputError, match="twice"):
        optima(BIDS, supply=pd.Series([4, 2], ["van", "van"]))
    with pytest.raises(fastclear.InputError, match="did you mean 'bus'"):
        optima(BIDS, supply=pd.Series({"van": 4, "buss": 2}))


def test_ignore_and_unit_value_in_commands_specs_and_python(cli, tmp_path):
    path = tmp_path / "seats.csv"
    path.write_text("item,quantity,each,memo\nseat,4,10,a\nseat,1,12,b\nseat,3,11,c\n")
    flags = "--supply 5 --column unit_value=each --ignore memo --oracle -m clock --step 0.1"
    told = cli(f"run {flags} --json", path)
    assert "memo" not in told.stderr
    assert json.loads(told.stdout)["optimal_welfare"] == 52
    assert "memo" not in cli(f"sweep {flags} -o flags --from", path).stderr
    spec = tmp_path / "spec.toml"
    spec.write_text('from = "seats.csv"\nignore = ["memo"]\ncolumn = {unit_value = "each"}\n')
    assert "memo" not in cli("sweep --supply 5 -m clock --step 0.1 -o spec", spec).stderr
    options = {"ignore": ["memo"], "columns": {"unit_value": "each"}, "supply": [5]}
    fastclear.run_sweep(from_=path, mechanism="clock", step=0.1, output="python", **options)
    assert optima("flags") == optima("spec") == optima("python") == [52]


def test_a_column_cannot_be_both_used_and_ignored():
    with pytest.raises(fastclear.InputError, match="both --column and --ignore"):
        optima(BIDS, columns={"agent": "who"}, ignore=["who"])


def test_an_item_that_the_list_of_goods_lacks_is_named(read):
    bids = [{"bundle": ["van"], "value": value} for value in (2, 3)]
    optima, said = read({"goods": [{"name": "Van", "id": 1}], "bids": bids}, ignore="id")
    assert optima == [3] and "a bid has 'van'" in said
