import numpy as np
import pyarrow as pa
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


def near_ties(count, rng):
    """Tiny instances in which each bidder has bids of almost one value."""
    rows = []
    for instance in range(count):
        for agent in range(rng.integers(2, 5)):
            level = rng.integers(1, 8)
            for mask in rng.choice(np.arange(1, 8), rng.integers(1, 4), replace=False):
                row = {"instance_id": instance, "agent": agent, "unit": 1.0}
                row["bundle"] = [item for item in range(3) if mask >> item & 1]
                row["value"] = level + rng.choice([rng.uniform(0, 0.4), 0.2 * rng.integers(3)])
                rows.append(row | {"prior_mean": 4.0, "prior_variance": 4.0})
    return fastclear.load_instances(pa.Table.from_pylist(rows), bid_language="xor")


def test_the_worst_loss_among_near_ties_is_within_the_bound():
    instances = near_ties(250, np.random.default_rng(0))
    rows = fastclear.run(instances, fastclear.IBundle(epsilon=0.2), oracle=True).to_pandas()
    share_of_bound = (rows.optimal_welfare - rows.welfare) / (3 * rows.n_agents.clip(upper=3) * 0.2)
    assert 0 < share_of_bound.max() <= 1
    assert not rows.overcharged.any()


@pytest.mark.parametrize("epsilon", [0.2, 0.02])
def test_a_bid_whose_price_passes_its_value_stays_at_its_last_price(epsilon):
    values = [2 + 0.7 * epsilon, 2 + 1.4 * epsilon, 4.5, 5]
    bids = {"agent": [0, 0, 1, 2], "bundle": [[1], [0, 1], [0], [0, 1]], "value": values}
    bids |= {"prior_mean": [3] * 4, "prior_variance": [4] * 4, "unit": [1] * 4}
    one = fastclear.load_instances(bids, bid_language="xor")
    (row,) = fastclear.run(one, fastclear.IBundle(epsilon=epsilon), outcomes=True).to_pylist()
    assert row["welfare"] == pytest.approx(values[0] + values[2])


def separate_bids(count):
    bids = {"agent": [0] * count + [1], "bundle": [[k] for k in range(count)] + [[0]]}
    bids |= {"value": [2] * count + [3], "unit": [1] * (count + 1)}
    priors = {"prior_mean": [2] * (count + 1), "prior_variance": [1] * (count + 1)}
    return fastclear.load_instances(bids | priors)


def test_an_or_bidder_is_played_or_else_refused_before_any_auction():
    mechanism = fastclear.IBundle(epsilon=0.9)
    assert fastclear.run(separate_bids(12), mechanism, outcomes=True)["welfare"][0].as_py() >= 24
    with pytest.raises(fastclear.InputError, match=r"^ibundle prices.*4,096; use"):
        fastclear.run(separate_bids(13), mechanism)


def test_its_prices_clear_within_two_steps_and_seldom_exactly():
    for instances in (near_ties(40, np.random.default_rng(1)), unit_bids(15, "or")[0]):
        loose = fastclear.run(instances, fastclear.IBundle(epsilon=0.4, tolerance=0.8))
        assert all(loose["cleared"].to_pylist())
        rows = fastclear.run(instances, fastclear.IBundle(epsilon=0.4), oracle=True).to_pandas()
        exact = rows[rows.cleared]
        assert len(exact) < len(rows) and np.allclose(exact.welfare, exact.optimal_welfare)
