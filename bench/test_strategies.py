"""An auction with a deviator against a truthful one, and memory as strategies are added."""

import subprocess
import sys

import numpy as np
import pytest

import fastclear
from bench.workloads import paper_mix
from docs.examples.strategies import budget
from fastclear.options import RunOptions
from fastclear.pipeline.names.strategies import deviations_of
from fastclear.pipeline.play import columns_for, play_tables

pytestmark = [pytest.mark.benchmark(group="strategies"), pytest.mark.large]

# A mechanism, its bid language, and how many instances take about a second.
CASES = {
    "bayes": (fastclear.Bayes(), "or", 2000),
    "interval": (fastclear.Interval(), "or", 1000),
    "clock": (fastclear.Clock(), "or", 200),
    "cca": (fastclear.CCA(), "or", 2000),
    "revealed, XOR": (fastclear.Revealed(), "xor", 200),
    "ibundle": (fastclear.IBundle(), "or", 4),
}
PEAK = """
import pathlib, sys, numpy as np, fastclear
shade = np.linspace(0.5, 1.5, int(sys.argv[1]))
options = dict(distribution="regions", mechanism="bayes", instances=int(sys.argv[2]), workers=1)
fastclear.summarize(fastclear.run_sweep(sys.argv[3], shade=shade, **options))
print(int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1024)
"""


def playing(instances, mechanism, **strategies):
    """A call that plays and settles every auction, without the oracle, and their number."""
    options = RunOptions(oracle=True, deviations=deviations_of(strategies))
    columns = columns_for(instances, [mechanism], options)
    count = len(instances) * options.deviations.auctions(10)
    return lambda: play_tables(instances, [mechanism], options, columns)["results"], count


@pytest.mark.parametrize("name", CASES)
def test_an_auction_with_a_deviator(race, timed, name):
    """The strategies change no value, so that both sides play the very same rounds."""
    mechanism, language, count = CASES[name]
    instances = paper_mix(count if timed else 4, bid_language=language)
    copies = instances[np.repeat(np.arange(len(instances)), 11)]
    unbinding = {"strategy": budget, "strategy_set": {"limit": 1e9}}
    ours = {
        f"{name}, --shade": playing(instances, mechanism, shade=1),
        f"{name}, --strategy": playing(instances, mechanism, **unbinding),
    }
    results = race(ours, {"truthful": playing(copies, mechanism)}, "auction", turns=9)
    assert len({table["rounds"].to_numpy().sum() for table in results.values()}) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak as Linux counts it")
@pytest.mark.parametrize("strategies", [1, 10, 100])
def test_memory(measure, timed, tmp_path, strategies):
    """A sweep and its report."""
    command = [sys.executable, "-c", PEAK, str(strategies), "2000" if timed else "4", tmp_path]
    measure.notes["peak MB"] = int(measure(lambda: subprocess.check_output(command), rounds=1))
    assert fastclear.open_sweep(tmp_path).finished
