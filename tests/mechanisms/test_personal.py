import numpy as np
import pyarrow as pa
import pytest

import fastclear
from bench import xor_baselines
from fastclear.kernels.learning.options import Answers, OptionBeliefs, Options, infer
from fastclear.kernels.rules.propagation import new_sites
from tests import naive
from tests.worlds import DOMAINS, all_bundles, best_of_bids


def awkward(count, language, seed):
    """Tiny instances with ties, zeros, several units, wrong priors and any scale of money."""
    rng = np.random.default_rng(seed)
    rows = []
    optima = []
    for instance in range(count):
        supply = rng.integers(1, rng.choice([2, 4]), rng.integers(1, 5))
        quantities = rng.integers(0, supply + 1, (rng.integers(1, 9), len(supply)))
        quantities[~quantities.any(axis=1), 0] = 1
        agents = np.sort(rng.integers(0, rng.integers(1, 7), len(quantities)))
        unit = 10.0 ** rng.integers(-30, 30)
        values = rng.uniform(0, 6, len(agents)).round(rng.choice([-1, 0, 0, 2, 9]))
        values *= unit * 10.0 ** rng.choice([0, 0, 0, -3, -2, 2, 4], rng.choice([1, len(agents)]))
        prior = unit * rng.choice([3, 3, 0, 1e-3, 1e3])
        optima.append(best_of_bids(supply, agents, quantities, values, language == "xor"))
        shared = {"instance_id": instance, "supply": supply.tolist(), "unit": unit}
        shared |= {"prior_mean": prior, "prior_variance": prior**2}
        for agent, own, value in zip(agents.tolist(), quantities, values.tolist(), strict=True):
            bundle = {"bundle": np.flatnonzero(own).tolist(), "quantity": own[own > 0].tolist()}
            rows.append(shared | bundle | {"agent": agent, "value": value})
    table = pa.Table.from_pylist(rows)
    return fastclear.load_instances(table, bid_language=language), np.array(optima)


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
@pytest.mark.parametrize("count", [25, pytest.param(1000, marks=pytest.mark.long)])
@pytest.mark.parametrize(("language", "tolerance"), [("xor", 0.01), ("or", 0.01), ("xor", 1.0)])
def test_it_always_clears_and_loses_no_more_than_its_bound(language, tolerance, count):
    instances, optima = awkward(count, language, seed=count)
    mechanism = fastclear.Personal(tolerance=tolerance)
    rows = fastclear.run(instances, mechanism, outcomes=True).to_pandas()
    assert rows.cleared.all() and not rows.overcharged.any()
    assert (optima - rows.welfare <= rows.n_agents * tolerance * instances.unit).all()


def test_it_clears_what_item_prices_cannot_in_few_rounds(xor_mix):
    rows = fastclear.run(xor_mix[1::7], "personal", oracle=True).to_pandas()
    assert rows.cleared.all() and (rows.clearable == "no").any()
    assert rows.rounds.mean() < 12 and (rows.welfare / rows.optimal_welfare).mean() > 0.9995


def test_a_bidder_with_more_bundles_than_rounds_is_asked_for_a_wider_band():
    rng = np.random.default_rng(0)
    bundles = [[k] for k in range(8)] * 2
    one = naive.market(bundles, rng.uniform(1, 9, 16), 5, agent=np.repeat([0, 1], 8))
    (row,) = fastclear.run(one, "personal", oracle=True).to_pylist()
    assert row["cleared"] and row["rounds"] < 50 and row["bundles_named"] > 256
    assert row["welfare"] >= row["optimal_welfare"] - 0.02


@pytest.mark.long
@pytest.mark.parametrize("model", ["GSVM", "SRVM"])
def test_it_clears_the_value_models_that_have_few_bundles(model):
    assert fastclear.run(DOMAINS[model](), "personal")["cleared"].to_pylist() == [True]


def test_at_its_cap_it_claims_nothing_and_overcharges_nobody(xor_mix):
    rows = fastclear.run(xor_mix[::20], fastclear.Personal(max_rounds=3), oracle=True).to_pandas()
    capped = rows[~rows.cleared]
    assert len(capped) and (capped.rounds == 3).all() and (capped.welfare > 0).all()
    assert (capped.revenue <= capped.welfare).all() and capped.revenue.max() > 0


