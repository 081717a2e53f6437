"""Sweeps of many small shards, and processes to interrupt them in."""

import subprocess
import sys
import time

import fastclear

SMALL = {"distribution": "scheduling,paths", "bids": 60, "per_pool": 7, "instances": 40, "steps": 5}

# Eight cells with pools of their own make eight shards.
GATED_SWEEP = "sweep -d scheduling --items 5,6,7,8,9,10,11,12 --instances 5 -m bayes,rule.py:gated"

GATED_RULE = """
import os, pathlib, time
import numpy as np

def gated(state):
    '''Once two parts are stored, wait for as long as the gate's file exists.'''
    gate = pathlib.Path(os.environ["GATE"])
    if gate.exists() and len(list(gate.parent.glob("out/results/*"))) >= 2:
        (gate.parent / f"stalled-{os.getpid()}").touch()
        while gate.exists():
            time.sleep(0.02)
    return np.maximum(state.prices + (state.bids @ state.bundles - state.supply) / state.round, 0)
"""


def tables(folder):
    sweep = fastclear.open_sweep(folder)
    assert sweep.finished
    return {name: sweep.table(name) for name in sweep.manifest["plan"]["tables"]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def start(*words, module="fastclear"):
    command = [sys.executable, "-m", module, *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def stalled(folder):
    """The ids of the processes that wait at the gate."""
    return [int(path.name.removeprefix("stalled-")) for path in folder.glob("stalled-*")]


def typed(source):
    """The names that this source defines when it is typed at a prompt."""
    names = {"__name__": "__main__"}
    exec(source, names)
    return names
