"""Auctions in which bidders deviate, against rewriting the values by hand."""

import functools
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import fastclear
from docs.examples.strategies import best_few, budget, fewer_units
from fastclear.domains import domain_of
from fastclear.instances.arrays import concatenate
from fastclear.strategies import Strategy
from tests.test_contract import brief
from tests.worlds import DOMAINS, all_bundles

LISTED = ["single-minded", "OR", "XOR", "OR with units", "XOR with units"]
TABULATED = ["GSVM", "LSVM", "SRVM", "small World"]
PLAYED = ["cleared", "rounds", "revenue"]


def uneven(bundles, values):
    """It raises some values and lowers others, by the bundle."""
    return values * (0.5 + 0.4 * (bundles @ np.arange(1, bundles.shape[1] + 1) % 3))


def rewritten(instance, agents, function):
    """One instance with listed bids, whose table is edited for these agents."""
    table = instance.to_table()
    rows = table.to_pandas()
    quantities = np.zeros((len(rows), rows.n_items[0]), int)
    for k, row in rows.iterrows():
        quantities[k, row.bundle] = row.get("quantity", 1)
    values = rows.value.to_numpy().copy()
    for agent in agents:
        own = (rows.agent == agent).to_numpy()
        values[own] = function(quantities[own], values[own])
    return fastclear.load_instances(
        table.set_column(table.column_names.index("value"), "value", pa.array(values))
    )


def true_awards(row, instance):
    """(agent, true value, payment) of each award."""
    rows = instance.to_table().to_pandas()
    if row["winners"] is not None and len(row["awards"]) and instance.worlds is None:
        values = rows.value[row["winners"]]
    else:
        market = instance.market()
        values = []
        for award in row["awards"]:
            bundle = np.zeros(len(market.supply), int)
            bundle[award["bundle"]] = award["quantity"]
            values.append(market.value(sorted(set(rows.agent)).index(award["agent"]), bundle))
    return [(a["agent"], v, a["payment"]) for a, v in zip(row["awards"], values, strict=True)]


def surplus(awards, agent):
    return sum(value - payment for own, value, payment in awards if own == agent)


@pytest.mark.parametrize("domain", LISTED)
@pytest.mark.parametrize(
    "mechanism",
    [
        fastclear.Bayes(max_rounds=15, noise_beta=3.0),
        fastclear.CCA(final_bids="profit-max", payment_rule="core"),
        fastclear.IBundle(epsilon=1.0),
    ],
    ids=lambda mechanism: mechanism.kind,
)
def test_listed_bids_play_as_if_their_table_were_rewritten(domain, mechanism):
    instances = DOMAINS[domain]()[:2]
    options = {"shade": 0.7, "strategy": uneven, "deviators": ["each", "all"]}
    results = fastclear.run(instances, mechanism, outcomes=True, **options).to_pylist()
    agents = [sorted(set(one.agent.tolist())) for one in instances]
    assert len(results) == 2 * 3 + 2 * sum(map(len, agents))
    for row in results[2:]:
        place = instances.ids.tolist().index(row["instance_id"])
        one = instances[place]
        function = uneven if row["strategy"] else lambda bundles, values: 0.7 * values
        who = agents[place] if row["deviator"] is None else [row["deviator"]]
        by_hand = fastclear.run(rewritten(one, who, function), mechanism, outcomes=True)
        (by_hand,) = by_hand.to_pylist()
        assert [row[name] for name in PLAYED] == [by_hand[name] for name in PLAYED]
        awards = true_awards(by_hand, one)
        assert [(a["agent"], a["value"], a["payment"]) for a in row["awards"]] == awards
        assert row["welfare"] == pytest.approx(sum(value for _, value, _ in awards))
        assert row["optimal_welfare"] == results[place]["optimal_welfare"]
        if row["deviator"] is None:
            assert row["deviator_gain"] is None
        else:
            before = surplus(true_awards(results[place], one), row["deviator"])
            gain = surplus(awards, row["deviator"]) - before
            assert row["deviator_gain"] == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize("domain", [*TABULATED, "MRVM", "large World"])
