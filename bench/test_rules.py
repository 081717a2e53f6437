"""Users' price rules in each form, and the Gymnasium environment, on one core."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bench.workloads import run

EXAMPLES = Path(__file__).parent.parent / "docs" / "examples"
HALVING = runpy.run_path(EXAMPLES / "halving.py")["halving"]
RULES = {
    "plain": HALVING.py_func,
    "njit": HALVING,
    "batched": runpy.run_path(EXAMPLES / "batched_clock.py")["clock"],
}

pytestmark = pytest.mark.benchmark(group="rules")


@pytest.mark.parametrize("form", RULES)
def test_round(measure, mix, form):
    instances = mix[:200] if form == "plain" else mix
    run(instances[:4], RULES[form])
    results = measure(
        lambda: run(instances, RULES[form]),
        lambda results: results["rounds"].to_numpy().sum(),
        "round",
        form == "njit" and "test_round[plain]",  # the batched example is another rule
        rounds=5,
    )
    assert results["cleared"].to_numpy().any()


def test_first_use_of_an_njit_rule(measure, mix):
    """In a new process, with our kernels cached. It includes compiling the rule itself."""
    run(mix[:4], HALVING)
    script = (
        "import fastclear, runpy, sys; rule = runpy.run_path(sys.argv[1])['halving'];"
        "print(len(fastclear.run(fastclear.draw_instances('paths', 4), rule)))"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "halving.py"]
    assert int(measure(lambda: subprocess.check_output(command), rounds=1)) == 4


def test_environment(measure, timed):
    """A clock's steps on 1,024 environments. Drawing new instances is included."""
    gymnasium = pytest.importorskip("gymnasium")
    envs, steps = gymnasium.make_vec("fastclear.gym:Auction-v0", num_envs=1024), 300 if timed else 9

    def work():
        seen, ended = envs.reset(seed=0)[0], 0
        for _ in range(steps):
            prices = seen["prices"] + 0.5 / np.sqrt(seen["round"]) * seen["excess_demand"]
            seen, _, cleared, *_ = envs.step(np.maximum(prices, 0))
            ended += cleared.sum()
        return ended

    assert measure(work, 1024 * steps, "step", rounds=3) > 0
