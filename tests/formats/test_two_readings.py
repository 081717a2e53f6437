"""A cell that can be read in two ways is settled by the file or a flag, or else it is named."""

import pytest

import fastclear


def bids(*bundles):
    """Bids worth 9, 5, 3 and so on."""
    rows = zip(bundles, (9, 5, 3, 2), strict=False)
    return "bundle,value\n" + "".join(f'"{bundle}",{value}\n' for bundle, value in rows)


@pytest.mark.parametrize(
    "name",
    ["Yoga 8:00", "Tue 14:30", "Gym 9:30 pm", "Gym 9:15 - 10:45", "2031-05-06 07:00", "17:05"],
)
def test_a_time_is_part_of_a_name(read, name):
    assert read(bids(f"{name}, Art", f"{name}, Law", "Art", "Law")) == ([11], "")


def test_a_time_that_may_be_a_quantity_is_named(read):
    text = bids("Gym 9:30, Art", "Gym 9:30", "Art")
    optima, said = read(text)
    assert optima == [9]
    assert "line 2, column bundle: '9:30' is read as a time" in said and "30 units" in said
    assert read(text, supply={"Gym 9:30": 2}) == ([14], "")
    assert read(text, supply={"Gym 9": 60}) == ([14], "")
    assert "read as 30 units" in read(text, supply=[1, 60])[1]


def test_spaces_alone_do_not_divide_names_with_times(read):
    text = bids("Wed 8:00 Fri 8:00", "Wed 8:00")
    with pytest.raises(fastclear.InputError, match="one item or several"):
        read(text)
    assert read(text, supply={"Wed 8:00": 2, "Fri 8:00": 1}) == ([14], "")


def test_an_item_that_would_vanish_is_named(read):
    text = bids("gate:0, pier", "gate:0, dock", "pier")
    assert "--supply gate:0=1" in read(text)[1]
    assert read(text, supply="gate:0=1") == ([9], "")


@pytest.mark.parametrize("form", ["{1} x{0}", "{0} {1}", "{1} ({0})", "{0}x{1}", "{1} X{0}"])
@pytest.mark.parametrize("layout", [", ", " ", "json"])
def test_a_number_beside_an_item_of_the_supply_is_its_quantity(read, form, layout):
    wanted = [[(3, "van"), (1, "bus")], [(2, "van")], [(1, "van"), (1, "bus")]]
    names = [[form.format(*pair) for pair in own] for own in wanted]
    content = [{"bundle": own, "value": v} for own, v in zip(names, (9, 5, 3), strict=True)]
    if layout != "json":
        content = bids(*map(layout.join, names))
    assert read(content, supply="van=4,bus=2") == ([12], "")


def test_such_a_number_is_not_taken_for_part_of_the_name_in_silence(read):
    with pytest.raises(fastclear.InputError, match=r"3 units of 'van'.*--supply"):
        read(bids("van x3, bus x1", "van x2"))
    text = bids("3 van, 1 bus", "2 van, 1 bus")
    assert "'3 van' is read as one item's name, not as 3 of 'van'" in read(text)[1]
    assert read(text, supply="3 van=1,2 van=1,1 bus=2") == ([14], "")


def test_a_name_that_is_counted_twice_in_one_bundle_is_in_doubt_too(read):
    text = bids("2 desks, 3 desks", "2 desks")
    assert "'2 desks' is read as one item's name, not as 2 of 'desks'" in read(text)[1]
    assert read(text, supply="2 desks=1,3 desks=1") == ([9], "")
    with pytest.raises(fastclear.InputError, match=r"'desks' is listed twice.*whole quantity"):
        read(text, supply="desks=7")


@pytest.mark.parametrize("names", [("x1 x2", "x2"), ("box1", "box1"), ("700 MHz, B", "B")])
def test_names_that_only_look_counted_stay_whole(read, names):
    assert read(bids(*names)) == ([9], "")


@pytest.mark.parametrize("cell", ["van:2 and bus:1, cab", "van:2:3", "2 x van:1", "Big van:2"])
def test_messages_show_only_printable_text(read, cell):
    with pytest.raises(fastclear.InputError) as raised:
        read(bids(cell, "cab"))
    assert "van" in str(raised.value) and "\\ue00" not in ascii(str(raised.value))


