import functools

import numba
import numpy as np
import pytest

import fastclear
from bench.workloads import paper_mix, rounds_or_zero
from fastclear.engines.loop import user_rules
from fastclear.instances.arrays import concatenate
from tests import naive

LLG = [[0], [1], [0, 1]], [4, 4, 10]


def clock(state):
    excess = (state.bundles.T * state.bids).sum(axis=1) - state.supply
    return np.maximum(state.prices + 0.5 / np.sqrt(state.round) * excess, 0)


@pytest.mark.parametrize("function", [clock, numba.njit(clock)])
def test_a_users_clock_matches_ours(mix, function):
    for one in mix[:12]:
        ours = fastclear.Clock(step=0.5 * one.unit[0] / one.value.max())
        results = fastclear.run(one, [function, ours])
        assert results["mechanism"].to_pylist() == ["clock", "clock"]
        assert len(set(rounds_or_zero(results))) == 1


def test_a_rule_sees_bounds_and_its_memory_but_no_value():
    seen = []

    def rule(state):
        state.memory[0, 0] += 1
        seen.append((state.memory[0, 0], state.lower.tolist(), state.upper.tolist()))
        return [6.0, 6.0]

    fastclear.run(naive.market(*LLG), fastclear.PriceRule(rule, max_rounds=3))
    assert seen == [(1, [0, 0, 0], [np.inf] * 3), (2, [0, 0, 0], [6, 6, 12])]
    assert not any("value" in name for name in fastclear.RoundState._fields)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda state: 1 / 0, r"test_rule.py, line \d+: ZeroDivisionError"),
        (lambda state: [1.0], "must return 2 prices"),
        (lambda state: [-1.0, np.nan], "negative, infinite or NaN"),
    ],
)
def test_a_faulty_rule_gets_one_message(rule, message):
    with pytest.raises(fastclear.InputError, match=message):
        fastclear.run(naive.market(*LLG), rule)


def halving(state, floor=0.02):
    goods = len(state.prices)
    turns, last = state.memory[0, :goods], state.memory[1, :goods]
    direction = np.sign((state.bundles.T * state.bids).sum(axis=1) - state.supply)
    turns += direction * last < 0
    last[:] = np.where(direction != 0, direction, last)
    return np.maximum(state.prices + np.maximum(0.5**turns, floor) * direction, 0)


@fastclear.batched
def halving_together(state, floor=0.02):
    goods = state.prices.shape[1]
    turns, last = state.memory[:, 0, :goods], state.memory[:, 1, :goods]
    direction = np.sign((state.bundles * state.bids[:, :, None]).sum(axis=1) - state.supply)
    turns += direction * last < 0
    last[:] = np.where(direction != 0, direction, last)
    return np.maximum(state.prices + np.maximum(0.5**turns, floor) * direction, 0)


COMPILED = numba.njit(halving)


@pytest.mark.parametrize("language", ["or", "xor"])
def test_plain_compiled_and_batched_forms_play_the_same_auctions(language, monkeypatch):
    monkeypatch.setattr(user_rules, "_LOCKSTEP", 7)
    sizes = [{"items": 5, "agents": 3}, {"items": 20, "agents": 12}, {}]
    instances = concatenate([paper_mix(8, bid_language=language, **size) for size in sizes])
    options = {
        "name": "halving",
        "max_rounds": 30,
        "tolerance": 0.01,
        "parameters": {"floor": 0.01},
    }
    rules = [fastclear.PriceRule(form, **options) for form in (halving, COMPILED, halving_together)]
    plain, *others = (fastclear.run(instances, rule, outcomes=True, vcg=True) for rule in rules)
    assert others == [plain, plain] and 0.3 < plain["cleared"].to_numpy().mean() < 1
    plain, *others = (fastclear.trace(instances, rule) for rule in rules)
    assert others == [plain, plain]


def test_a_compiled_rule_is_never_called_from_python(mix, monkeypatch):
    monkeypatch.delattr(user_rules.Pricer, "reprice")
    assert (
        fastclear.run(mix, functools.partial(COMPILED, floor=0.01))["cleared"].to_numpy().mean()
        > 0.3
    )


@numba.njit
def faulty(state, fault):
    if fault == 0:
        raise ValueError("no prices today")
    if fault == 1:
        state.memory[4, 0] = 1.0
    return state.prices[:1] if fault == 2 else state.prices - 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [(0, "ValueError: no prices today"), (1, "IndexError"), (2, "must return 2"), (3, "negative")],
)
def test_a_faulty_compiled_rule_gets_the_same_messages(fault, message):
    with pytest.raises(fastclear.InputError, match=message):
        fastclear.run(naive.market(*LLG), fastclear.PriceRule(faulty, parameters={"fault": fault}))


def vandal(state):
    prices = np.maximum(state.prices + 0.3 * ((state.bundles.T * state.bids).sum(axis=1) - 1), 0)
    for array in (state.supply, state.prices, state.costs, state.bids, state.lower, state.upper):
        array[:] = 7.0
    state.bundles[:] = 0.0
    return prices


@pytest.mark.parametrize("form", [lambda function: function, numba.njit])
def test_a_rule_cannot_damage_the_auction(mix, form):
    gentle = fastclear.run(mix[:20], lambda state: vandal(type(state)(*map(np.copy, state))))
    assert fastclear.run(mix[:20], form(vandal))["rounds"] == gentle["rounds"]


def test_a_batched_rule_gets_padding_of_zeros_and_must_return_the_right_shape():
    seen = []

    @fastclear.batched
    def rule(state):
        seen.append(state)
        return state.prices[0]

    both = concatenate([naive.market(*LLG), naive.market([[0], [0]], [1, 2])])
    with pytest.raises(fastclear.InputError, match=r"prices of shape \(2, 2\)"):
        fastclear.run(both, rule)
    assert seen[0].supply.tolist() == [[1, 1], [1, 0]] and seen[0].round.tolist() == [1, 1]
    assert seen[0].upper.tolist() == [[np.inf] * 3, [np.inf, np.inf, 0]]


def test_a_batched_rule_keeps_its_memory_as_xor_bidders_name_all_their_bids():
    """Five bids on one item: doubling would pass the room that is kept for them."""

    @fastclear.batched
    def counting(state):
        assert (state.memory[:, :, 0] == state.round[:, None] - 1).all()
        state.memory[:] += 1
        return state.prices + 0.01

    instances = fastclear.draw_instances("L2", 9, items=1, agents=5, bid_language="xor")
    rule = fastclear.PriceRule(counting, max_rounds=6)
    assert fastclear.run(instances, rule)["rounds"].to_pylist() == [6] * 9


def test_what_a_batched_rule_keeps_is_never_overwritten(mix):
    kept = []

    @fastclear.batched
    def hoarding(state):
        if state.round[0] % 2:
            kept.append(state.prices[0])
        return state.prices + 0.001

    fastclear.run(mix[:20], fastclear.PriceRule(hoarding, max_rounds=7))
    assert [prices[0] for prices in kept] == pytest.approx([0, 0.002, 0.004])


def test_bounds_are_checked_in_the_functions_that_a_compiled_rule_calls(mix):
    @numba.njit
    def past_the_end(prices):
        return prices[len(prices)]

    @numba.njit
    def rule(state):
        return state.prices + past_the_end(state.prices)

    with pytest.raises(fastclear.InputError, match="out of bounds"):
        fastclear.run(mix[:4], rule)