def test_it_is_ranked_by_rounds_beside_price_rules(xor_mix):
    tables = fastclear.summarize(fastclear.run(xor_mix[::20], ["cca", "personal"], oracle=True))
    leader = tables["leaderboard"].to_pylist()[0]
    assert leader["mechanism"] == "personal" and leader["score"] == leader["mean_rounds"]
    assert tables["leaderboard"]["score"].null_count == 0  # the CCA has one too
    assert tables["efficiency_by_round"]["mechanism"].to_pylist().count("personal") > 1


def inferred(values, rounds, held, share):
    """The kernel's beliefs about one bidder who has answered at these prices, with a band of 1."""
    n = len(values)
    surplus = values - rounds
    best = surplus.argmax(axis=1)
    is_named = surplus >= surplus.max(axis=1, keepdims=True) - 1
    dearer = rounds - rounds[np.arange(len(rounds)), best][:, None]
    at_least = np.where(is_named, dearer - 1, -np.inf)
    answers = Answers(best[:, None].copy(), at_least, np.where(is_named, dearer, dearer - 1))
    bundles = all_bundles([1, 1]).astype(float)
    prior = 10 * bundles.sum(axis=1)
    options = Options(np.array([0, n]), np.array([held]), np.arange(n), bundles, prior, 0.3)
    beliefs = OptionBeliefs(*np.zeros((4, n)))
    infer(new_sites(), answers, options, np.array([share]), beliefs)
    return answers, bundles, prior, beliefs


VALUES = np.array([0, 9, 11.5, 19])
PRICES = np.array([[0, 0, 0, 0], [0, 0, 0, 12], [0, 0, 4, 14], [0, 14, 17, 27]], float)


def test_beliefs_match_rejection_sampling_and_the_twin():
    answers, bundles, prior, beliefs = inferred(VALUES, PRICES, held=4, share=2)
    sizes = np.maximum(bundles.sum(axis=1), 1)
    correlation = 0.5 + 0.45 * bundles @ bundles.T / np.sqrt(np.outer(sizes, sizes))
    np.fill_diagonal(correlation, 1)
    covariance = correlation * np.outer(prior, prior) * 0.3**2
    drawn = np.random.default_rng(0).multivariate_normal(prior, covariance, 400_000)
    kept = drawn[(drawn >= 0).all(axis=1)]
    bound = np.where(np.eye(4), 0, np.inf)
    bound[1:, 0] = 0
    for (best,), at_least, at_most in zip(*answers, strict=True):
        leads = kept - kept[:, [best]]
        kept = kept[((at_least <= leads) & (leads <= at_most)).all(axis=1)]
        bound[best] = np.minimum(bound[best], at_most)
        bound[:, best] = np.minimum(bound[:, best], -at_least)
    assert beliefs.mean == pytest.approx(kept.mean(axis=0), abs=0.4)
    assert beliefs.lead_sd == pytest.approx((kept - kept[:, [2]]).std(axis=0), abs=0.4)

    for via in range(4):
        bound = np.minimum(bound, bound[:, [via]] + bound[via])
    assert beliefs.lead_bound == pytest.approx(bound[2])
    needed = [
        (a, b, bound[a, b])
        for a, b in np.argwhere(np.isfinite(bound) & ~np.eye(4, dtype=bool))
        if all(bound[a, c] + bound[c, b] > bound[a, b] for c in set(range(4)) - {a, b})
    ]
    mean, twin = xor_baselines.propagate(prior, covariance, needed)
    assert beliefs.mean == pytest.approx(mean, abs=0.02)
    assert beliefs.sd == pytest.approx(np.sqrt(np.diag(twin)), abs=0.02)


def test_an_option_that_is_not_held_lies_between_its_bounds():
    values = np.array([0, 9, 11.5, 11])
    prices = np.array([[0, 0, 0, 0], [0, 0, 3.2, 4], [0, 12, 14, 14]], float)
    beliefs = inferred(values, prices, held=3, share=2)[-1]
    assert beliefs.lead_bound[3] == 0
    assert beliefs.mean[3] - beliefs.mean[2] == pytest.approx(-0.5)
    assert beliefs.lead_sd[3] == pytest.approx(12**-0.5)


def test_a_tolerance_of_zero_is_refused_by_name():
    with pytest.raises(fastclear.InputError, match="personal needs a tolerance of at least"):
        fastclear.Personal(tolerance=0)
