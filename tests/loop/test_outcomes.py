"""What every mechanism promises of its outcomes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import fastclear
from bench.workloads import plain
from tests import naive

KINDS = {
    "bayes": fastclear.Bayes,
    "interval": fastclear.Interval,
    "clock": lambda **options: fastclear.Clock(step=0.05, **options),
}


def check(instances, mechanism):
    rows = fastclear.run(instances, mechanism, outcomes=True).to_pylist()
    for market, row in zip(plain(instances), rows, strict=True):
        won = np.isin(np.arange(len(market.value)), row["winners"])
        assert (won @ market.bundles).max() <= 1
        assert row["welfare"] == pytest.approx(market.value[won].sum())
        if row["prices"] is not None:
            assert market.bundles @ row["prices"] == pytest.approx(row["costs"])
        if row["cleared"]:
            band = mechanism.tolerance * market.unit
            allowed = len(won) * band + 1e-5 * market.unit  # unsold goods may cost 1e-6 each
            assert row["welfare"] >= naive.best_welfare(*market[:2]) - allowed
            surplus = np.where(won, 1, -1) * (market.value - row["costs"])
            assert surplus.min() >= -band - 1e-9
            assert row["revenue"] == pytest.approx(np.array(row["costs"])[won].sum())
        else:
            assert row["rounds"] == mechanism.max_rounds
    return np.mean([row["cleared"] for row in rows])


@pytest.mark.parametrize("pricing", ["item", "clique"])
@pytest.mark.parametrize("name", KINDS)
@given(instance=naive.small_markets(), tolerance=st.sampled_from([0, 0, 0.01, 0.5]))
def test_cleared_outcomes_are_efficient_on_awkward_markets(name, pricing, instance, tolerance):
    check(instance, KINDS[name](pricing=pricing, tolerance=tolerance))


@pytest.mark.parametrize("options", [{}, {"pricing": "clique"}, {"tolerance": 0.05}])
@pytest.mark.parametrize("name", KINDS)
def test_cleared_outcomes_are_efficient_on_drawn_markets(mix, name, options):
    assert check(mix[:80], KINDS[name](**options)) > 0.6


@pytest.mark.parametrize("name", KINDS)
def test_the_fallback_takes_the_highest_accepted_costs(mix, name):
    mechanism, checked = KINDS[name](max_rounds=3), 0
    for one in mix[:20]:
        (row,), (market,) = fastclear.run(one, mechanism, outcomes=True).to_pylist(), plain(one)
        if not row["cleared"]:
            rounds = fastclear.trace(one, mechanism).to_pydict()
            accepted = (np.array(rounds["costs"]) * rounds["bids"]).max(axis=0)
            assert row["revenue"] == pytest.approx(naive.best_welfare(market.bundles, accepted))
            assert row["revenue"] == pytest.approx(accepted[row["winners"]].sum())
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("name", KINDS)
def test_uncontested_bids_clear_in_round_one_and_a_zero_value_does_not_bid(name):
    instance = naive.market([[0], [1], [1]], [3, 2, 0])
    (row,) = fastclear.run(instance, KINDS[name](), outcomes=True).to_pylist()
    assert (row["cleared"], row["rounds"], row["winners"], row["revenue"]) == (True, 1, [0, 1], 0)


def test_probit_bidders_follow_their_law_and_their_seed():
    values = np.tile([0.0, 1.0, 3.0], 1365)
    crowd = naive.market([[k] for k in range(len(values))], values, unit=10)

    def bids(name, seed):
        mechanism = KINDS[name](noise_beta=4, max_rounds=1)
        return np.array(fastclear.trace(crowd, mechanism, seed=seed)["bids"][0].as_py())

    shares = bids("bayes", 0).reshape(-1, 3).mean(axis=0)
    assert shares == pytest.approx(special.ndtr(4 * values[:3] / 10), abs=0.04)
    assert (bids("bayes", 0) == bids("clock", 0)).all()
    assert (bids("bayes", 0) != bids("bayes", 1)).any()


@pytest.mark.parametrize("name", KINDS)
def test_noisy_bidders_still_clear_and_sometimes_wrongly(mix, name):
    results = fastclear.run(mix, KINDS[name](noise_beta=4), oracle=True)
    cleared = results["cleared"].to_numpy()
    efficiency = (results["welfare"].to_numpy() / results["optimal_welfare"].to_numpy())[cleared]
    assert cleared.mean() > 0.7 and efficiency.mean() > 0.97 and efficiency.min() < 0.999


@pytest.mark.parametrize("factor", [1e-9, 1e6, 1e11])
@pytest.mark.parametrize("name", [*KINDS, "revealed", "cca"])
def test_cleared_means_efficient_whatever_the_priors_and_the_unit(mix, name, factor):
    few = mix[:40]
    money = {"unit": few.unit * factor, "prior_mean": few.prior_mean * factor}
    askew = replace(few, **money, prior_variance=few.prior_variance * factor**2)
    mechanism = KINDS[name]() if name in KINDS else name
    rows = fastclear.run(askew, mechanism, oracle=True, vcg=True).to_pylist()
    for row in (row for row in rows if row["cleared"]):
        assert row["welfare"] == pytest.approx(row["optimal_welfare"], rel=1e-5)
        assert row["payments"] in (
            None,
            pytest.approx(row["vcg_payments"], abs=1e-5 * row["welfare"]),
        )
    assert name != "clock" or sum(row["cleared"] for row in rows) > 25


@pytest.mark.parametrize("factor", [0.7, 3])
@pytest.mark.parametrize("name", [*KINDS, "revealed"])
def test_auctions_with_wrong_priors_still_clear_and_are_then_efficient(mix, name, factor):
    few = mix[:40]
    money = {"unit": few.unit * factor, "prior_mean": few.prior_mean * factor}
    askew = replace(few, **money, prior_variance=few.prior_variance * factor**2)
    rows = fastclear.run(askew, KINDS[name]() if name in KINDS else name, oracle=True).to_pandas()
    cleared = rows[rows.cleared]
    assert len(cleared) >= 10
    assert cleared.welfare.tolist() == pytest.approx(cleared.optimal_welfare.tolist(), rel=1e-5)


def test_a_live_auction_judges_free_items_by_the_costs_accepted():
    live = fastclear.LiveAuction([[0], [0]], 1e9, 1.0, fastclear.Clock(step=1), largest_value=9)
    live.submit([True, True])
    live.submit([False, False])  # the price of 9 is far below a millionth of the unit
    assert not live.done


def test_the_fallback_may_take_two_bids_of_an_odd_cycle():
    ring = naive.market([[k, (k + 1) % 5] for k in range(5)], [5, 4, 5, 4, 4])
    rows = fastclear.run(ring, fastclear.Bayes(pricing="clique", max_rounds=1), outcomes=True)
    assert len(rows["winners"][0]) == 2


@pytest.mark.parametrize(
    ("final_bids", "winners", "revenue"),
    [("clock", [0], 6), ("raised", [0], 12), ("profit-max", [1, 2], 14)],
)
def test_final_bids(final_bids, winners, revenue):
    """Item 0 costs 0 and then 6. Bid 2 is never named, since its bidder does better with bid 0."""
    instance = naive.market([[0], [0], [1], [0]], [12, 9, 5, 8], language="xor", agent=[0, 1, 0, 2])
    rule = fastclear.PriceRule(lambda state: [6.0, 0.0], max_rounds=2, final_bids=final_bids)
    (row,) = fastclear.run(instance, rule, outcomes=True).to_pylist()
    assert (row["cleared"], row["winners"], row["revenue"]) == (False, winners, revenue)


@pytest.mark.parametrize("fillers", [0, 80])
def test_a_tie_in_revenue_is_not_broken_by_a_hidden_value(fillers):
    """After one round every bid stands at zero. With the fillers, HiGHS settles it."""
    bundles = [[0], [0], *([k // 2 + 1, k // 2 + 2] for k in range(fillers))]
    winners = []
    for values in ([1, 9], [9, 1]):
        bids = naive.market(bundles, values + [1] * fillers, [5] * len(bundles))
        winners += fastclear.run(bids, fastclear.CCA(max_rounds=1), outcomes=True)["winners"]
    assert winners[0] == winners[1] and len({0, 1} & {*winners[0].as_py()}) == 1