def test_a_shaded_world_answers_with_its_values_times_the_factor(domain):
    truth = domain_of(DOMAINS[domain]()[:1])
    plays = np.full(len(truth.agents[1]), -1)
    plays[-1] = 0
    true = truth.respondents(1)
    acting = truth.acting(plays, [Strategy(0.6)]).respondents(1)
    rng = np.random.default_rng(1)
    bundles = rng.integers(0, true.supply + 1, (20, len(true.supply))) * 1.0
    last = len(plays) - 1
    assert acting.values(last, bundles) == pytest.approx(0.6 * true.values(last, bundles))
    assert (acting.values(0, bundles) == true.values(0, bundles)).all()
    for level in (0.3, 0.8, 1.5):
        prices = level * truth.mean_item_values()[None] * rng.uniform(0.5, 1.5, len(true.supply))
        assert (acting.demand(prices)[last] == true.demand(prices / 0.6)[last]).all()


@pytest.mark.parametrize("domain", TABULATED)
@pytest.mark.parametrize("function", [uneven, fewer_units, best_few, lambda b, v: v + b[:, 0]])
def test_a_world_answers_from_its_rewritten_table(domain, function):
    truth = domain_of(DOMAINS[domain]()[:1])
    true = truth.respondents(1)
    plays = np.full(len(truth.agents[1]), -1)
    plays[1] = 0
    acting = truth.acting(plays, [Strategy(name="f", function=function)]).respondents(1)
    bundles = every_bundle(tuple(true.supply))
    table = function(bundles, true.values(1, bundles * 1.0))
    table[0] = 0
    np.testing.assert_allclose(acting.values(1, bundles * 1.0), table, rtol=1e-12)
    table[bundles.sum(axis=1) > true.max_units[1]] = -np.inf
    rng = np.random.default_rng(2)
    for level in (0.05, 0.5, 1.5):
        prices = level * truth.mean_item_values() * rng.uniform(0.5, 1.5, len(true.supply))
        named = acting.demand(prices[None])[1]
        reached = acting.value(1, named * 1.0) - named @ prices
        assert reached == pytest.approx((table - bundles @ prices).max())


every_bundle = functools.cache(all_bundles)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", ["bayes", "clock", "cca", "own"])
def test_the_truth_gains_nothing_and_outcomes_are_at_true_values(domain, name):
    @fastclear.auction
    def at_a_random_price(market):
        prices = market.mean_item_values * market.rng.uniform(0.2, 0.4)
        named = market.demand(prices)
        outcome = market.settle([(i, own, own @ prices) for i, own in enumerate(named)])
        market.end_round(outcome.allocation)
        return outcome

    one = DOMAINS[domain]()[:1]
    mechanism = at_a_random_price if name == "own" else replace(brief(name), max_rounds=6)
    agent = int(one.to_table()["agent"][0].as_py())
    options = {"shade": [1, 1.5, 0], "deviators": ["all", agent]}
    results = fastclear.run(one, mechanism, outcomes=True, **options).to_pylist()
    truthful = {row["step"]: row for row in results if row["shade"] is None}
    for row in results:
        awards = true_awards(row, one)
        assert [award["value"] for award in row["awards"]] == pytest.approx([a[1] for a in awards])
        assert name != "own" or row["progress"][-1]["welfare"] == pytest.approx(row["welfare"])
        if row["shade"] == 1:
            assert row["awards"] == truthful[row["step"]]["awards"] and not row["deviator_gain"]


@pytest.mark.parametrize(("name", "domain"), [("mlca", "SRVM"), ("hybrid", "GSVM")])
def test_a_learning_mechanism_meets_a_strategy(name, domain):
    one = DOMAINS[domain]()
    strategies = [budget, lambda bundles, values: 0 * values]
    options = {"strategy": strategies, "strategy_set": {"limit": 1e9}, "deviators": 6}
    truthful, same, absent = fastclear.run(one, brief(name), outcomes=True, **options).to_pylist()
    assert same["awards"] == truthful["awards"] and same["deviator_gain"] == 0
    assert not any(award["payment"] for award in absent["awards"] if award["agent"] == 6)
    assert absent["welfare"] == pytest.approx(sum(a[1] for a in true_awards(absent, one)))


def test_the_clocks_step_stays_that_of_the_truthful_instance(mix):
    halved = replace(mix[:30], value=mix[:30].value / 2)
    for pricing, vcg in (("item", False), ("clique", True)):
        clock = fastclear.Clock(step=0.04, pricing=pricing)
        shaded = fastclear.run(mix[:30], clock, shade=0.5, deviators="all", vcg=vcg)[30:]
        by_hand = fastclear.run(halved, replace(clock, step=0.08), oracle=True, vcg=vcg)
        names = [*PLAYED, *["payments"] * vcg]
        assert shaded.select(names).equals(by_hand.select(names))


