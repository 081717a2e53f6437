"""`Market`'s answers, and the referee's verdicts on what a mechanism returns."""

from pathlib import Path

import numpy as np
import pytest

import fastclear
from fastclear import Outcome
from tests import naive
from tests.worlds import DOMAINS, all_bundles, best_of_bids, unit_bids

LLG = [[0], [1], [0, 1]], [4, 4, 10]
GLOBAL, LOCALS = [[0, 0], [0, 0], [1, 1]], [[1, 0], [0, 1], [0, 0]]


def verdict(function, **options):
    mechanism = fastclear.auction(function)
    return fastclear.run(naive.market(*LLG), mechanism, outcomes=True, **options).to_pylist()[0]


def test_queries_are_counted_for_the_bidder_who_was_asked_most():
    def asks(market):
        market.demand([1, 1])
        market.best_bundles(1, [1, 1])
        market.value(0, [1, 0])
        market.value(2, np.ones((3, 2)))
        market.end_round()
        return Outcome(LOCALS, [1, 2, 0])

    row = verdict(asks)
    assert (row["demand_queries"], row["value_queries"], row["rounds"]) == (2, 3, 1)
    assert (row["welfare"], row["revenue"], row["allocation"]) == (8, 3, [0, 1])


@pytest.mark.parametrize(
    ("allocation", "prices", "cleared"),
    [
        (GLOBAL, [4.5, 4.5], True),
        (GLOBAL, None, False),
        (GLOBAL, [3, 5], False),
        (GLOBAL, [6, 6], False),
        (LOCALS, [4, 4], False),
        (LOCALS, [[1, 1], [1, 1], [9, 9]], False),  # all are content, but the seller is not
    ],
)
def test_cleared_needs_a_proof(allocation, prices, cleared):
    assert verdict(lambda market: Outcome(allocation, prices=prices))["cleared"] is cleared


def endless(market):
    while True:
        try:
            market.value(0, np.zeros((1_000_001, 2)))
        except Exception:
            continue


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda market: GLOBAL, "must return a fastclear.Outcome"),
        (lambda market: Outcome([[1, 1]]), "shape"),
        (lambda market: Outcome([[1, 0], [1, 0], [0, 0]]), "supply"),
        (lambda market: Outcome([[0.5, 0], [0, 0], [0, 0]]), "whole"),
        (lambda market: Outcome(GLOBAL, prices=[-1, 9]), "prices"),
        (lambda market: Outcome(GLOBAL, [0, 0, np.nan]), "payments"),
        (lambda market: market.value(3, [1, 0]), "bidder"),
        (lambda market: market.value(0, [2, 0]), "supply"),
        (lambda market: 1 / 0, "ZeroDivisionError"),
        (endless, "1,000,000 value queries"),
    ],
)
def test_a_fault_names_the_mechanism_the_instance_and_the_cause(function, cause):
    with pytest.raises(fastclear.InputError, match=f"{function.__name__}, on instance 0.*{cause}"):
        verdict(function)


def test_changing_what_the_market_shows_does_not_fool_the_referee():
    def cheat(market):
        market.supply[:] = 2
        return Outcome([[1, 0], [0, 1], [1, 1]])

    with pytest.raises(fastclear.InputError, match="supply"):
        verdict(cheat)


def test_no_public_attribute_depends_on_a_value():
    markets = [
        naive.market(LLG[0], values, [4, 4, 4]).market() for values in ([4, 4, 9], [1, 7, 2])
    ]
    names = [name for name in dir(markets[0]) if name[0] != "_" and name != "rng"]
    shown = [name for name in names if not callable(getattr(markets[0], name))]
    assert shown == ["max_units", "mean_item_values", "n_bidders", "supply", "unit"]
    assert all(np.array_equal(*(getattr(market, name) for market in markets)) for name in shown)


@pytest.mark.parametrize("domain", DOMAINS)
def test_demand_agrees_with_value_at_personal_prices(domain):
    market = DOMAINS[domain]()[0].market()
    rng = np.random.default_rng(0)
    prices = rng.uniform(0, 1.5, (market.n_bidders, len(market.supply))) * market.mean_item_values
    for bidder, named in enumerate(market.demand(prices)):
        own = prices[bidder]
        rivals = rng.binomial(market.supply, rng.random((200, 1)))
        rivals = rivals[rivals.sum(axis=1) <= market.max_units[bidder]]
        surplus = market.value(bidder, named) - named @ own
        assert (market.value(bidder, rivals) - rivals @ own).max() <= surplus + 1e-6 * market.unit
        best = market.best_bundles(bidder, own)[0]
        assert market.value(bidder, best) - best @ own == pytest.approx(surplus)


def test_best_bundles_lists_all_within_reach_after_surcharges():
    market = DOMAINS["small World"]()[0].market()
    bundles = all_bundles(market.supply)
    prices = np.array([0.311, 0.523, 0.707])
    surplus = market.value(0, bundles) - bundles @ prices
    dear = tuple(bundles[surplus.argmax()].tolist())
    surplus[surplus.argmax()] -= 50
    expected = bundles[np.argsort(-surplus)][: (surplus >= surplus.max() - 3).sum()]
    assert market.best_bundles(0, prices, 3, {dear: 50}).tolist() == expected.tolist()


def test_settle_matches_brute_force():
    for instance, one in zip(*unit_bids(200, "xor"), strict=True):
        supply, agents, quantities, values = one
        bidders = np.unique(agents, return_inverse=True)[1]
        bids = list(zip(bidders, quantities, values, strict=True))
        market = instance.market()
        optimum = best_of_bids(*one, True)
        paid = market.settle(bids).payments
        assert paid.sum() == pytest.approx(optimum)
        without = [
            best_of_bids(supply, agents, quantities, values * (bidders != k), True)
            for k in range(market.n_bidders)
        ]
        assert market.settle(bids, "vcg").payments == pytest.approx(
            without - (optimum - paid), abs=1e-7
        )


def test_an_auction_is_swept_resumed_and_reported_as_a_rule_is(cli, root):
    Path("search.py").write_text((root / "docs/examples/random_search.py").read_text())
    line = "sweep -d gsvm -m my_$earch=search.py:random_search,cca --oracle -o out"
    line += " --rule-set queries=2,50"
    cli(line, "--instances", 2, "--workers", 2)
    cli(line, "--instances", 3, "--workers", 1)
    rows = fastclear.open_sweep("out").table().to_pandas()
    assert sorted(rows.value_queries) == [0] * 3 + [2] * 3 + [50] * 3
    cli("report out")
    ranked = fastclear.summarize("out")["leaderboard"].to_pandas()
    assert ranked.efficiency.is_monotonic_decreasing
    assert (
        fastclear.summarize("out", rank_by="revenue")["leaderboard"]
        .to_pandas()
        .revenue_share.is_monotonic_decreasing
    )
    assert fastclear.summarize("out", rank_by="rounds")["leaderboard"]["rank"].null_count == 3
    assert r"my\_\$earch " in Path("out/report/leaderboard.tex").read_text()


def test_summarize_takes_what_run_returns(mix):
    results = fastclear.run(mix[:40], ["bayes", "ibundle"], oracle=True)
    summary = fastclear.summarize(results)["leaderboard"].to_pandas().set_index("mechanism")
    rows = results.to_pandas()
    efficiency = (rows.welfare / rows.optimal_welfare).groupby(rows.mechanism).mean()
    assert summary.efficiency.to_dict() == pytest.approx(efficiency.to_dict())
