import ast
import doctest
import os
import re
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import numpy as np
import pytest

import fastclear
from tests import tiers


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.level, (node.module or node.names[0].name).partition(".")[0]
        elif isinstance(node, ast.Import):
            yield from ((0, alias.name.partition(".")[0]) for alias in node.names)


def test_every_module_class_and_public_function_has_a_docstring(root):
    for path in [*(root / "fastclear").rglob("*.py"), *(root / "generators").rglob("*.py")]:
        module = ast.parse(path.read_text(encoding="utf-8"))
        classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
        functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
        for node in [module, *classes, *(f for f in functions if not f.name.startswith("_"))]:
            assert ast.get_docstring(node), (path, getattr(node, "name", "the module"))


def test_the_generators_need_only_numpy(root):
    paths = (root / "generators").rglob("*.py")
    outside = {name for path in paths for level, name in imports(path) if not level}
    assert outside - sys.stdlib_module_names == {"numpy"}


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
@pytest.mark.parametrize("name", sorted({*fastclear.__all__} - {"__version__"}))
def test_every_public_name_has_a_heading_and_an_example_that_runs(root, here, name):
    manual = (root / "docs/api.md").read_text(encoding="utf-8")
    assert re.search(rf"^#+ `?(fastclear\.)?{name}`?$", manual, re.M)
    shutil.copytree(root / "docs/examples", here / "docs/examples")
    finder = doctest.DocTestFinder()
    tests = finder.find(getattr(fastclear, name), name, False, {"fastclear": fastclear, "np": np})
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(r.attempted for r in results) > 0 == sum(r.failed for r in results)


def test_it_runs_with_no_writable_cache_or_home_beside_a_users_generators_py(root, tmp_path):
    """Files stand where the cache folders would go, which stops even the superuser."""
    site, work, blocked = tmp_path / "site", tmp_path / "work", tmp_path / "blocked"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "fastclear", site / "fastclear", ignore=no_caches)
    for file in (blocked, site / "fastclear/kernels/__pycache__"):
        file.touch()
    work.mkdir()
    (work / "generators.py").write_text("raise RuntimeError('shadowed')")
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    for name in ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "LOCALAPPDATA"):
        env[name] = str(blocked / "home")
    words = "sweep -d paths,scheduling --instances 5 -m clock --workers 2 -o out"
    done = subprocess.run(
        [sys.executable, "-m", "fastclear", *words.split()],
        cwd=work,
        env={**env, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stderr.splitlines() == ["Compiling the kernels; later runs reuse them."]
    assert fastclear.open_sweep(work / "out").finished


def test_the_clock_loads_no_solver():
    script = (
        "import fastclear as f, sys; f.trace(f.load_instances('docs/examples/llg.csv'), 'clock'); "
        "from fastclear.kernels.rules.clock import price; "
        "from fastclear.kernels.solver.newton import maximise; "
        "print(len(price.overloads), len(maximise.overloads), 'scipy.optimize' in sys.modules)"
    )
    root = Path(fastclear.__file__).parent.parent
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=root)
    assert loaded.split() == ["1", "0", "False"]


def test_no_module_reaches_into_anothers_underscore_names(root):
    """Those of NamedTuple, os and Numba aside, and a subclass's use of its base's."""
    allowed = {"_replace", "_make", "_fields", "_asdict", "_exit", "_numba_type_"}
    owners = {"self", "cls", "super()"}
    for path in (root / "fastclear").rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree) if path.parent.name != "machine" else ():
            if isinstance(node, ast.ImportFrom):
                assert not any(re.match("_[^_]", alias.name) for alias in node.names), path
            elif isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr):
                assert node.attr in allowed or ast.unparse(node.value) in owners, (path, node.attr)


def test_errors_go_by_their_public_names():
    assert traceback.format_exception_only(fastclear.InputError("x")) == [
        "fastclear.InputError: x\n"
    ]


def test_every_name_in_the_tiers_is_a_test(root):
    for prefix in (*tiers.LONG, *tiers.SLOW):
        file, _, name = prefix.partition("::")
        function, bracket, _ = name.partition("[")
        start = f"def {function}(" if bracket else f"def {function}"
        assert start in (root / "tests" / file).read_text("utf-8"), prefix


@pytest.mark.parametrize(("mechanism", "is_loaded"), [("bayes", False), ("mine.py:rule", True)])
def test_only_a_users_code_makes_run_import_pandas(root, here, mechanism, is_loaded):
    (here / "mine.py").write_text("import pandas\ndef rule(state): return state.prices + 1\n")
    words = "run", root / "docs/examples/llg.csv", "-m", mechanism
    command = [sys.executable, "-X", "importtime", "-m", "fastclear", *words]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("pandas.core" in said) == is_loaded
