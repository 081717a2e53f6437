"""The keys of nested JSON say what they hold."""

import pytest

import fastclear

HIGH = [{"items": ["ash"], "price": 8}, {"items": ["elm"], "price": 6}]
LOW = [{"items": ["ash"], "price": 1}, {"items": ["elm"], "price": 2}]


@pytest.mark.parametrize(
    "content",
    [
        {"auctions": [{"id": 3, "bids": HIGH}, {"id": 4, "bids": LOW}]},
        {"instances": {"may": HIGH, "june": LOW}},
        {"markets": {"may": {"bids": HIGH}, "june": {"bids": LOW}}},
        {"auctions": [HIGH, LOW]},
        [{"auction_no": 3, "bids": HIGH}, {"auction_no": 4, "bids": LOW}],
    ],
)
def test_auctions_are_instances(read, content):
    assert read(content) == ([14, 3], "")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ({"days": [{"bids": HIGH}, {"bids": LOW}]}, "days"),
        ([{"id": 3, "bids": HIGH}, {"id": 4, "bids": LOW}], "id"),
        ({"round 1": HIGH, "round 2": LOW}, "name"),
    ],
)
def test_groups_that_may_be_auctions_are_named(read, content, name):
    optima, said = read(content)
    assert optima == [14] and f"--column instance_id={name}" in said
    assert read(content, columns={"instance_id": name}) == ([14, 3], "")
    assert read(content, columns={"agent": name}) == ([14], "")


@pytest.mark.parametrize(
    "content",
    [
        {"bidders": [{"id": "u", "xor_bids": HIGH}, {"id": "v", "xor_bids": LOW}]},
        {"u": {"exclusiveBids": HIGH}, "v": {"exclusiveBids": LOW}},
        [{"name": "u", "bids": {"xor": HIGH}}, {"name": "v", "bids": {"xor": LOW}}],
        [{"bidder": "u", "xor_sets": [{"bids": HIGH}]}, {"bidder": "v", "or_bids": LOW[1:]}],
        {"xor_bids": [bid | {"bidder": bid["price"] > 5} for bid in HIGH + LOW]},
    ],
)
def test_exclusive_bids_are_xor(read, content):
    assert read(content) == ([10], "")


@pytest.mark.parametrize("own", [{"xor_sets": [HIGH, LOW]}, {"xor_bids": HIGH, "or_bids": LOW}])
def test_what_neither_language_can_say_is_refused(read, own):
    content = [{"bidder": "u", **own}, {"bidder": "v", "bids": LOW[1:]}]
    with pytest.raises(fastclear.InputError, match="bidder 'u' exclude each other"):
        read(content)
    assert read(content, bid_language="xor") == ([10], "")
    assert read(content, bid_language="or") == ([14], "")


@pytest.mark.parametrize(
    ("key", "fields", "named"),
    [("choices", {}, "--bid-language xor"), ("bids", {"kind": "XOR"}, "bid_language=kind")],
)
def test_bids_that_may_be_exclusive_are_named(read, key, fields, named):
    content = [{"bidder": "u", key: HIGH} | fields, {"bidder": "v", key: LOW} | fields]
    optima, said = read(content)
    assert optima == [14] and named in said
    assert read(content, bid_language="xor") == ([10], "")


def test_a_bidders_rounds_are_not_merged(read):
    content = {"bidders": [{"rounds": [{"bids": HIGH}, {"bids": LOW}]}] * 2}
    with pytest.raises(fastclear.InputError, match="--column instance_id=rounds"):
        read(content)
    assert read(content, columns={"instance_id": "rounds"}) == ([14, 3], "")


def test_unknown_fields_of_an_item_are_named(read):
    content = [{"bundle": [{"sku": "van", "n": n}], "value": 4 + n} for n in (1, 2, 3)]
    assert "--column quantity=n" in read(content)[1]
    assert read(content, columns={"quantity": "n"}, supply="van=4") == ([12], "")
    assert read(content, ignore=["n"]) == ([7], "")
    with pytest.raises(fastclear.InputError, match="--column names 'm'"):
        read(content, columns={"quantity": "m"}, ignore=["n"])


def test_keys_can_be_ignored_at_any_depth(read):
    bids = [{"bundle": [{"item": "ash", "hue": 1}], "value": v, "memo": v} for v in (2, 3)]
    content = {"budget": 5, "bidders": [{"bids": bids, "cap": cap} for cap in (1, 2)]}
    said = read(content)[1]
    assert all(f"'{name}'" in said for name in ("budget", "cap", "memo", "hue"))
    assert read(content, ignore=["budget", "Cap", "memo,hue"]) == ([3], "")
