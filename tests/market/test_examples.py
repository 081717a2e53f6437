"""The manual's three auctions, on cases worked out by hand, against theory, and on every domain."""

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


@pytest.fixture
def cca(root):
    return runpy.run_path(root / "docs/examples/full_cca.py")


def test_the_full_cca_on_a_case_worked_out_by_hand(cca):
    """Items a, b and c have reserve prices of 1, and 1, 1 and 3 points. Prices double.

    Bidder 0 values a at 9, and c at 6. Bidder 1 values b at 7, and bidder 2 the pair ab at 12.
    Bidder 3 values c at 0.5, below its reserve price. At a = b = 1, 2 and 4, bidders 0 to 2 ask
    for a, b and ab. In the third of those rounds, bidder 0 would rather have c, but has only one
    point left. At a = b = 8 only bidder 0 bids, and the clock phase ends.

    Bidder 0 then bids 9 on a, and 6 on c, whose cap from round 1 is 9 + 1 - 1. Above the reserve
    prices, the bids are 8 on a, 5 on c, 6 on b and 10 on ab. So c and ab win, with 15 against 14.
    Without bidder 0 the best is 10, and without bidder 2 it is 14. VCG thus charges 0 and 9 above
    the reserve prices, which no group can outbid.
    """
    bundles = [[0], [2], [1], [0, 1], [2]]
    bids = naive.market(bundles, [9, 6, 7, 12, 0.5], language="xor", agent=[0, 0, 1, 2, 3])
    terms = np.ones(3), np.array([1, 1, 3]), 1
    histories = cca["clock_phase"](bids.market(), *terms)
    assert [bid.prices.tolist() for bid in histories[0]] == [[p, p, 1] for p in (1, 2, 4, 8)]
    assert [bid.bundle for bid in histories[0]] == [(1, 0, 0)] * 4
    assert [bid.eligibility for bid in histories[2]] == [5, 2, 2, 2]
    outcome = cca["hold"](bids.market(), *terms, 5)
    assert outcome.allocation.tolist() == [[0, 0, 1], [0, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert outcome.payments == pytest.approx([1, 0, 11, 0])


def test_the_full_cca_charges_the_core_payments_nearest_to_vcg(cca):
    """Above reserve prices of 1, the locals bid 8 and 6, and the global 10.

    VCG is 4 and 2, and each local adds half of the 4 that they lack to match the global.
    """
    llg = naive.market([[0], [1], [0, 1]], [9, 7, 12])
    outcome = cca["hold"](llg.market(), np.ones(2), np.array([1, 1]), 1, 5)
    assert outcome.payments == pytest.approx([1 + 6, 1 + 4, 0])


def test_relative_caps_hold_back_a_bidder_who_hid_its_demand(cca):
    """It went from 3 units to 2 at a price of 2, and to 1 at a price of 5."""
    rounds = [(1, 4, 3), (2, 3, 2), (5, 2, 1), (7, 1, 1)]
    history = [cca["ClockBid"](np.array([p]), most, (units,)) for p, most, units in rounds]
    wanted = {(4,): 99, (3,): 99, (2,): 99, (1,): 10}
    capped = cca["within_caps"](wanted, history, np.array([1]))
    assert capped == {(1,): 10, (2,): 10 + 5, (3,): 15 + 2, (4,): 17 + 1}
    history.append(cca["ClockBid"](np.array([8]), 1, (0,)))
    assert cca["within_caps"](wanted, history, np.array([1]))[(1,)] == 8


@pytest.mark.parametrize("domain", ["XOR", "OR with units", "GSVM", "SRVM", "small World"])
def test_relative_caps_never_hold_back_a_bidder_who_bid_its_best(cca, domain):
    market = DOMAINS[domain]()[0].market()
    points = 1 + np.arange(len(market.supply)) % 3
    histories = cca["clock_phase"](market, 0.2 * market.mean_item_values, points, 0.3)
    for bidder, history in enumerate(histories):
        values = cca["supplementary_values"](market, bidder, history, 10)
        assert cca["within_caps"](values, history, points) == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "domain", "efficiency", "revenue"),
    [
        ("saa", "OR", [0.427, 0.959], [1.039, 0.885]),
        ("saa", "XOR with units", [1, 0.951], [0.294, 1.033]),
        ("saa", "GSVM", [0.94], [0.845]),
        ("saa", "SRVM", [0.819], [0.822]),
        ("saa", "MRVM", [0.938], [0.645]),
        ("saa", "small World", [1, 1], [0.918, 1.038]),
        ("rad", "OR", [0.974, 0.959], [0.896, 0.708]),
        ("rad", "XOR with units", [1, 0.328], [0.294, 0.31]),
        ("rad", "GSVM", [0.792], [0.648]),
        ("rad", "SRVM", [0.604], [0.517]),
        ("rad", "MRVM", [0.745], [0.356]),
        ("rad", "small World", [1, 1], [0.891, 0.916]),
    ],
)
def test_their_outcomes_on_other_domains_stay_as_recorded(play, name, domain, efficiency, revenue):
    """Both figures are shares of the optimum. Only the SAA exposes a bidder to a loss."""
    rows = play(name, DOMAINS[domain]()[:2], 0.05 if domain == "MRVM" else 0.3)
    for column, recorded in (("welfare", efficiency), ("revenue", revenue)):
        shares = [row[column] / row["optimal_welfare"] for row in rows]
        assert shares == pytest.approx(recorded, abs=0.01)
    assert name == "saa" or not any(row["overcharged"] for row in rows)
