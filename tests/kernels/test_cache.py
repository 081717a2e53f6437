"""The cache of machine code, under damage, a full disk and a race."""

import os
import subprocess
import sys

import pytest

_SCRIPT = """
import logging, sys
logging.basicConfig(level="INFO", format="%(message)s")
from fastclear.instances import goods
from fastclear.sources.drawing import llg
print(goods.every_item(llg.llg([(10, 1)])).goods.members.tolist())
"""
_FULL = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
_FULL += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"


def begin(cache, script=_SCRIPT, **env):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1", **env}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], env=env, text=True, **pipes)


def said_by(process):
    printed, said = process.communicate(timeout=120)
    assert printed == "[0, 2, 1, 2]\n", said
    return said


def test_two_processes_fill_it_at_once_and_damaged_and_stale_files_are_replaced(tmp_path):
    racers = [begin(tmp_path), begin(tmp_path)]
    said = [said_by(process) for process in racers]  # each must give the right answer
    assert "Compiling" in "".join(said)
    assert said_by(begin(tmp_path)) == ""
    for suffix in (".nbi", ".nbc"):
        (file,) = tmp_path.rglob(f"*transpose*{suffix}")
        file.write_bytes(file.read_bytes()[:40])
        stale = [
            file.with_name(file.name.replace("transpose-", "transpose-0")),
            file.with_stem("old"),
        ]
        for path in stale:
            path.touch()
        assert "Compiling" in said_by(begin(tmp_path))
        assert not any(path.exists() for path in stale)
    assert said_by(begin(tmp_path)) == ""


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    assert "Cannot cache the kernels" in said_by(begin(tmp_path, _FULL + _SCRIPT))


def test_disabling_the_compiler_gets_a_message(tmp_path):
    script = "from fastclear.cli import main; main(['sweep', '--dry-run'])"
    said = begin(tmp_path, script, NUMBA_DISABLE_JIT="1").communicate(timeout=120)[1]
    assert said.startswith("Error: NUMBA_DISABLE_JIT is set") and said.count("\n") == 1


@pytest.mark.parametrize(
    "damage",
    [
        "import numba.core.caching as c; del c.FunctionCache",
        "import numba.extending as e; e.intrinsic = None",
    ],
)
def test_a_numba_without_our_private_interfaces_gets_a_message(tmp_path, damage):
    script = f"{damage}\nfrom fastclear.cli import main; main(['sweep', '--dry-run'])"
    said = begin(tmp_path, script).communicate(timeout=120)[1]
    assert said.startswith("Error: fastclear's kernels do not work with Numba"), said


def test_checking_bounds_turns_a_stray_index_into_an_error(tmp_path):
    script = (
        "import numpy as np; from fastclear.kernels.pools import relax_distances as relax\n"
        "relax(np.zeros((1, 1)), np.array([0, 1]), np.array([5]), np.ones(1))"
    )
    said = begin(tmp_path, script, FASTCLEAR_CHECK_BOUNDS="1").communicate(timeout=120)[1]
    assert "IndexError" in said
