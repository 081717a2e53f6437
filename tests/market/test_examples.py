"""The manual's two auctions, on cases worked out by hand, against theory, and on every domain."""

import functools
import runpy

import numpy as np
import pytest

import fastclear
from tests import naive
from tests.worlds import DOMAINS, Additive


@pytest.fixture
def play(root):
    def run(name, instances, increment):
        function = runpy.run_path(root / f"docs/examples/{name}.py")[name]
        mechanism = functools.partial(function, increment=increment)
        return fastclear.run(instances, mechanism, outcomes=True, oracle=True).to_pylist()

    return run


def test_the_saa_keeps_a_bidder_to_its_activity(play):
    """Bidder 1 starts on item 0, so it may not move to the pair when that price reaches 4.

    The standing bids are 1, 2, 3, 4 and 5, from bidders 0, 1, 0, 1 and 0. Round 6 brings none.
    """
    bids = naive.market([[0], [0], [1, 2]], [9.5, 5.5, 3.7], language="xor", agent=[0, 1, 1])
    (row,) = play("saa", bids, 1)
    assert (row["rounds"], row["allocation"], row["revenue"]) == (6, [0, -1, -1], 5)
    assert row["welfare"] == 9.5 < row["optimal_welfare"]


def test_rad_on_llg(play):
    """The locals bid 1 each, the global 4, the locals 3 each and the global 8. Then nobody bids."""
    (row,) = play("rad", naive.market([[0], [1], [0, 1]], [4, 4, 10]), 1)
    assert (row["rounds"], row["allocation"], row["cleared"]) == (5, [2, 2], True)
    assert row["revenue"] == pytest.approx(8) and row["prices"] == pytest.approx([4, 4])


def test_the_saa_sells_each_item_as_an_english_auction_if_values_add_up(play):
    """The keenest bidder wins, up to one increment, and pays the second value, up to one."""

    def world(rng):
        return fastclear.World([1] * 5, [Additive(rng, 5) for _ in range(4)])

    for one in fastclear.draw_instances(world, 3):
        (row,) = play("saa", one, 0.1 / one.unit[0])
        worth = np.array([one.market().value(bidder, np.eye(5, dtype=int)) for bidder in range(4)])
        second, first = np.sort(worth, axis=0)[-2:]
        assert sorted(item for award in row["awards"] for item in award["bundle"]) == [*range(5)]
        for award in row["awards"]:
            items = award["bundle"]
            assert (worth[award["agent"], items] >= first[items] - 0.1).all()
            assert award["payment"] == pytest.approx(second[items].sum(), abs=0.1 * len(items))


def test_the_saa_takes_the_cheapest_licence_of_an_item(play):
    """Two licences and three bidders: both go to the keenest, at about the third value."""
    bids = {"bundle": [[0]] * 3, "supply": [[2]] * 3, "value": [9.5, 3.5, 7.5]}
    instances = fastclear.load_instances(bids | {"prior_mean": [5] * 3, "prior_variance": [4] * 3})
    (row,) = play("saa", instances, 1 / instances.unit[0])
    assert [award["agent"] for award in row["awards"]] == [0, 2]
    assert all(3 <= award["payment"] <= 4 for award in row["awards"])


def test_rad_keeps_a_bidder_to_the_size_of_its_last_bid(play):
    """Bidder 1 starts on item 0, so it may not move to the pair when it is outbid there."""
    bids = naive.market([[0], [0], [1, 2]], [9.5, 5.5, 3.7], language="xor", agent=[0, 1, 1])
    (row,) = play("rad", bids, 1)
    assert row["allocation"] == [0, -1, -1] and 5 <= row["revenue"] <= 6


@pytest.mark.parametrize(
    ("name", "domain", "efficiency", "revenue"),
    [
        ("saa", "OR", [0.427, 0.959], [1.039, 0.885]),
        ("saa", "XOR with units", [1, 0.951], [0.294, 1.033]),
        ("saa", "GSVM", [0.94], [0.845]),
        ("saa", "SRVM", [0.819], [0.822]),
        ("saa", "MRVM", [0.925], [0.613]),
        ("saa", "small World", [1, 1], [0.918, 1.038]),
        ("rad", "OR", [0.974, 0.959], [0.896, 0.708]),
        ("rad", "XOR with units", [1, 0.328], [0.294, 0.31]),
        ("rad", "GSVM", [0.792], [0.648]),
        ("rad", "SRVM", [0.604], [0.517]),
        ("rad", "MRVM", [0.597], [0.255]),
        ("rad", "small World", [1, 1], [0.735, 0.916]),
    ],
)
def test_their_outcomes_on_other_domains_stay_as_recorded(play, name, domain, efficiency, revenue):
    """Both figures are shares of the optimum. Only the SAA exposes a bidder to a loss."""
    rows = play(name, DOMAINS[domain]()[:2], 0.05 if domain == "MRVM" else 0.3)
    for column, recorded in (("welfare", efficiency), ("revenue", revenue)):
        shares = [row[column] / row["optimal_welfare"] for row in rows]
        assert shares == pytest.approx(recorded, abs=0.01)
    assert name == "saa" or not any(row["overcharged"] for row in rows)
