import copy
import pickle

import numpy as np
import pytest
from scipy import special

import fastclear


def raise_by_excess(state):
    return np.maximum(state.prices + (state.bids @ state.bundles - state.supply) / state.round, 0)


@pytest.mark.parametrize(
    "mechanism",
    [
        fastclear.Bayes(),
        fastclear.Bayes(solver="em", max_rounds=3),
        fastclear.Interval(pricing="clique", tolerance=0.05),
        fastclear.Clock(step=0.05),
        fastclear.PriceRule(raise_by_excess, max_rounds=20),
    ],
)
def test_best_responses_retrace_the_batch_run(mix, mechanism):
    for one in [*mix[:8], fastclear.draw_instances("paths", 1, items=90, agents=60)]:
        live = fastclear.LiveAuction(
            one.to_table()["bundle"].to_pylist(),
            one.prior_mean,
            one.prior_variance,
            mechanism,
            n_items=one.n_items[0],
            unit=one.unit[0],
            largest_value=one.value.max(),
        )
        for row in fastclear.trace(one, mechanism).to_pylist():
            assert (live.round, live.costs.tolist()) == (row["round"], row["costs"])
            assert live.prices is None or live.prices == pytest.approx(row["prices"])
            band = mechanism.tolerance * one.unit[0]
            live.submit(one.value > live.costs, np.abs(one.value - live.costs) < band)
        (end,) = fastclear.run(one, mechanism, outcomes=True).to_pylist()
        assert live.done and (live.cleared, live.winners) == (end["cleared"], end["winners"])


def test_likelihood_is_the_beliefs_probit():
    live = fastclear.LiveAuction([[0], [0]], [1.0, 30.0], [4.0, 4.0], unit=2)
    z = np.array([1, -30]) / np.sqrt(4 + (2 / 10) ** 2)
    assert live.submit([True, False]) == pytest.approx(special.ndtr(z), rel=1e-9, abs=0)


def test_interval_gives_no_chance_to_a_bid_that_contradicts_an_earlier_one():
    live = fastclear.LiveAuction([[0]] * 3, [5.0] * 3, [1.0] * 3, fastclear.Interval(), unit=1)
    live.submit([True, True, True])
    refused_at = live.costs[0]
    live.submit([False, True, True])
    assert live.costs[0] > refused_at
    assert live.likelihood([True] * 3)[0] == 0
    assert live.likelihood([True] * 3) + live.likelihood([False] * 3) == pytest.approx(1)


def test_bad_bids_are_refused_and_change_nothing():
    live = fastclear.LiveAuction([[0], [0]], [1.0, 2.0], [1.0, 1.0])
    for bad in ([True], [0.5, 1], None, ["yes", "no"]):
        with pytest.raises(fastclear.InputError, match="each of 2 bids"):
            live.submit(bad)
    with pytest.raises(fastclear.InputError, match="tolerance"):
        live.submit([True, True], [True, False])
    live.submit([False, True])
    assert (live.round, live.winners) == (1, [1])
    with pytest.raises(fastclear.InputError, match="ended in round 1"):
        live.submit([False, True])


@pytest.mark.parametrize(
    "mechanism",
    [
        fastclear.Bayes(max_rounds=12),
        fastclear.Revealed(pricing="adaptive", tolerance=0.02),
        fastclear.CCA(),
        fastclear.PriceRule(raise_by_excess, max_rounds=20),
    ],
)
def test_xor_answers_retrace_the_batch_run(xor_mix, mechanism):
    for one in xor_mix[:8]:
        listed = one.to_table()["bundle"].to_pylist(), one.prior_mean, one.prior_variance
        about = {"n_items": 12, "unit": one.unit[0], "agents": one.agent, "bid_language": "xor"}
        live = fastclear.LiveAuction(*listed, mechanism, **about)
        for row in fastclear.trace(one, mechanism).to_pylist():
            assert live.costs == pytest.approx(row["costs"], abs=0.02 * one.unit[0])
            assert (live.priced_sets is None) == (mechanism.pricing == "item")
            chances = live.submit(row["bids"], row["indifferent"])
            assert ((chances >= 0) & (chances <= 1)).all()
        (end,) = fastclear.run(one, mechanism, outcomes=True).to_pylist()
        assert live.done and live.cleared == end["cleared"]
        assert one.value[live.winners].sum() == pytest.approx(end["welfare"], abs=0.2 * one.unit[0])


def test_an_xor_bidders_answers_have_chances_that_add_up_and_it_may_name_only_one():
    live = fastclear.LiveAuction(
        [[0], [1]], [1.0, 0.5], [1.0, 4.0], agents=["a", "a"], bid_language="xor"
    )
    assert sum(live.likelihood(bids)[0] for bids in ([1, 0], [0, 1], [0, 0])) == pytest.approx(
        1, abs=1e-3
    )
    assert np.isnan(live.belief_mean).all()
    with pytest.raises(fastclear.InputError, match="one of its bundles"):
        live.submit([True, True])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))]
)
def test_a_copy_plays_by_itself(clone):
    values = np.array([4, 4, 10])
    live = fastclear.LiveAuction([[0], [1], [0, 1]], [4, 4, 4], [0.01, 0.01, 2], unit=1)
    live.submit(values > live.costs)
    twin = clone(live)
    for auction in (twin, live):
        assert auction.round == 2
        while not auction.done:
            auction.submit(values > auction.costs)
    assert live.round == twin.round > 2 and live.prices.tolist() == twin.prices.tolist()
