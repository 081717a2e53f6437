import numpy as np
import pytest

import fastclear
from bench import baselines
from bench.workloads import plain, rounds_or_zero, stacked, tables_of
from fastclear.options import RunOptions


def test_matches_the_numpy_twin(mix):
    markets = stacked(mix)
    twin = baselines.clock(markets.bundles, markets.value, markets.unit)
    ours = rounds_or_zero(fastclear.run(mix, "clock")).reshape(100, -1).T
    assert np.mean(ours == twin) > 0.998  # the order of additions differs
    assert 0.3 < np.mean(ours > 0) < 0.9


@pytest.mark.parametrize(
    ("agents", "count"),
    [
        *((agents, 6) for agents in (1, 10, 32, 33)),
        pytest.param(66, 1, marks=pytest.mark.slow),
        pytest.param(100, 6, marks=pytest.mark.long),
    ],
)
@pytest.mark.parametrize(
    ("language", "options"),
    [
        ("or", {"steps": 37}),
        ("or", {"steps": 16, "noise_beta": 4}),
        ("or", {"step": 0.1, "pricing": "clique"}),
        ("or", {"steps": 21, "tolerance": 0.3}),
        ("or", {"steps": 5, "tolerance": 0.1, "pricing": "clique", "noise_beta": 9}),
        ("xor", {"steps": 19}),
        ("xor", {"steps": 3, "noise_beta": 4}),
    ],
)
def test_lanes_match_the_general_loop_to_the_last_bit(agents, count, language, options):
    """Keeping the rounds takes the general loop."""
    instances = fastclear.draw_instances(
        "paths", count, items=70, agents=agents, bid_language=language
    )
    clock = [fastclear.Clock(max_rounds=40, **options)]
    in_lanes = tables_of(instances, clock, RunOptions(save="outcomes"))["results"]
    assert in_lanes == tables_of(instances, clock, RunOptions(save="rounds"))["results"]


def test_prices_follow_the_papers_rule(mix):
    (market,), rounds = plain(mix[1]), fastclear.trace(mix[1], fastclear.Clock(step=0.03))
    prices, bids = (np.array(rounds[name].to_pylist()) for name in ("prices", "bids"))
    increment = 0.03 * market.value.max() / np.sqrt(np.arange(1, len(prices) + 1))[:, None]
    expected = np.maximum(prices + increment * (bids @ market.bundles - 1), 0)
    assert len(prices) > 3 and not prices[0].any()
    assert prices[1:] == pytest.approx(expected[:-1])
