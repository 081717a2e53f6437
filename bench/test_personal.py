"""`personal` and its winner determination, on one core."""

import json
import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy

import fastclear
from bench.commands import python_peak
from bench.workloads import run
from fastclear.instances import ragged

MARKETS = {
    "30 XOR bidders on 64 items": {"items": 64, "agents": 30, "bid_language": "xor"},
    "200 bids on 128 items": {"items": 128, "agents": 200},
}
PLAY = """
import json, sys, fastclear
drawn = fastclear.draw_instances(sys.argv[1], 5, **json.loads(sys.argv[2]))
fastclear.run(drawn, "personal")
"""


def note_outcome(measure, results):
    measure.notes["mean rounds"] = round(np.mean(results["rounds"]), 1)
    assert all(results["cleared"].to_pylist())


@pytest.mark.large
@pytest.mark.benchmark(group="personal")
@pytest.mark.parametrize("tolerance", [0.15, 0.01])
@pytest.mark.parametrize("distribution", ["arbitrary", "regions", "paths"])
def test_lahaie_and_lubins_instances(measure, distribution, tolerance):
    path = Path(os.environ.get("FASTCLEAR_REFERENCE", ""), "adaptive-price", "instances.parquet")
    if not path.exists():
        pytest.skip("no reference data: set FASTCLEAR_REFERENCE to its folder")
    table = pq.read_table(path, filters=[("distribution", "=", distribution)])
    instances = fastclear.load_instances(table)
    mechanism = fastclear.Personal(tolerance=tolerance)
    run(instances[:3], mechanism)
    results = measure(lambda: run(instances, mechanism), len(instances), "instance", rounds=5)
    note_outcome(measure, results)


@pytest.mark.benchmark(group="personal")
def test_ten_xor_bidders(measure, timed):
    instances = fastclear.draw_instances("arbitrary", 100 if timed else 2, bid_language="xor")
    results = measure(lambda: run(instances, "personal"), len(instances), "instance", rounds=3)
    note_outcome(measure, results)


@pytest.mark.large
@pytest.mark.benchmark(group="personal")
@pytest.mark.parametrize("distribution", ["arbitrary", "regions", "paths", "scheduling"])
@pytest.mark.parametrize("market", MARKETS)
def test_larger_markets(measure, market, distribution):
    sizes = MARKETS[market] | {"per_pool": 1}
    instances = fastclear.draw_instances(distribution, 5, **sizes)
    results = measure(lambda: run(instances, "personal"), len(instances), "instance", rounds=3)
    note_outcome(measure, results)
    measure.notes["peak MB"] = round(python_peak("-c", PLAY, distribution, json.dumps(sizes)))


@pytest.mark.large
@pytest.mark.benchmark(group="personal")
@pytest.mark.parametrize("distribution", ["arbitrary", "regions", "paths", "scheduling"])
def test_settle_against_highs(race, distribution):
    one = fastclear.draw_instances(distribution, 1, items=128, agents=200, per_pool=1)
    bundles = ragged.as_quantities(one.bundle_start, one.items, 128)
    bids = list(zip(range(200), bundles, one.value, strict=True))
    market = one.market()
    fits = scipy.optimize.LinearConstraint(scipy.sparse.csr_array(bundles.T), 0, 1)
    exact = {"integrality": 1, "bounds": (0, 1), "options": {"mip_rel_gap": 0}}
    ours = f"settle, {distribution}"
    results = race(
        {ours: (lambda: market.settle(bids).payments.sum(), 1)},
        {"HiGHS": (lambda: -scipy.optimize.milp(-one.value, constraints=fits, **exact).fun, 1)},
        turns=3,
    )
    assert results[ours] == pytest.approx(results["HiGHS"])
