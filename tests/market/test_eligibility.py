"""Activity rules in `best_bundles` and reserve prices in `settle`, against brute force."""

import itertools

import numpy as np
import pytest
import scipy

import fastclear
from tests import naive
from tests.worlds import DOMAINS, all_bundles


def surpluses(market, bidder, bundles, prices):
    return market.value(bidder, bundles) - bundles @ prices


@pytest.mark.parametrize("domain", sorted(DOMAINS.keys() - {"MRVM", "large World"}))
def test_no_eligible_bundle_beats_the_one_named(domain):
    """Each answer gets a surcharge, so that the next must escape it, as by padding."""
    market = DOMAINS[domain]()[0].market()
    rng = np.random.default_rng(3)
    everything = np.indices(market.supply + 1).reshape(len(market.supply), -1).T
    binding = 0
    for bidder in {0, market.n_bidders - 1}:
        prices = rng.uniform(0, 0.3, len(market.supply)) * market.mean_item_values
        net = surpluses(market, bidder, everything, prices)
        net[everything.sum(axis=1) > market.max_units[bidder]] = -np.inf
        points = rng.integers(0, 5, len(market.supply))
        totals = everything @ points
        for most in np.linspace(0, totals[net.argmax()], 4):
            allowed = np.where(totals <= most, net, -np.inf)
            binding += allowed.max() < net.max()
            extra = {}
            for _ in range(3):
                named = market.best_bundles(bidder, prices, 0, extra, eligibility=(points, most))[0]
                place = np.ravel_multi_index(named, market.supply + 1)
                assert allowed[place] == pytest.approx(allowed.max())
                if domain.startswith(("single", "OR", "XOR")):  # they name only what they list
                    break
                extra[tuple(named.tolist())] = extra.get(tuple(named.tolist()), 0) + 5.0
                allowed[place] -= 5
    assert binding


@pytest.mark.parametrize("domain", sorted(DOMAINS.keys() - {"large World"}))
def test_an_eligible_ranking_is_the_whole_ranking_without_the_others(domain):
    market = DOMAINS[domain]()[0].market()
    rng = np.random.default_rng(4)
    for bidder in {0, market.n_bidders // 2, market.n_bidders - 1}:
        prices = rng.uniform(0.1, 0.5, len(market.supply)) * market.mean_item_values
        points = rng.integers(1, 1000, len(market.supply))
        whole = market.best_bundles(bidder, prices, count=300)
        most = np.median(whole @ points)
        expected = whole[whole @ points <= most][:20]
        net = surpluses(market, bidder, expected, prices)
        for asked in ({"count": len(expected)}, {"within": (1 + 1e-9) * (net[0] - net[-1])}):
            named = market.best_bundles(bidder, prices, **asked, eligibility=(points, most))
            assert (named @ points <= most).all()
            assert surpluses(market, bidder, named, prices)[: len(net)] == pytest.approx(net)


def best_by_highs(market, bidder, prices, points, most):
    """A bidder of MRVM takes one of 36 choices in each of 14 regions. Only values are asked.

    For each count of missed regions, values add up over the regions. Each such sum is found from
    the values of bundles that differ from a full one in one region.
    """
    choices = all_bundles([2, 3, 2])
    options = np.kron(np.eye(14, dtype=int), choices)
    alone = market.value(bidder, options)
    in_regions = alone.reshape(14, 36)[:, -1]
    best = 0
    for fewest, most_missed in ((0, 0), (1, 1), (2, 14)):
        kept = np.arange(14) >= fewest
        full = market.value(bidder, market.supply * np.repeat(kept, 3))
        factor = full / (in_regions @ kept) if in_regions.all() else 1
        rows = [
            (np.kron(np.eye(14), np.ones(36)), 1, 1),
            (1.0 * ~options.any(axis=1), fewest, most_missed),
            (options @ points, 0, most),
        ]
        found = scipy.optimize.milp(
            (options @ prices - factor * alone) / 1e4,
            constraints=[scipy.optimize.LinearConstraint(*row) for row in rows],
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0},
        )
        best = max(best, -1e4 * found.fun if found.success else 0)
    return best


@pytest.mark.parametrize("bidder", [0, 4, 9])
def test_a_bidder_of_mrvm_agrees_with_highs(bidder):
    market = DOMAINS["MRVM"]().market()
    rng = np.random.default_rng(bidder)
    prices = rng.uniform(0, 0.2, 42) * market.mean_item_values
    points = rng.integers(0, 30, 42)
    for share in (0.1, 0.6):
        most = share * (market.demand(prices)[bidder] @ points)
        named = market.best_bundles(bidder, prices, eligibility=(points, most))[:1]
        assert named @ points <= most
        expected = best_by_highs(market, bidder, prices, points, most)
        assert surpluses(market, bidder, named, prices) == pytest.approx([expected])