@pytest.mark.parametrize(
    "layout",
    [
        "item;quantity;value\noil;2.000;{}\noil;1.000;5\noil;900;3\n",
        "bundle;value\noil:2.000;{}\noil:1.000;5\noil:900;3\n",
        "oil;value\n2.000;{}\n1.000;5\n900;3\n",
    ],
)
def test_a_grouped_quantity_goes_by_the_decimal_mark(read, layout):
    supply = {"oil": 2900}
    with pytest.raises(fastclear.InputError, match=r"line 2.*could be 2 or 2000; give --decimal"):
        read(layout.format("9"), supply=supply)
    assert read(layout.format("9"), supply=supply, decimal=",") == ([12], "")
    assert read(layout.format("9"), supply=supply, decimal=".") == ([17], "")
    assert read(layout.format("9,5"), supply=supply) == ([12.5], "")


def test_a_grouped_supply(read):
    text = 'item,quantity,supply,value\noil,"1,500","2,400",9.5\noil,950,"2,400",5\n'
    assert read(text) == ([9.5], "")
    with pytest.raises(fastclear.InputError, match="could be 2 or 2000"):
        read(text, supply="oil=2.000")


def test_a_price_beside_a_quantity(read):
    text = "item,quantity,price\nseat,4,10\nseat,1,12\nseat,3,11\n"
    optima, said = read(text, supply=[5])
    assert optima == [23] and "worth 40, give --column unit_value=price" in said
    assert read(text, supply=[5], columns={"value": "price"}) == ([23], "")
    assert read(text, supply=[5], columns={"unit_value": "price"}) == ([52], "")
    with pytest.raises(fastclear.InputError, match="not both"):
        read(text, columns={"unit_value": "price", "value": "quantity"})


def test_unit_values_of_joined_rows_are_added_up(read):
    text = "no,item,quantity,each\n1,van,2,10\n1,bus,1,7\n2,van,1,20\n"
    columns = {"bid_id": "no", "unit_value": "each"}
    assert read(text, supply="van=2", columns=columns) == ([27], "")


def test_a_label_may_be_called_unit_value(read):
    assert read("bundle,value,unit_value\nvan,3,7\nvan,4,7\n") == ([4], "")


@pytest.mark.parametrize("text", [bids("1 2", "2", "1"), "2 3\n9 1 2\n5 2\n3 1\n"])
def test_a_supply_list_for_items_from_one(read, text):
    optima, said = read(text, supply=[1, 2])
    assert optima == [14] and "as 1=1,2=2, not as 0=1,1=2" in said
    assert read(text, supply="1=1,2=2") == ([14], "")
    assert read(text, supply="0=1,1=2") == ([12], "")
    optima, said = read(text, supply=[1, 2, 1])
    assert optima == [12] and "from item 0" in said


@pytest.mark.parametrize("text", ["3 9\n8 5\n6 4\n5 2\n", "3 9\n8 3\n6 1\n5 2\n1 1 0\n"])
def test_a_knapsack_file_is_refused(read, text):
    with pytest.raises(fastclear.InputError, match="knapsack with 3 objects and the capacity 9"):
        read(text)


def test_a_file_that_may_be_a_knapsack_is_named(read):
    assert "knapsack" in read("9 3\n8 5\n6 4\n5 2\n")[1]


@pytest.mark.parametrize(
    "text",
    [
        "van,bus,value,sold\n2,1,9,1\n2,0,5,1\n0,1,3,0\n",
        "van,bus,is_sold,value\n2,1,1,9\n2,0,1,5\n0,1,0,3\n",
        "van,bus,sold,value\n2,1,30,9\n2,0,20,5\n0,1,10,3\n",
    ],
)
def test_a_column_that_the_supply_does_not_name_is_no_item(read, text):
    optima, said = read(text, supply="van=4,bus=2")
    assert optima == [17] and "sold' is left out" in said
    assert read(text, supply="van=4,bus=2", ignore=["sold", "is_sold"]) == ([17], "")


