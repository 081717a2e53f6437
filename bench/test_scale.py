"""Time per round and memory as instances grow, on equal shares of the four distributions."""

import functools
import tracemalloc

import pytest

import fastclear
from bench import baselines
from bench.workloads import paper_mix, plain, run

# Items, bids, and how many instances. From 120 items on, nearly every auction runs to the cap.
SIZES = {
    "12x10": (12, 10, 400),
    "120x100": (120, 100, 8),
    "256x1000": (256, 1000, 4),
    "1000x5000": (1000, 5000, 4),
}
MECHANISMS = {"bayes": fastclear.Bayes, "interval": fastclear.Interval, "clock": fastclear.Clock}

pytestmark = [pytest.mark.benchmark(group="scale"), pytest.mark.large]


@functools.cache
def sized(name, timed):
    items, bids, count = SIZES[name]
    if not timed and items >= 1000:  # the other distributions take seconds to draw at this size
        return fastclear.draw_instances("scheduling", 1, items=items, agents=bids)
    return paper_mix(count, items=items, agents=bids)


def cap(name, timed):
    return 3 if not timed else 20 if name == "1000x5000" else 100


def rounds_played(results):
    return results["rounds"].to_numpy().sum()


def test_numpy_lbfgsb_256x1000(measure, timed):
    markets = [market.in_units() for market in plain(sized("256x1000", timed))]
    most = cap("256x1000", timed)

    def work():
        return sum(baselines.bayes(*market, most, large=True) or most for market in markets)

    assert measure(work, int, "round", rounds=1) > len(markets)


@pytest.mark.parametrize("pricing", ["item", "clique"])
@pytest.mark.parametrize("name", MECHANISMS)
@pytest.mark.parametrize("size", SIZES)
def test_round(measure, timed, size, name, pricing):
    """A clock round is one step size's. Finding the cliques is included."""
    instances = sized(size, timed)
    mechanism = MECHANISMS[name](pricing=pricing, max_rounds=cap(size, timed))
    run(instances[0], MECHANISMS[name](pricing=pricing, max_rounds=2))  # compiles
    tracemalloc.start()  # the kernels cannot allocate, so NumPy's arrays are all there is
    run(instances[1 % len(instances)], MECHANISMS[name](pricing=pricing, max_rounds=2))
    measure.notes["peak MB"] = round(tracemalloc.get_traced_memory()[1] / 1e6, 1)
    tracemalloc.stop()
    rival = (size, name, pricing) == ("256x1000", "bayes", "item") and "test_numpy_lbfgsb_256x1000"
    results = measure(
        lambda: run(instances, mechanism),
        rounds_played,
        "round",
        rival,
        rounds=1 if size == "1000x5000" else 3,
    )
    failures = int((results["solver_failures"].to_numpy() > 0).sum())
    measure.notes["auctions with a solver failure"] = failures
    assert name != "bayes" or failures == 0