def test_with_vcg_a_deviator_pays_the_vcg_payment_where_there_is_one(mix):
    rows = fastclear.run(mix[:40], outcomes=True, vcg=True, shade=0.8, deviators=3).to_pylist()

    def left(row):
        value = sum(award["value"] for award in row["awards"] if award["agent"] == 3)
        paid = sum(award["payment"] for award in row["awards"] if award["agent"] == 3)
        return value - (paid if row["payments"] is None else row["payments"][3])

    assert {row["payments"] is None for row in rows} == {True, False}
    gains = [left(after) - left(before) for before, after in zip(rows[:40], rows[40:], strict=True)]
    assert [row["deviator_gain"] for row in rows[40:]] == pytest.approx(gains, abs=1e-9)


def test_the_table_does_not_depend_on_chunks_threads_or_the_mix_of_domains(mix, monkeypatch):
    kinds = [DOMAINS[name]() for name in ("XOR", "OR with units", "single-minded")]
    both = concatenate([replace(own, labels={}) for own in kinds])[[0, 4, 8, 1, 9, 5]]
    mechanisms = [fastclear.Clock(steps=3), fastclear.CCA()]
    options = {"shade": [0.5, 1.2], "strategy": uneven, "deviators": "all,each", "workers": 1}
    whole = fastclear.run(both, mechanisms, **options)
    for one in both:
        alone = fastclear.run(one, mechanisms, **options)
        is_own = np.equal(whole["instance_id"], one.ids[0])
        assert whole.filter(is_own).to_pylist() == alone.to_pylist()
    monkeypatch.setattr("fastclear.pipeline.deviations._MOST_BYTES", 40_000)
    monkeypatch.setattr("fastclear.domains.listed._MOST_CELLS", 20)
    monkeypatch.setattr("fastclear.pipeline.pieces._LEAST_PIECE", 1e-9)
    monkeypatch.setattr("fastclear.pipeline.pieces._LEAST_PER_VARIANT", 0)
    assert fastclear.run(both, mechanisms, **options | {"workers": 2}).equals(whole)


def writes_to_its_bundles(bundles, values):
    bundles[:] = 0


@pytest.mark.parametrize("domain", ["XOR", "small World"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda b, v: 1 / 0, r"failed at test_playing.py, line \d+: ZeroDivisionError"),
        (lambda b, v: None, "must return an array of shape .* not None"),
        (lambda b, v: v[:, None], r"not an array of shape \(\d+, 1\)"),
        (lambda b, v: v.sum(), r"not an array of shape \(\)"),
        (lambda b, v: v.astype(str), "must return an array"),
        (lambda b, v: v * 1j, "must return an array"),
        (lambda b, v: -1 - v, r"it values \[.*\] at -"),
        (lambda b, v: v + np.nan, "at nan; a value must be a finite number"),
        (lambda b, v: v + np.float32("inf"), "at inf"),
        (writes_to_its_bundles, "read-only"),
    ],
)
def test_a_faulty_strategy_is_named_with_its_instance(domain, function, cause):
    one = DOMAINS[domain]()[1]
    named = rf"strategy {function.__name__}, on instance {one.ids[0]} for agent 0, .*{cause}"
    with pytest.raises(fastclear.InputError, match=named):
        fastclear.run(one, "cca", strategy=function)
    with pytest.raises(fastclear.InputError, match="on single-minded bidders: strategy"):
        fastclear.check(function)


def test_check_passes_the_examples_and_finds_a_strategy_that_is_random(root):
    for name in ("budget", "fewer_units", "best_few"):
        assert fastclear.check(f"{root}/docs/examples/strategies.py:{name}") is None
    rng = np.random.default_rng(0)
    with pytest.raises(fastclear.InputError, match="two answers"):
        fastclear.check(lambda bundles, values: values * rng.random())
    with pytest.raises(fastclear.InputError, match=r"to 1e\+100\. It was tried as a strategy"):
        fastclear.check(lambda b, v: -v)
    with pytest.raises(fastclear.InputError, match=r"If it is a price rule.*a default"):
        fastclear.check(lambda seen, step: seen.prices + step)


