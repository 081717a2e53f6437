import numba
import numpy as np
import pytest

import fastclear
from bench.workloads import rounds_or_zero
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
