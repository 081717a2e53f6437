import numpy as np
import pytest

import fastclear
from bench.workloads import paper_mix, plain
from tests import naive


@pytest.mark.parametrize("bids_per_agent", [1, 3])
@pytest.mark.parametrize(
    "mechanism", ["bayes", fastclear.Interval(pricing="clique"), fastclear.Clock(step=0.05)]
)
def test_payments_match_brute_force(mechanism, bids_per_agent):
    instances = paper_mix(40, agents=9 // bids_per_agent, bids_per_agent=bids_per_agent)
    rows = fastclear.run(instances, mechanism, vcg=True, outcomes=True).to_pylist()
    agents = np.arange(9) // bids_per_agent
    for market, row in zip(plain(instances), rows, strict=True):
        assert (row["payments"] is None) == (not row["cleared"] or bool(row["uncleared_without"]))
        if row["payments"] is not None:
            expected = naive.vcg(*market[:2], agents, row["winners"])
            assert row["payments"] == pytest.approx(expected, abs=1e-9)
    assert sum(row["payments"] is not None for row in rows) >= 15


def test_a_trajectory_that_does_not_clear_is_named():
    """Without the strong agent, 7, a triangle is left, which item prices cannot clear."""
    bundles = [[0, 1], [1, 2], [0, 2], [0, 1, 2]]
    instance = naive.market(bundles, [3, 3, 4, 9], agent=[1, 2, 5, 7])
    (row,) = fastclear.run(instance, vcg=True).to_pylist()
    assert (row["cleared"], row["payments"], row["uncleared_without"]) == (True, None, [7])


@pytest.mark.parametrize(
    "mechanism", ["bayes", fastclear.Clock(step=0.1), lambda state: state.prices]
)
def test_a_lone_agent_pays_nothing(mechanism):
    instance = naive.market([[0], [1]], [3, 2], agent=0)
    assert fastclear.run(instance, mechanism, vcg=True)["payments"].to_pylist() == [[0]]
