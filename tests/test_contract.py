"""What holds for every listed mechanism on every listed domain."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest

import fastclear
from fastclear import domains
from fastclear.mechanisms import MECHANISMS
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
        (name, row[0]): cell == "yes"
        for row in rows
        for name, cell in zip(header, row, strict=True)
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
        won = np.zeros(len(market.supply), int)
        for award in row["awards"]:
            won[award["bundle"]] += award["quantity"]
            assert 0 <= award["payment"] <= award["value"] * (1 + 1e-9) + 1e-9
        assert (won <= market.supply).all()
        assert row["welfare"] == pytest.approx(sum(award["value"] for award in row["awards"]))
        assert row["welfare"] <= optimum * (1 + 1e-9)
        assert not row["cleared"] or row["welfare"] == pytest.approx(optimum, rel=1e-5)
    assert max(results["welfare"].to_pylist()) > 0


@pytest.mark.parametrize("domain", ["XOR", "GSVM"])
def test_the_options_that_add_kernels_keep_it_too(domain):
    instances, optima = instances_of(domain)
    mechanism = replace(brief("revealed"), pricing="adaptive", max_rounds=60)
    results = fastclear.run(instances, mechanism, outcomes=True).to_pandas()
    assert results.cleared.any()
    assert results.welfare[results.cleared].tolist() == pytest.approx(optima[results.cleared])