@pytest.mark.parametrize("largest", [4, 1_000_000])
def test_an_or_bidder_with_too_many_bids_to_list_keeps_to_its_points(largest):
    rng = np.random.default_rng(5)
    values = rng.uniform(1, 3, 14)
    market = naive.market([[item] for item in range(14)], values, agent=[0] * 14).market()
    prices = rng.uniform(0, 1.5, 14)
    points = rng.integers(0, largest, 14)
    bundles = all_bundles([1] * 14)
    eligible = bundles[bundles @ points <= points.sum() // 3]
    expected = eligible[np.argsort(eligible @ (prices - values))[:3]]
    named = market.best_bundles(0, prices, count=3, eligibility=(points, points.sum() // 3))
    assert named.tolist() == expected.tolist()


def test_a_large_world_answers_only_while_its_points_do_not_bind():
    market = DOMAINS["large World"]().market()
    prices = np.full(19, 5.0)
    best = market.demand(prices)[0]
    assert (market.best_bundles(0, prices, eligibility=([1] * 19, best.sum())) == best).all()
    with pytest.raises(fastclear.InputError, match="more points than its eligibility"):
        market.best_bundles(0, prices, eligibility=([1] * 19, best.sum() - 1))


@pytest.mark.parametrize(
    ("eligibility", "cause"),
    [
        (3, "must be a pair"),
        (([1], 1), r"the shape \(2,\)"),
        (([1, 0.5], 1), "whole numbers from 0 to 100,000,000, but one is 0.5"),
        (([1, -1], 1), "but one is -1"),
        (([1, 1], -1), "at least 0, not -1"),
        (([1, 1], np.nan), "at least 0, not nan"),
    ],
)
def test_a_bad_eligibility_is_refused(eligibility, cause):
    with pytest.raises(fastclear.InputError, match=cause):
        naive.market([[0, 1]], [3]).market().best_bundles(0, [0, 0], eligibility=eligibility)


@pytest.mark.parametrize("seed", range(15))
def test_a_reserve_price_is_a_bid_by_the_seller(seed):
    market = DOMAINS["small World"]()[0].market()
    rng = np.random.default_rng(seed)
    bundles = all_bundles(market.supply)[rng.integers(1, 10, (3, 2))]
    amounts = rng.uniform(0, 9, (3, 2))
    reserve = rng.uniform(0, 2, 3)
    bids = [(i, bundles[i, k], amounts[i, k]) for i in range(3) for k in range(2)]

    def best(coalition):
        """The most that these bidders and the seller can make, and the bid of each that won."""
        found = []
        for chosen in itertools.product(
            *([None, 0, 1] if i in coalition else [None] for i in range(3))
        ):
            won = [(i, k) for i, k in enumerate(chosen) if k is not None]
            left = market.supply - sum(bundles[own] for own in won)
            if left.min() >= 0:
                found.append((sum(amounts[own] for own in won) + left @ reserve, won))
        return max(found)

    total, won = best({0, 1, 2})
    offered = np.zeros(3)
    allocation = np.zeros((3, 3), int)
    for own in won:
        offered[own[0]], allocation[own[0]] = amounts[own], bundles[own]
    paid = {}
    for rule in ("bid", "vcg", "core"):
        outcome = market.settle(bids, rule, reserve=reserve)
        paid[rule] = outcome.payments
        assert (outcome.allocation == allocation).all()
        assert (paid[rule] >= allocation @ reserve - 1e-12).all() and (paid[rule] <= offered).all()
    assert paid["bid"] == pytest.approx(offered)
    gains = [total - best({0, 1, 2} - {i})[0] for i in range(3)]
    assert paid["vcg"] == pytest.approx(offered - gains)
    for inside in naive.subsets(3):
        kept = (offered - paid["core"]) @ (1 - inside)
        assert total - kept >= best(set(np.flatnonzero(inside)))[0] - 1e-6


def test_a_bid_of_just_the_reserve_price_wins_and_a_lower_one_does_not():
    market = naive.market([[0, 1]], [3]).market()
    assert market.settle([(0, [1, 1], 0.3)], "core", reserve=[0.1, 0.2]).payments.tolist() == [0.3]
    assert not market.settle([(0, [1, 1], 0.29)], reserve=[0.1, 0.2]).allocation.any()
    with pytest.raises(fastclear.InputError, match="reserve must be finite and not negative"):
        market.settle([], reserve=[1, -1])
