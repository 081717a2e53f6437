"""The kernels as machine code: on a CPU with no modern vector units, and on this one."""

import json
import os
import platform
import re
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastclear
from bench.workloads import rounds_or_zero
from fastclear.kernels.loop.ledger import Auction
from fastclear.kernels.machine.jit import inner
from fastclear.kernels.machine.records import Hook
from fastclear.kernels.solver.mixture import mixture
from fastclear.kernels.solver.objective import Objective

_SCRIPT = """
import json, sys, fastclear
results = fastclear.run(fastclear.load_instances(sys.argv[1]), ["bayes", "interval", "clock"])
print(json.dumps((results["rounds"].to_numpy() * results["cleared"].to_numpy()).tolist()))
"""


def test_a_generic_cpu_gives_the_same_rounds(mix, tmp_path):
    pq.write_table(mix.to_table(), tmp_path / "mix.parquet")
    env = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", _SCRIPT, tmp_path / "mix.parquet"]
    generic = np.reshape(json.loads(subprocess.check_output(command, env=env)), (102, -1))
    here = rounds_or_zero(fastclear.run(mix, ["bayes", "interval", "clock"])).reshape(102, -1)
    assert (generic[2:] == here[2:]).all()
    assert np.mean(generic[:2] == here[:2]) >= 0.99  # fused multiply-adds round differently


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_solver_is_vector_code_with_no_library_maths():
    uncached = inner(mixture.py_func)
    Hook.of(uncached, Objective(), Auction)
    (assembly,) = uncached.inspect_asm().values()
    assert len(re.findall(r"\bv?(?:mul|fmadd\d+)pd\b", assembly)) > 100
    assert not re.search(r"\b_?(exp|log|erfc)\b", assembly)
