"""Every mechanism with listed XOR bidders."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastclear
from bench import xor_baselines
from bench.workloads import plain, rounds_or_zero
from fastclear.experiments.report.story.telling import tell
from fastclear.instances.arrays import concatenate
from fastclear.options import RunOptions
from tests import naive


def rule(state):
    weighed = state.bids * (
        1 + state.prior_mean / 50 + state.bidder / 100 + len(state.memory[0]) / 1e3
    )
    return np.maximum(
        state.prices + (weighed @ state.bundles * 0.7 - state.supply) / state.round, 0
    )


MECHANISMS = {
    "clock": fastclear.Clock(step=0.05),
    "cca": fastclear.CCA(),
    "bayes": fastclear.Bayes(),
    "bayes-adaptive": fastclear.Bayes(pricing="adaptive"),
    "revealed": fastclear.Revealed(),
    "revealed-adaptive": fastclear.Revealed(pricing="adaptive", calibration="scale"),
    "rule": fastclear.PriceRule(rule, max_rounds=15),
}


def check(instances, mechanism, best):
    rows = fastclear.run(instances, mechanism, outcomes=True).to_pylist()
    for one, market, row in zip(instances, plain(instances), rows, strict=True):
        won = np.isin(np.arange(len(market.value)), row["winners"])
        exclusive = naive.xor_rows(market.bundles, one.agent)
        assert (won @ exclusive).max() <= 1
        assert row["allocation"] == ((won * (one.agent + 1)) @ market.bundles - 1).tolist()
        if row["cleared"]:
            allowed = (row["n_agents"] * mechanism.tolerance + 1e-5) * market.unit
            assert row["welfare"] >= best(exclusive, market.value) - allowed
            assert row["revenue"] == pytest.approx(np.array(row["costs"])[won].sum())
    return np.mean([row["cleared"] for row in rows])


@pytest.mark.parametrize("name", MECHANISMS)
@given(instance=naive.small_xor_markets(), tolerance=st.sampled_from([0, 0, 0.01, 0.5]))
def test_cleared_is_efficient_by_brute_force(name, instance, tolerance):
    check(instance, replace(MECHANISMS[name], tolerance=tolerance), naive.best_welfare)


@pytest.mark.parametrize(
    ("name", "tolerance", "least"),
    [
        ("bayes", 0, 0.5),
        ("revealed", 0, 0.5),
        ("revealed-adaptive", 0, 0.7),
        ("revealed-adaptive", 0.01, 0.98),
    ],
)
def test_cleared_is_efficient_by_highs(xor_mix, name, tolerance, least):
    assert (
        check(xor_mix, replace(MECHANISMS[name], tolerance=tolerance), naive.highs_welfare) >= least
    )


@pytest.mark.parametrize(("name", "least"), [("bayes", 0.85), ("revealed", 0.7)])
def test_rounds_match_the_numpy_twins(xor_mix, name, least):
    """Prices are not unique, and a bundle that is not yet named can tell them apart."""
    few = xor_mix[:40]
    twin = getattr(xor_baselines, name)
    theirs = np.array(
        [twin(*m.in_units(), one.agent, 14) for m, one in zip(plain(few), few, strict=True)]
    )
    ours = rounds_or_zero(fastclear.run(few, replace(MECHANISMS[name], max_rounds=14)))
    assert np.mean(ours == theirs) >= least and np.mean((ours > 0) == (theirs > 0)) >= 0.9


def test_with_one_bundle_each_bayes_is_the_papers_auction(mix):
    alone = replace(mix, xor=np.ones(len(mix), bool))
    assert (
        np.mean(rounds_or_zero(fastclear.run(alone)) == rounds_or_zero(fastclear.run(mix))) >= 0.97
    )


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_bidders_name_their_best_options(xor_mix, tolerance):
    for one in xor_mix[:12]:
        for row in fastclear.trace(
            one, fastclear.Revealed(tolerance=tolerance, max_rounds=9)
        ).to_pylist():
            costs, named = np.array(row["costs"]), np.logical_or(row["bids"], row["indifferent"])
            best = xor_baselines.demand(one.value / one.unit, costs / one.unit, one.agent)
            assert named[best[best >= 0]].all() and (tolerance or named.sum() == (best >= 0).sum())
            for own in (one.agent == agent for agent in range(10) if tolerance):
                surplus = np.append((one.value - costs)[own], 0) / one.unit
                near = surplus >= surplus.max() - tolerance
                assert near.sum() > 8 or (named[own] == near[:-1]).all()
                assert near.sum() > 8 or np.array(row["bids"])[own].any() != near[-1]


@pytest.mark.parametrize("name", MECHANISMS)
def test_nothing_depends_on_a_bid_until_it_is_named(xor_mix, name):
    mechanism, hidden = replace(MECHANISMS[name], max_rounds=15, tolerance=0.01), 0
    for one in xor_mix[:12]:
        rounds, bids = fastclear.trace(one, mechanism).to_pydict(), one.to_table().to_pydict()
        named = (np.array(rounds["bids"]) | rounds["indifferent"]).any(axis=0)
        known = [k for k in range(len(named)) if named[k] or one.agent[k] not in one.agent[named]]
        changed = {name: [column[k] for k in known] for name, column in bids.items()}
        unnamed = {
            "bundle": [0, 5, 11],
            "value": 0.0,
            "prior_mean": 9 * one.unit[0],
            "prior_variance": 1.0,
        }
        # The other bids go, and one comes that is never within the tolerance of being wanted.
        keen = [
            k
            for k in known
            if np.all(np.array(rounds["bids"])[:, one.agent == one.agent[k]].any(axis=1))
        ]
        for k in keen[:1]:
            for column, values in changed.items():
                values.append(unnamed.get(column, bids[column][k]))
        again = fastclear.trace(fastclear.load_instances(pa.table(changed)), mechanism)
        costs = np.array(again["costs"].to_pylist())[:, : len(known)]
        assert costs.tolist() == np.array(rounds["costs"])[:, known].tolist()
        hidden += len(named) - len(known)
    assert hidden > 50


def test_every_added_good_is_valid_for_every_allocation_and_gives_the_costs():
    drawn = fastclear.draw_instances("arbitrary", 30, items=7, agents=5, bid_language="xor")
    ring = {"bundle": [[0, 1], [1, 2], [2, 3], [3, 4], [0, 4]], "value": [10, 11, 10.5, 9.7, 10.2]}
    ring |= {"n_items": [7] * 5, "prior_mean": [10] * 5, "prior_variance": [4] * 5}
    instances = concatenate(
        [replace(drawn, labels={}), fastclear.load_instances(pa.table(ring), bid_language="xor")]
    )
    kinds = set()
    # Every way to give each item to one of five bidders, as rows: the items, then the bidder.
    holder = np.indices([5] * 7).reshape(7, -1).T
    shares = [
        np.hstack([holder == i, np.outer((holder == i).any(axis=1), np.arange(5) == i)])
        for i in range(5)
    ]

    def uses(found, rows):
        cores = [core["items"] + [7 + i for i in core["bidders"]] for core in found["cores"]]
        if found["kind"] == "odd set":
            return rows[:, cores[0]].sum(axis=1) // 2
        return np.any([rows[:, core].all(axis=1) for core in cores], axis=0)

    for one, market in zip(instances, plain(instances), strict=True):
        last = tell(one, fastclear.Revealed(pricing="adaptive"), RunOptions())["trace"][-1]
        listed = naive.xor_rows(market.bundles, one.agent)
        assert sum(s["price"] * uses(s, listed) for s in last["priced_sets"]) == pytest.approx(
            last["costs"], abs=1e-3
        )
        for found in last["priced_sets"]:
            assert sum(uses(found, rows) for rows in shares).max() <= found["supply"]
            kinds.add(found["kind"])
    assert kinds == {"item", "clique", "odd set"}


@pytest.mark.parametrize("name", ["clock", "bayes", "revealed-adaptive"])
def test_vcg_matches_brute_force(name):
    instances = fastclear.draw_instances(
        "regions", 30, items=6, agents=4, bid_language="xor", max_substitutes=2
    )
    rows = fastclear.run(instances, MECHANISMS[name], vcg=True, outcomes=True).to_pylist()
    given = [
        (one, row) for one, row in zip(instances, rows, strict=True) if row["payments"] is not None
    ]
    for one, row in given:
        exclusive = naive.xor_rows(plain(one)[0].bundles, one.agent)
        assert row["payments"] == pytest.approx(
            naive.vcg(exclusive, one.value, one.agent, row["winners"]), abs=1e-7
        )
    assert len(given) > 15


@pytest.mark.parametrize("name", MECHANISMS)
def test_thousands_of_bundles_with_repeats_and_contradictions(name):
    rng = np.random.default_rng(0)
    bundles = naive.as_lists(naive.random_bundles(rng, 1500, 14, largest=7)) * 2
    values = np.array([len(bundle) for bundle in bundles]) + rng.integers(0, 2, 3000)
    crowded = naive.market(bundles, values, language="xor", agent=np.arange(3000) // 1300)
    mechanism = replace(MECHANISMS[name], noise_beta=1, tolerance=0.5, max_rounds=25)
    (row,) = fastclear.run(crowded, mechanism, outcomes=True).to_pylist()
    assert np.isfinite(row["costs"]).all() and 0 < len(row["winners"]) <= 3


def test_or_and_xor_instances_can_share_a_batch(mix, xor_mix):
    both = concatenate([mix[:3], xor_mix[:3], mix[3:5]])
    for play in (fastclear.trace, lambda *given: fastclear.run(*given, outcomes=True, oracle=True)):
        assert play(both, "bayes").to_pylist() == [
            row for one in both for row in play(one, "bayes").to_pylist()
        ]


def test_the_cca_starts_at_the_reserve_rises_where_over_demanded_and_stops():
    instance = naive.market([[0], [0], [1, 2]], [1.0, 0.5, 0.1], mean=[2.0, 3.0, 2.0])
    rounds = fastclear.trace(instance, fastclear.CCA(increment=0.1))["prices"].to_pylist()
    assert rounds == [[0, 0, 0], *(pytest.approx([0.4 * 1.1**k, 0.4, 0.4]) for k in range(4))]
    (row,) = fastclear.run(instance, fastclear.CCA(increment=0.1)).to_pylist()
    assert (row["rounds"], row["cleared"]) == (5, False)  # items 1 and 2 have a price, and no buyer


@pytest.mark.parametrize(
    ("options", "instead"),
    [
        ("--bid-language xor -m interval", "-m revealed"),
        ("--bid-language xor -m bayes --pricing clique", "--pricing adaptive"),
        ("--bid-language xor -m bayes --solver em", "--solver newton"),
        ("-d lsvm -m interval", "-m revealed"),
        ("-d gsvm --bid-language or", "leave out"),
        ("--pricing adaptive", "clock has no adaptive pricing"),
        ("--bid-language xor --bids-per-agent 2", "leave it out"),
        ("--bid-language nand", "or, xor"),
    ],
)
def test_combinations_that_make_no_sense_are_refused_before_any_work(cli, here, options, instead):
    assert instead in cli.refusal(f"sweep -o out {options}") and not list(here.iterdir())
