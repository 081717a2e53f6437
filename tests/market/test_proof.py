"""The referee's verdict on bundle prices, against the definition of clearing by brute force."""

import copy
import itertools
import pickle

import numpy as np
import pytest

import fastclear
from fastclear import Outcome
from fastclear.domains.exact import xor_bids
from fastclear.domains.exact.highs import Solution
from fastclear.experiments.report.summary import build_report
from tests import naive
from tests.worlds import all_bundles, unit_bids

LLG = naive.market([[0], [1], [0, 1]], [4, 4, 10])
GLOBAL = [[0, 0], [0, 0], [1, 1]]
ENOUGH = [{(1, 0): 4}, {(0, 1): 4}, {(1, 1): 9}]


def judged(instance, outcome, **options):
    mechanism = fastclear.auction(lambda market: outcome)
    return fastclear.run(instance, mechanism, outcomes=True, **options).to_pylist()[0]


class Listed:
    def __init__(self, table):
        self.table = table

    def value(self, bundle):
        return self.table[tuple(bundle)]


def small_case(rng, kind):
    """An instance, and for each bidder the bundles that it chooses among, with their values."""
    if kind == "world":
        supply = rng.integers(1, 3, 2)
        every = list(map(tuple, all_bundles(supply).tolist()))
        menus = [{b: float(rng.integers(0, 4) * sum(b)) for b in every} for _ in range(2)]
        world = fastclear.World(supply.tolist(), [Listed(menu) for menu in menus])
        with pytest.warns(fastclear.InputWarning, match="same World"):
            return fastclear.draw_instances(lambda rng: world, 1), menus
    while True:
        one, ((supply, agents, quantities, _),) = unit_bids(1, kind, rng.integers(2**31))
        if np.prod(supply + 1) ** len(set(agents)) < 5000:
            break
    market = one.market()
    menus = []
    for bidder, agent in enumerate(np.unique(agents)):
        own = quantities[agents == agent]
        unions = naive.subsets(len(own)) @ own if kind == "or" else np.vstack([0 * supply, own])
        unions = unions[(unions <= supply).all(axis=1)].astype(int)
        menus.append({tuple(b): market.value(bidder, b) for b in unions.tolist()})
    return one, menus


