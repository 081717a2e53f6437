"""`python -m fastclear.sats`."""

import subprocess
import sys

import pytest

from fastclear.sats.__main__ import main

SCRIPT = """
import importlib.util, os, sys
from jnius import autoclass
from pysats import PySats
from pysats.simple_model import SimpleModel
from pysats_ext import GenericWrapper
from sats.pysats import PySats as Older
from sats.other import ANSWER
import beside

solver = autoclass("org.marketdesignresearch.mechlib.utils.CPLEXUtils").SOLVER
solver.setSolveParam(autoclass("edu.harvard.econcs.jopt.solver.SolveParam").THREADS, 4)
if __name__ == "__main__":
    model = Older.getInstance().create_srvm(seed=1)
    assert Older is PySats and isinstance(model, SimpleModel)
    assert os.path.isabs(__file__) and importlib.util.find_spec("pysats")
    print(sys.argv, ANSWER, GenericWrapper(model).goods_supply)
    sys.exit(3)
"""


def test_a_script_runs_unchanged_beside_the_packages_that_need_java(here):
    files = {"main.py": SCRIPT, "beside.py": "", "sats/other.py": "ANSWER = 42"}
    files |= dict.fromkeys(["sats/pysats.py", "pysats_ext/__init__.py"], "import no_java")
    for name, text in files.items():
        (here / "code" / name).parent.mkdir(exist_ok=True)
        (here / "code" / name).write_text(text)
    line = [sys.executable, "-m", "fastclear.sats", "code/main.py", "--help", "x"]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (3, f"{line[3:]} 42 [6, 14, 9]\n"), done.stderr


@pytest.mark.parametrize(
    ("words", "said"), [([], "CPLEX or Gurobi"), (["no.py"], "no such script")]
)
def test_a_missing_script_gets_one_message(here, words, said):
    with pytest.raises(SystemExit, match=said):
        main(words)
