"""A changed price rule is a different sweep, and an unchanged one is the same in any process."""

import functools
import subprocess
import sys

import numpy as np
import pytest

import fastclear
from fastclear.sweep.fingerprint import fingerprint

TYPED = {
    "constant": "def rule(state): return state.prices + {}",
    "default": "def rule(state, *, step={}): return state.prices + step",
    "global": "STEP = {}\ndef rule(state): return [p + STEP for p in state.prices]",
    "helper": "def step(): return {}\ndef rule(state): return state.prices + step()",
    "closure": "def make(step): return lambda state: state.prices + step\nrule = make({})",
    "partial": "import functools\nrule = functools.partial(lambda state, step: step, step={})",
    "array": "import numpy as np\nW = np.zeros(5000)\nW[2500] = {}\ndef rule(state): return W",
    "set": "KINDS = {{'a', 'b', 'c', {}}}\ndef rule(state): return KINDS",
    "object": "class R:\n  def __call__(self, state): return self.step\nrule = R()\nrule.step = {}",
    "method": "class R:\n  def go(self, state): return {}\nrule = R().go",
    "compiled": "import numba\npart = numba.njit(lambda: {})\nrule = numba.njit(lambda s: part())",
    "batched": "import fastclear\nrule = fastclear.batched(lambda state: {})",
    "cached": "import functools\nstep = functools.cache(lambda: {})\ndef rule(s): return step()",
    "random": "import numpy as np\nRNG = np.random.default_rng({})\ndef rule(state): return RNG",
}
_SCRIPT = """
import sys
from fastclear.sweep.fingerprint import fingerprint
for source in sys.argv[1:]:
    names = {"__name__": "__main__"}
    exec(source, names)
    print(fingerprint(names["rule"]))
"""


def test_rules_typed_at_a_prompt(monkeypatch):
    def prints(number, hash_seed):
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        sources = [source.format(number) for source in TYPED.values()]
        printed = subprocess.check_output([sys.executable, "-c", _SCRIPT, *sources], text=True)
        return dict(zip(TYPED, printed.split(), strict=True))

    first, changed = prints(1, "1"), prints(2, "1")
    assert prints(1, "2") == first
    assert [name for name in TYPED if first[name] == changed[name]] == []


@pytest.mark.parametrize(
    "rule",
    [
        "import {0}_near\ndef rule(state):\n    return state.prices + {0}_near.step()\n",
        "from {0}_near import step\ndef rule(state):\n    return state.prices + step()\n",
        "def rule(state):\n    import {0}_near\n    return state.prices + {0}_near.step()\n",
    ],
    ids=["module", "name", "late"],
)
def test_an_edit_two_imports_away(cli, here, request, rule):
    name = f"edit_{request.node.callspec.id}"
    (here / f"{name}.py").write_text(rule.format(name))
    (here / f"{name}_near.py").write_text(
        f"def step():\n    import {name}_far\n    return {name}_far.STEP\n"
    )
    (here / f"{name}_far.py").write_text("STEP = 1\n")
    line = f"sweep -d scheduling -m {name}.py:rule --max-rounds 2 --workers 1 -o out --instances"
    cli(line, 2)
    cli(line, 3)
    (here / f"{name}_far.py").write_text("STEP = 2\n")
    assert "price rule has changed" in cli.refusal(line, 3)


def test_partial_arguments_make_another_sweep(here):
    def rule(state, step):
        return np.full(len(state.prices), step)

    options = {"distribution": "scheduling", "instances": 2, "max_rounds": 2}
    for _ in range(2):
        fastclear.run_sweep("out", **options, mechanism=functools.partial(rule, step=1))
    with pytest.raises(fastclear.InputError, match="price rule has changed"):
        fastclear.run_sweep("out", **options, mechanism=functools.partial(rule, step=2))
    assert fingerprint(rule) != fingerprint(functools.partial(rule, step=1))