@pytest.mark.parametrize("cases", [6, pytest.param(150, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", ["xor", "or", "world"])
def test_cleared_is_exactly_the_definition(kind, cases):
    rng = np.random.default_rng(cases)
    verdicts = []
    for _ in range(cases):
        one, menus = small_case(rng, kind)
        market = one.market()
        bidders = range(market.n_bidders)
        every = list(map(tuple, all_bundles(market.supply).tolist()))
        feasible = [
            shares
            for shares in itertools.product(every, repeat=len(menus))
            if (np.sum(shares, axis=0) <= market.supply).all()
        ]
        offered = [s for s in feasible if all(s[i] in menus[i] for i in bidders)]
        for trial in range(8):
            prices = rng.choice([0, 0, 0.5, 1], (market.n_bidders, len(market.supply)))
            prices = [0 * prices, prices[[0] * len(prices)], prices][trial % 3]
            noise = rng.choice([0, 0, 0.25])
            surcharges = [
                {
                    bundle: max(value - prices[i] @ bundle + noise * rng.integers(-2, 2), 0)
                    for bundle, value in menus[i].items()
                    if any(bundle) or trial == 7
                }
                for i in bidders
            ]

            def cost(i, bundle, prices=prices, surcharges=surcharges):
                return prices[i] @ bundle + surcharges[i].get(bundle, 0)

            def revenue(shares):
                return sum(itertools.starmap(cost, enumerate(shares)))

            shares = max(feasible if trial % 2 else offered, key=revenue)
            band = rng.choice([0, 0.25, 0.5])
            regret = max(
                max(value - cost(i, bundle) for bundle, value in menus[i].items())
                - (market.value(i, shares[i]) - cost(i, shares[i]))
                for i in bidders
            )
            clears = regret <= band + 1e-12
            clears &= revenue(shares) >= max(map(revenue, feasible)) - 1e-12
            welfare = sum(market.value(i, shares[i]) for i in bidders)
            if welfare + band == 0 < revenue(shares):
                continue  # a charge for nothing, in a worthless market, is too large to judge
            outcome = Outcome(shares, prices=prices, surcharges=surcharges)
            assert judged(one, outcome, tolerance=band / market.unit)["cleared"] == clears
            verdicts.append(clears)
    assert 0.1 < np.mean(verdicts) < 0.9


def test_a_unit_may_stay_unsold_if_selling_it_would_forfeit_a_surcharge():
    one = naive.market([[0]], [7], n_items=2)
    assert judged(one, Outcome([[1, 0]], prices=[1, 1], surcharges=[{(1, 0): 5}]))["cleared"]
    assert not judged(one, Outcome([[1, 0]], prices=[1, 1], surcharges=[{(1, 0): 0.5}]))["cleared"]


def test_the_tolerance_is_the_runs_and_is_for_each_bidder():
    outcome = Outcome(GLOBAL, surcharges=[{(1, 0): 3.5}, {(0, 1): 4}, {(1, 1): 9}])
    rows = [judged(LLG, outcome, tolerance=tolerance) for tolerance in (None, 0.4, 0.5)]
    assert [(row["tolerance"], row["cleared"]) for row in rows] == [
        (None, False),
        (0.4, False),
        (0.5, True),
    ]


def test_a_keyword_called_tolerance_keeps_its_column_and_excuses_nothing(here):
    @fastclear.auction
    def own(market, tolerance=5.0):
        return Outcome(GLOBAL, surcharges=[{}, {}, {}])

    options = {"from_": LLG, "mechanism": own, "rule_set": {"tolerance": 9.0}}
    sweep = fastclear.run_sweep("alone", oracle=True, **options)
    assert not any("tolerance" in note for note in build_report(sweep).notes)
    (row,) = sweep.table().to_pylist()
    assert (row["tolerance"], row["cleared"]) == (9, False)
    (row,) = fastclear.run_sweep("both", tolerance=4, **options).table().to_pylist()
    assert (row["tolerance"], row["rule_tolerance"], row["cleared"]) == (4, 9, True)


def test_nothing_is_proved_if_the_packing_times_out(monkeypatch):
    assert judged(LLG, Outcome(GLOBAL, surcharges=ENOUGH))["cleared"]
    late = Solution(np.zeros(3, bool), 9.0, True)
    monkeypatch.setattr(xor_bids.XorBids, "solve", lambda *_, **__: late)
    row = judged(LLG, Outcome(GLOBAL, surcharges=ENOUGH))
    assert row["fallback_timed_out"] and not row["cleared"]


def test_a_bundle_that_its_bidder_may_not_win_brings_no_revenue():
    world = fastclear.draw_instances("gsvm", 1)

    @fastclear.auction
    def with_a_bundle_above_the_cap(market):
        outcome = fastclear.Personal(tolerance=2).hold(market)
        outcome.surcharges[0][(1,) * 18] = 1e9
        return outcome

    assert fastclear.run(world, with_a_bundle_above_the_cap, tolerance=2)["cleared"][0].as_py()


@pytest.mark.parametrize(
    ("surcharges", "cause"),
    [
        (ENOUGH[:2], "one mapping for each of the 3 bidders"),
        (ENOUGH[0], "one mapping for each of the 3 bidders"),
        ([{}, {}, [4]], "must map bundles to amounts"),
        ([{}, {}, {(1,): 4}], "a tuple of 2 quantities"),
        ([{}, {}, {(1, 2): 4}], "has 2 of item 1"),
        ([{}, {}, {(1, "a"): 4}], "must be numbers"),
        ([{}, {}, {(1, 1): -4}], "not negative"),
        ([{}, {}, {(1, 1): np.nan}], "finite"),
    ],
)
def test_wrong_surcharges_get_one_message(surcharges, cause):
    with pytest.raises(fastclear.InputError, match=f"on instance 0.*{cause}"):
        judged(LLG, Outcome(GLOBAL, surcharges=surcharges))


def test_an_outcome_still_unpacks_as_three_and_keeps_its_surcharges():
    outcome = Outcome(GLOBAL, [0, 0, 9], surcharges=ENOUGH)
    assert tuple(outcome) == (GLOBAL, [0, 0, 9], None)
    copies = (
        outcome._replace(prices=[0, 0]),
        copy.copy(outcome),
        pickle.loads(pickle.dumps(outcome)),
    )
    assert all(own.surcharges == ENOUGH for own in copies)
    settled = LLG.market().settle([(2, [1, 1], 9)])
    assert judged(LLG, settled._replace(surcharges=dict(enumerate(ENOUGH))))["cleared"]


def test_a_vast_surcharge_on_nothing_hides_no_loss():
    surcharges = [{(1, 0): 1e13, (0, 0): 1e13}, {(0, 1): 4}, {(1, 1): 10}]
    assert not judged(LLG, Outcome([[1, 0], [0, 1], [0, 0]], surcharges=surcharges))["cleared"]
