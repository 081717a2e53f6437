"""What theory and an independent computation say of the gains from lying."""

import numpy as np
import pytest
from scipy.stats import qmc

import fastclear
from docs.examples.strategies import best_few, budget, fewer_units
from tests.worlds import DOMAINS, all_bundles

FACTORS = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.25]


def sealed_bids(rule):
    @fastclear.auction
    def sealed(market):
        bundles = all_bundles(market.supply)
        offers = np.array([market.value(bidder, bundles) for bidder in range(market.n_bidders)])
        bids = [(i, bundles[k], offers[i, k]) for i, k in np.argwhere(offers > 0)]
        return market.settle(bids, rule)

    return sealed


@pytest.mark.parametrize("domain", ["XOR with units", "OR with units", "small World"])
def test_under_vcg_payments_no_strategy_gains(domain):
    options = {"strategy": [budget, fewer_units, best_few], "shade": [0.3, 0.8, 1.4]}
    options["strategy_set"] = {"limit": 2, "count": 1}
    gains = {
        rule: fastclear.run(DOMAINS[domain](), sealed_bids(rule), **options)["deviator_gain"]
        .drop_null()
        .to_numpy()
        for rule in ("vcg", "bid")
    }
    assert gains["vcg"].min() < -0.1 and gains["vcg"].max() < 1e-8 and gains["bid"].max() > 0.1


def test_under_core_payments_a_winner_gains_at_most_what_it_pays_above_vcg():
    """Day and Milgrom (2008)."""
    instances = fastclear.draw_instances("paths", 12, items=4, agents=5, bids=100, seed=2)
    shade = [0.3, 0.6, 0.8, 0.9]
    results = fastclear.run(instances, sealed_bids("core"), shade=shade, core=True)
    rows = results[len(instances) :].to_pylist()
    gains = np.array([row["deviator_gain"] for row in rows])
    bounds = [
        row["core_payments"][row["deviator"]] - row["vcg_payments"][row["deviator"]] for row in rows
    ]
    assert (gains <= np.add(bounds, 1e-7)).all() and gains.max() > 1e-3


SHIFT = 3 - np.sqrt(8)


def llg(first, second, both):
    count = len(first)
    bids = {
        "instance_id": np.repeat(np.arange(count), 3),
        "agent": [0, 1, 2] * count,
        "bundle": [[0], [1], [0, 1]] * count,
        "value": np.c_[first, second, both].ravel(),
    }
    return fastclear.load_instances(
        bids | {"prior_mean": [1] * 3 * count, "prior_variance": [1] * 3 * count}
    )


def local_bid(bundles, values, shift=SHIFT):
    return np.where(bundles.sum(axis=1) == 1, np.maximum(values - shift, 0), values)


def test_the_equilibrium_of_two_local_bidders_and_a_global_one():
    """Ausubel and Baranov's, under the core payments nearest to VCG."""
    first, second, both = qmc.Sobol(3, seed=1).random(512).T
    auction = sealed_bids("core")
    results = fastclear.run(
        llg(first, second, 2 * both), auction, strategy=local_bid, deviators="all"
    )
    truthful, shaded = results["revenue"].to_numpy().reshape(2, -1).mean(axis=1)
    assert (truthful, shaded) == pytest.approx((0.7083, 0.5327), abs=0.004)

    # Against a rival who bids so, that shift is also a local bidder's best.
    others = llg(np.full(512, 0.7), np.maximum(second - SHIFT, 0), 2 * both)
    shifts = {"shift": [SHIFT - 0.15, SHIFT, SHIFT + 0.15]}
    tried = fastclear.run(others, auction, strategy=local_bid, strategy_set=shifts, deviators=0)
    gains = fastclear.summarize(tried)["gain_by_strategy"]["gain"].to_pylist()
    assert np.argmax(gains) == 1 and gains[1] > 0


INTERVAL = fastclear.Interval(pricing="clique", tolerance=0.01)


@pytest.mark.parametrize(
    ("mechanism", "vcg", "expected"),
    [
        ("bayes", False, (0.95, 1.12, 4.90)),
        ("bayes", True, (1, 0, 0.88)),
        (INTERVAL, False, (0.95, 1.26, 5.55)),
        (INTERVAL, True, (1, 0, 0)),
        ("cca", False, (0.9, 2.73, 8.66)),
        (fastclear.CCA(final_bids="raised", payment_rule="core"), False, (1, 0, 1.37)),
        (fastclear.CCA(final_bids="raised", payment_rule="vcg"), False, (1, 0, 0.13)),
    ],
    ids=["bayes", "runs of bayes", "interval", "runs of interval", "cca", "core", "vcg"],
)
def test_the_gains_are_those_found_by_rewriting_tables_outside_the_product(
    mechanism, vcg, expected
):
    """The best factor over all the instances, its gain and that with hindsight, in percent."""
    instances = fastclear.draw_instances("regions", 200, seed=3)
    tables = fastclear.summarize(fastclear.run(instances, mechanism, vcg=vcg, shade=FACTORS))
    gains = {row["shade"]: 100 * row["gain"] for row in tables["gain_by_strategy"].to_pylist()}
    best = max({1: 0} | gains, key=({1: 0} | gains).get)
    hindsight = 100 * tables["incentives"]["hindsight_gain"][0].as_py()
    assert (best, gains.get(best, 0), hindsight) == pytest.approx(expected, abs=0.02)
