"""What holds for every listed mechanism on every listed domain."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest

import fastclear
from fastclear import domains
from fastclear.mechanisms import MECHANISMS
from tests.sealed import Sealed
from tests.worlds import DOMAINS

BRIEF = {
    "max_rounds": 15,
    "steps": 3,
    "max_demand_queries": 10,
    "max_value_queries": 10,
    "epsilon": 1.0,
}


@functools.cache
def instances_of(domain):
    instances = DOMAINS[domain]()
    return instances, fastclear.solve_optima(instances)["optimal_welfare"].to_numpy()


def brief(name):
    kind = MECHANISMS[name]
    return kind(**{option: value for option, value in BRIEF.items() if option in kind.declared()})


@pytest.fixture(scope="module")
def promised(root):
    """Whether the concepts page says that a mechanism runs on a domain."""
    page = (root / "docs/concepts.md").read_text("utf-8")
    table = re.search(r"^\| domain \| `clock`.*?\n\n", page, re.S | re.M)[0]
    header, _, *rows = ([c.strip(" `") for c in r.split("|")[1:-1]] for r in table.split("\n")[:-2])
    return {
        (name, domain): cell == "yes"
        for row in rows
        for names, cell in zip(header, row, strict=True)
        for name in names.split("`, `")
        for domain in row[0].split(", ")
    }


def test_every_listed_domain_is_among_the_cases():
    met = {type(domains.domain_of(instances_of(name)[0][0])) for name in DOMAINS}
    assert met == set(domains.DOMAINS)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", MECHANISMS)
def test_a_mechanism_keeps_the_contract_or_names_an_alternative(promised, name, domain):
    instances, optima = instances_of(domain)
    if not promised[name, domain]:
        with pytest.raises(fastclear.InputError, match=rf"{name}.*; use "):
            fastclear.run(instances, brief(name))
        return
    results = fastclear.run(instances, brief(name), outcomes=True, seed=3)
    assert results.equals(fastclear.run(instances, brief(name), outcomes=True, seed=3))
    for place, row in enumerate(results.to_pylist()):
        market = instances[place % len(instances)].market()
        optimum = optima[place % len(instances)]
        band = (row["tolerance"] or 0) * market.unit
        won = np.zeros(len(market.supply), int)
        for award in row["awards"]:
            won[award["bundle"]] += award["quantity"]
            assert 0 <= award["payment"] <= award["value"] * (1 + 1e-9) + 1e-9 + band
        assert (won <= market.supply).all()
        assert row["welfare"] == pytest.approx(sum(award["value"] for award in row["awards"]))
        assert row["overcharged"] == 0 and row["mechanism_kind"] == name
        assert row["welfare"] <= optimum * (1 + 1e-9)
        assert (
            not row["cleared"]
            or optimum - row["welfare"] <= 1e-5 * optimum + band * row["n_agents"]
        )
    assert max(results["welfare"].to_pylist()) > 0


@pytest.mark.parametrize("domain", ["XOR", "GSVM"])
def test_the_options_that_add_kernels_keep_it_too(domain):
    instances, optima = instances_of(domain)
    mechanism = replace(brief("revealed"), pricing="adaptive", max_rounds=60)
    results = fastclear.run(instances, mechanism, outcomes=True).to_pandas()
    assert results.cleared.any()
    assert results.welfare[results.cleared].tolist() == pytest.approx(optima[results.cleared])


def final_bids(one, mechanism):
    """(bidders, quantities, amounts) of an auction that did not clear, from its rounds alone."""
    market = one.market()
    rounds = fastclear.trace(one, mechanism).to_pylist()
    if one.worlds is None:
        rows = one.to_table().to_pylist()
        bidders = np.unique([row["agent"] for row in rows], return_inverse=True)[1]
        bundles = np.zeros((len(rows), len(market.supply)), int)
        for bundle, row in zip(bundles, rows, strict=True):
            bundle[row["bundle"]] = row.get("quantity") or 1
        costs = np.array([np.where(own["bids"], own["costs"], -1) for own in rounds]).max(axis=0)
        values = np.array([row["value"] for row in rows])
        amounts = {"clock": costs, "raised": values * (costs >= 0), "profit-max": values}
        return bidders, bundles, np.maximum(amounts[mechanism.final_bids], 0)
    bids = []
    for own in rounds:
        for bidder, items in enumerate(own["demand"]):
            bundle = np.bincount(items, minlength=len(market.supply)).astype(int)
            bids.append((bidder, bundle, bundle @ own["prices"]))
    if mechanism.final_bids == "profit-max":
        asked = domains.domain_of(one).respondents(60)
        for bidder in range(market.n_bidders):
            ranked = asked.ranked(bidder, np.array(rounds[-1]["prices"]), 101, np.inf)[0]
            bids += [(bidder, bundle, 0) for bundle in ranked[ranked.any(axis=1)][:100]]
    if mechanism.final_bids != "clock":
        bids = [(bidder, bundle, market.value(bidder, bundle)) for bidder, bundle, _ in bids]
    return tuple(map(np.array, zip(*bids, strict=True)))


@pytest.mark.parametrize("kind", ["clock", "raised", "profit-max"])
@pytest.mark.parametrize("domain", DOMAINS)
def test_every_payment_rule_charges_what_the_final_bids_imply(domain, kind):
    instances = instances_of(domain)[0]
    by_rule = {
        rule: fastclear.CCA(max_rounds=4, increment=0.4, final_bids=kind, payment_rule=rule)
        for rule in ("bid", "vcg", "core")
    }
    if (domain, kind) == ("large World", "profit-max"):
        with pytest.raises(fastclear.InputError, match="only their one best bundle"):
            fastclear.run(instances, by_rule["vcg"])
        return
    results = {
        rule: fastclear.run(instances, mechanism, outcomes=True).to_pylist()
        for rule, mechanism in by_rule.items()
    }
    settled = [k for k, row in enumerate(results["bid"]) if not row["cleared"]]
    assert settled
    for k in settled:
        one = instances[k]
        bids = Sealed(one.market().supply, *final_bids(one, by_rule["bid"]), xor=one.xor[0])
        agents = domains.domain_of(one).agents[1].tolist()
        paid = {rule: np.zeros(len(agents)) for rule in by_rule}
        for rule, rows in results.items():
            assert rows[k]["overcharged"] == 0
            for award in rows[k]["awards"]:
                paid[rule][agents.index(award["agent"])] += award["payment"]
        close = functools.partial(pytest.approx, abs=1e-6 * paid["bid"].sum())
        assert paid["bid"].sum() == close(bids.best(range(len(agents))))
        assert paid["vcg"] == close(bids.vcg(paid["bid"]))
        assert (paid["vcg"] <= paid["core"] * (1 + 1e-9)).all()
        assert bids.best_rival_offer(paid["bid"] - paid["core"]) == close(paid["core"].sum())
        if len(agents) <= 4:
            assert paid["core"].sum() == close(bids.least_core_revenue(paid["bid"]))


def test_an_or_bidder_with_several_bids_pays_the_harm_it_does():
    bids = {"agent": [0, 0, 1], "bundle": [[0], [1], [0, 1]], "value": [9, 4, 10]}
    one = fastclear.load_instances(bids | {"prior_mean": [5] * 3, "prior_variance": [4] * 3})
    for rule in ("vcg", "core"):
        mechanism = fastclear.CCA(final_bids="raised", payment_rule=rule, max_rounds=2)
        (row,) = fastclear.run(one, mechanism, outcomes=True).to_pylist()
        assert (row["cleared"], row["welfare"]) == (False, 13)
        assert row["revenue"] == pytest.approx(10)