def test_such_a_column_that_may_have_one_unit_is_named(read):
    text = "van,cab,value\n2,1,9\n2,1,5\n1,0,3\n"
    optima, said = read(text, supply="van=5")
    assert optima == [12] and "--ignore cab" in said
    assert read(text, supply="van=5,cab=1") == ([12], "")
    assert read(text, supply="van=5", ignore="cab") == ([17], "")


@pytest.mark.parametrize(
    ("item", "written"),
    [
        *(("van", form) for form in ("2 vans", "van 2", "2van", "vans", "two Vans", "van[2]")),
        ("bus", "2 buses"),
        ("ferry", "2 ferries"),
        ("shelf", "shelves 2"),
        ("crates", "1 crate"),
        ("Dock 4", "2 units of Dock 4"),
    ],
)
@pytest.mark.parametrize("other", ["cab", "1 cab"])
def test_an_item_that_could_be_units_of_a_named_one(read, item, written, other):
    text = bids(f"{item}, cab", f"{written}, {other}")
    optima, said = read(text, supply={item: 2, "cab": 2})
    assert optima == [14]
    assert f"line 3, column bundle: {written!r} is read as an item of its own" in said
    assert f"not as units of {item!r}" in said
    assert read(text, supply={item: 2, "cab": 2, written: 1}) == ([14], "")
    assert read(bids(f"{item}, cab", f"{item}:2, cab"), supply={item: 2, "cab": 2}) == ([9], "")


@pytest.mark.parametrize("names", [("L1", "L12"), ("Lot 1", "Lot 2"), ("van", "caravan 2")])
def test_an_item_that_is_merely_not_in_the_supply(read, names):
    assert read(bids(", ".join(names), names[0]), supply={names[0]: 2}) == ([14], "")


@pytest.mark.parametrize("cell", ["2,500 x oil", "2 500 x oil", "oil:2,500", "2,000 oil"])
def test_a_quantity_that_a_separator_divides(read, cell):
    with pytest.raises(fastclear.InputError, match=r"line 3.*one number or several.*write 2\d00$"):
        read(bids("oil:900", cell), supply="oil=3000")


def test_a_separator_between_two_quantities(read):
    assert read(bids("van:2,100 x oil", "van:1"), supply="oil=100,van=3") == ([14], "")


def test_a_stray_number_is_blamed_if_the_supply_names_the_items(read):
    with pytest.raises(fastclear.InputError, match=r"line 3.*'7' is unlike.*join it to its item"):
        read(bids("oil", "7, 8"), supply="oil=9")


@pytest.mark.parametrize(
    "cell",
    ["tensor([[1, 3]])", "array([[1], [3]])", "[[1 3]]", "(array([1]),)", "array([['a', 'b']])"],
)
def test_inner_brackets_make_no_names(read, cell):
    with pytest.raises(fastclear.InputError, match=r"line 2.*inner brackets"):
        read(bids(cell, cell))


def test_a_value_as_text_in_json(read):
    content = [{"bundle": "oil", "value": "2.750"}, {"bundle": "oil", "value": "80"}]
    optima, said = read(content)
    assert optima == [80] and "'2.750' is read as 2.75, not as 2750; give --decimal" in said
    assert read(content, decimal=",") == ([2750], "")
    assert read(content, decimal=".") == ([80], "")
    assert read([*content, {"bundle": "oil", "value": "0.5"}]) == ([80], "")


def test_a_price_in_joined_rows(read):
    text = "no,item,quantity,price\n1,van,2,6\n1,bus,1,6\n2,van,1,7\n"
    options = {"supply": "van=2", "columns": {"bid_id": "no"}}
    optima, said = read(text, **options)
    assert optima == [7] and "worth 18, give --column unit_value=price" in said
    for role, optimum in (("value", 7), ("unit_value", 18)):
        options["columns"] = {"bid_id": "no", role: "price"}
        assert read(text, **options) == ([optimum], "")


def test_messages_use_the_headers_of_the_file(read):
    text = "lots,Value,each\nvan,3,7\nvan,4,{}\n"
    columns = {"bundle": "lots", "unit_value": "each"}
    optima, said = read(text.format(8), columns=columns)
    assert optima == [8] and "ignored 'Value'" in said
    with pytest.raises(fastclear.InputError, match="line 3, column each"):
        read(text.format("much"), columns=columns)


