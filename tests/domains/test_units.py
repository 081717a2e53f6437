"""Listed bids on items with several units, against brute force."""

import numpy as np
import pytest

import fastclear
from tests.worlds import best_of_bids, unit_bids

LANGUAGES = pytest.mark.parametrize("language", ["or", "xor"])


@LANGUAGES
def test_the_optimum_is_right_and_no_auction_oversells_or_clears_falsely(language):
    instances, plain = unit_bids(1000, language)
    optima = np.array([best_of_bids(*one, language == "xor") for one in plain])
    found = fastclear.solve_optima(instances)
    assert found["optimal_welfare"].to_numpy() == pytest.approx(optima)
    for mechanism in ("bayes", "revealed", "cca", fastclear.Clock(step=0.1)):
        rows = fastclear.run(instances, mechanism, outcomes=True).to_pylist()
        assert sum(row["cleared"] for row in rows) > 100
        classes = found["clearable"].to_pylist()
        for row, one, optimum, clearable in zip(rows, plain, optima, classes, strict=True):
            supply, _, quantities, values = one
            assert (quantities[row["winners"]].sum(axis=0) <= supply).all()
            assert row["welfare"] == pytest.approx(values[row["winners"]].sum())
            assert row["allocation"] is None
            if row["cleared"]:
                assert row["welfare"] == pytest.approx(optimum, abs=1e-4) and clearable != "no"


@LANGUAGES
def test_exact_payments_follow_their_definitions(language):
    instances, plain = unit_bids(100, language, seed=1)
    rows = fastclear.solve_optima(instances, core=True).to_pylist()
    for row, (supply, agents, quantities, values) in zip(rows, plain, strict=True):
        without = [
            best_of_bids(supply, agents, quantities, values * (agents != agent), language == "xor")
            for agent in np.unique(agents)
        ]
        revenue = sum(without) - (len(without) - 1) * row["optimal_welfare"]
        assert sum(row["vcg_payments"]) == pytest.approx(revenue, abs=1e-7)
        assert (np.array(row["core_payments"]) >= np.array(row["vcg_payments"]) - 1e-7).all()


def test_core_payments_of_a_case_worked_by_hand(tmp_path):
    path = tmp_path / "bids.csv"
    path.write_text("bundle,value,prior_mean,prior_variance\nA:2,8,8,1\nA:2,8,8,1\nA:4,10,8,1\n")
    (row,) = fastclear.solve_optima(
        fastclear.load_instances(path, supply=[4]), core=True
    ).to_pylist()
    assert row["vcg_payments"] == pytest.approx([2, 2, 0])
    assert row["core_payments"] == pytest.approx([5, 5, 0])


def test_a_live_auction_sells_every_unit():
    values = np.array([9, 4, 3])
    live = fastclear.LiveAuction([[0, 0], [0], [0]], [8, 4, 4], 4, unit=1, supply=[3])
    while not live.done:
        live.submit(values > live.costs)
    assert live.cleared and live.winners == [0, 1]


def test_a_users_rule_sees_quantities_and_supplies():
    def clock(state):
        assert state.supply.max() > 1
        excess = state.bids @ state.bundles - state.supply
        return np.maximum(state.prices + 0.3 * excess / state.round**0.5, 0)

    rows = fastclear.run(unit_bids(30, "or")[0], clock, oracle=True).to_pandas()
    cleared = rows[rows.cleared]
    assert len(cleared) > 5 and np.allclose(cleared.welfare, cleared.optimal_welfare)


@pytest.mark.parametrize("pricing", ["clique", "adaptive"])
def test_other_prices_are_refused_with_the_alternative(pricing):
    with pytest.raises(fastclear.InputError, match="--pricing item"):
        fastclear.run(unit_bids(1, "or")[0], fastclear.Bayes(pricing=pricing))