def test_a_strategy_may_change_the_values_that_it_is_given():
    def in_place(bundles, values):
        values *= 0.5
        return values

    for domain in ("OR", "small World"):
        results = fastclear.run(DOMAINS[domain](), "cca", shade=0.5, strategy=in_place).to_pandas()
        shaded, changed = (results[results[name].notna()] for name in ("shade", "strategy"))
        assert shaded.deviator_gain.tolist() == changed.deviator_gain.tolist()


@pytest.mark.parametrize(
    ("domain", "options", "cause"),
    [
        ("MRVM", {"strategy": budget}, "strategy budget must be given every bundle, and mrvm"),
        ("large World", {"strategy": budget}, "large_world has more than 262,144; use --shade"),
        ("XOR", {"shade": -1}, "shade must be a number from 0"),
        ("XOR", {"shade": [0.5, "x"]}, "shade must be a number"),
        ("XOR", {"deviators": "all"}, "deviators needs a strategy"),
        ("XOR", {"shade": 0.5, "deviators": "some"}, "each, all or an agent's number"),
        ("XOR", {"shade": 0.5, "deviators": 4}, "no such agent; its 4 have numbers from 0 to 3"),
        ("XOR", {"strategy": "budget"}, "a function, or file.py:function"),
        ("XOR", {"strategy": budget, "strategy_set": {"limt": 1}}, "did you mean 'limit'"),
        ("XOR", {"strategy": budget, "strategy_set": {"values": 1}}, "unknown parameter"),
        ("XOR", {"shade": 0.5, "strategy_set": {"limit": 1}}, "needs a strategy of your own"),
        ("XOR", {"strategy": [lambda b, v: v, lambda b, v: v]}, "have the name <lambda>"),
    ],
)
def test_bad_options_are_refused_by_name(domain, options, cause):
    with pytest.raises(fastclear.InputError, match=cause):
        fastclear.run(DOMAINS[domain](), "cca", **options)


def test_a_keyword_never_passes_for_the_label_that_intervals_rest_on(root):
    llg = fastclear.load_instances(root / "docs/examples/llg.csv")
    results = fastclear.run(llg, strategy=lambda b, v, pool: v, strategy_set={"pool": 1})
    assert "pool" not in results.column_names and "strategy_pool" in results.column_names


def test_keywords_become_columns_and_give_way_to_other_columns(mix):
    def capped(bundles, values, limit=1.0, step=0, shade="x"):
        return np.minimum(values, limit)

    strategies = [capped, functools.partial(fewer_units, most=np.int64(1))]
    chosen = {"limit": [5, 7], "step": 2, "shade": "y"}
    results = fastclear.run(mix[:1], strategy=strategies, strategy_set=chosen, deviators=0)
    names = "strategy", "limit", "strategy_shade", "strategy_step", "most", "shade", "step"
    assert [tuple(row.values()) for row in results.select(names).to_pylist()] == [
        (None,) * 7,
        ("capped limit=5 shade=y step=2", 5, "y", 2, None, None, None),
        ("capped limit=7 shade=y step=2", 7, "y", 2, None, None, None),
        ("fewer_units most=1", None, None, None, 1, None, None),
    ]


@pytest.mark.parametrize("name", ["shade", "strategy", "deviator", "deviator_gain"])
def test_a_label_or_a_keyword_keeps_one_of_the_new_names_until_it_is_needed(mix, name):
    def rising(state, **keywords):
        return state.prices + keywords[name] * (state.bids @ state.bundles > state.supply)

    rules = [fastclear.PriceRule(rising, parameters={name: step}) for step in (0.5, 1.0)]
    plain = fastclear.run(mix[:4], rules)
    assert plain[name].to_pylist() == [0.5] * 4 + [1.0] * 4
    assert len(fastclear.summarize(plain)["leaderboard"]) == 2
    shaded = fastclear.run(mix[:4], rules, shade=0.9)
    assert shaded[f"rule_{name}"][:8].equals(plain[name])
    assert len(fastclear.summarize(shaded)["incentives"]) == 2

    labelled = replace(mix[:4], labels={name: pa.array([1.0, 2.0, 1.0, 2.0])})
    assert fastclear.run(labelled)[name].to_pylist() == [1, 2, 1, 2]
    with pytest.warns(fastclear.InputWarning, match=f"label_{name}"):
        shaded = fastclear.run(labelled, shade=0.9)
    assert shaded[f"label_{name}"][:4].to_pylist() == [1, 2, 1, 2] and not shaded[name][0].is_valid
