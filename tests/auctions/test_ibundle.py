import numpy as np
import pytest

import fastclear
from tests.worlds import DOMAINS, unit_bids


@pytest.mark.parametrize("epsilon", [0.1, 0.5])
def test_it_loses_no_more_than_its_bound(xor_mix, epsilon):
    for instances in (xor_mix[:24], unit_bids(40, "xor")[0], DOMAINS["small World"]()):
        mechanism = fastclear.IBundle(epsilon=epsilon)
        rows = fastclear.run(instances, mechanism, oracle=True).to_pandas()
        units = np.array([one.market().supply.sum() for one in instances])
        bound = 3 * np.minimum(units, rows.n_agents) * epsilon * instances.unit
        assert (rows.optimal_welfare - rows.welfare <= bound).all()
        assert (rows.revenue <= rows.welfare).all() and rows.revenue.max() > 0


def test_it_ends_at_its_cap(xor_mix):
    assert fastclear.run(xor_mix[0], fastclear.IBundle(max_rounds=3))["rounds"].to_pylist() == [3]