def offers(*values, **fields):
    return [{"bundle": ["pier"], "value": value} | fields for value in values]


@pytest.mark.parametrize("key", ["id", "name", "auction_no"])
def test_two_auctions_with_one_id(read, key):
    content = {"auctions": [{key: 7, "bids": offers(3, 4)}, {key: "7", "bids": offers(8, 2)}]}
    optima, said = read(content)
    assert optima == [4, 8] and f"--column instance_id={key} for one" in said
    assert read(content, ignore=key) == ([4, 8], "")
    assert read(content, columns={"instance_id": key}) == ([8], "")


def test_an_auction_without_an_id_is_not_the_one_whose_id_is_its_position(read):
    content = {"auctions": [{"id": 1, "bids": offers(3, 4)}, {"bids": offers(8, 2)}]}
    assert read(content) == ([4, 8], "")


def test_bidders_may_list_the_same_auction(read):
    bidders = [{"auctions": [{"id": 1, "bids": offers(value)}]} for value in (3, 4)]
    assert read({"bidders": bidders}) == ([4], "")


def test_two_bidders_with_one_name(read):
    bidders = [{"name": "Kim", "bids": offers(4, bundle=[item])} for item in ("pier", "dock")]
    bidders.append({"name": "Lee", "bids": offers(1)})
    optima, said = read({"bidders": bidders}, bid_language="xor")
    assert optima == [5] and "as one bidder, not as two" in said
    assert read({"bidders": bidders}, bid_language="xor", ignore="name") == ([8], "")
    assert read({"bidders": bidders}, bid_language="xor", columns="agent=name") == ([5], "")


def test_a_repeated_json_key(read):
    text = '[{"bundle": ["pier"], "value": 3, "value": 6}, {"bundle": ["pier"], "value": 4}]'
    optima, said = read(text)
    assert optima == [6] and "the key 'value' twice" in said


def test_a_json_number_beside_text_is_never_thousands(read):
    assert read(offers(4.125, "3")) == ([4.125], "")
    with pytest.raises(fastclear.InputError, match="has the decimal mark"):
        read(offers(4.125, "3"), decimal=",")


def test_a_name_may_have_brackets(read):
    assert read(bids("[1] Hall, Gym (old)", "[1] Hall", "Gym (old)")) == ([9], "")


def test_a_number_between_two_items_is_named(read):
    supply = {"desk": 2, "lamp": 2}
    optima, said = read(bids("desk 2 lamp", "desk", "lamp"), supply=supply)
    assert optima == [14] and "read as 2 of 'lamp', not as 2 of 'desk'" in said
    assert read(bids("desk x 2 lamp", "desk", "lamp"), supply=supply) == ([12], "")
    assert read(bids("1 desk 2 lamp", "desk", "lamp"), supply=supply) == ([14], "")


def auction(name, *values, **fields):
    own = [{"bidder": k, "bundle": ["lamp"], "value": value} for k, value in enumerate(values)]
    return {"name": name, "bids": own, **fields}


@pytest.mark.parametrize("names", [("s", "s", "s (2)"), ("s", "s (2)", "s")])
def test_a_renamed_auction_does_not_merge_with_another(read, names):
    auctions = [auction(name, k + 2, 1) for k, name in enumerate(names)]
    assert sorted(read({"auctions": auctions})[0]) == [2, 3, 4]


@pytest.mark.parametrize("supply", [{"desk": 2}, "desk=2"])
def test_an_auction_without_bids_or_with_part_of_a_supply_is_named(read, supply):
    auctions = [auction("a", 5, 7, supply=supply), auction("b"), auction("c", 1, 0.5)]
    optima, said = read({"supply": "desk=1,lamp=2", "auctions": auctions})
    assert optima == [12, 1.5] and "lacks 'lamp'" in said and "auction 2 has no bids" in said


@pytest.mark.parametrize("shared", ["lamp=2", [2], 2])
@pytest.mark.parametrize("supply", ["", " ", None, {}, []])
def test_an_auctions_empty_supply_is_the_files(read, shared, supply):
    optima, said = read({"supply": shared, "auctions": [auction("a", 5, 7, supply=supply)]})
    assert optima == [12] and said == read({"supply": shared, "auctions": [auction("a", 5, 7)]})[1]
