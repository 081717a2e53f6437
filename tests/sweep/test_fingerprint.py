"""A changed function is a different sweep, and an unchanged one is the same in any process."""

import functools
import subprocess
import sys
import warnings

import numpy as np
import pytest

import fastclear
from fastclear.experiments.sweep.fingerprint import fingerprint
from fastclear.experiments.sweep.old_fingerprints import OLD_FINGERPRINTS
from tests.sweep.support import tables, typed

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
    "class method": "class R:\n  @classmethod\n  def go(cls): return {}\ndef rule(s): return R",
    "static method": "class R:\n  @staticmethod\n  def go(): return {}\ndef rule(s): return R",
    "inherited": "class A:\n  go = classmethod(lambda c: {})\nclass R(A): pass\nrule = lambda s: R",
    "metaclass": "class M(type):\n  go = lambda c: {}\nR = M('R', (), dict())\nrule = lambda: R",
    "getter": "class R:\n  step = property(lambda self: {})\ndef rule(s): return R",
    "setter": "class R:\n  step = property(None, lambda self, x: {})\ndef rule(s): return R",
    "cached property": "import functools as f\nclass R:\n  x = f.cached_property(lambda r: {})\n"
    "rule = lambda s: R",
    "partial method": "import functools as f\nclass R:\n  go = f.partialmethod(max, {})\n"
    "rule = lambda s: R",
    "dispatch": "import functools as f\nrule = f.singledispatch(lambda s: 0)\n"
    "rule.register(int, lambda s: {})",
    "named tuple": "import typing\nclass R(typing.NamedTuple):\n  x: int\n  def go(r): return {}\n"
    "r = R(0)\nrule = lambda s: r",
    "dataclass": "import dataclasses as d\nR = d.make_dataclass('R', [('x', int, {})])\n"
    "rule = lambda s: R",
    "enum": "import enum\nclass R(enum.IntEnum):\n  A = 0\n  def go(r): return {}\n"
    "r = R.A\nrule = lambda s: r",
    "factory": "import collections as c\nD = c.defaultdict(lambda: {})\nrule = lambda s: D",
    "pattern": "import re\nP = re.compile('{}')\nrule = lambda s: P",
    "mask": "import numpy as np\nA = np.ma.array([5, 5], mask=[0, {} - 1])\nrule = lambda s: A",
    "names": "import pyarrow as pa\nT = pa.table(dict(x{}=[1]))\nrule = lambda s: T",
    "attribute": "import fastclear\nrule = fastclear.auction(lambda m: rule.x)\nrule.x = {}",
    "submodule": "import types\nm = types.ModuleType('m')\nm.sub = types.ModuleType('m.sub')\n"
    "m.sub.x = {}\nrule = lambda s: m.sub.x",
    "jitclass": "import numba.experimental as e\n@e.jitclass([])\nclass R:\n"
    "  def __init__(r): pass\n  def go(r): return {}\nrule = lambda s: R",
    "sets of objects": "class N: pass\nNS = [N() for _ in 'abcd']\n"
    "for n, x in zip(NS, ['a', 'b', 'c', {}]): n.x, n.near = x, set(NS)\nrule = lambda s: NS",
    "deep": "L = [{}]\nfor _ in range(5000): L = [L]\nrule = lambda s: L",
}
_SCRIPT = """
import sys
from fastclear.experiments.sweep.fingerprint import fingerprint
for source in sys.argv[1:]:
    names = {"__name__": "__main__"}
    exec(source, names)
    digest, unread = fingerprint(names["rule"])
    assert not unread, (source, unread)
    print(digest)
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


@pytest.mark.parametrize(
    ("source", "before", "after"),
    [
        ("def rule(state, {}): return up - down", "up=1, down=2", "down=1, up=2"),
        ("def rule(state, *, {}): return up - down", "up=1, down=2", "up=2, down=1"),
        ("def rule(state): return (lambda {}: a - b)(1, 2)", "a, b", "b, a"),
        ("def rule(state, {}rest): return rest", "*", "**"),
        ("def rule(state, {}): return state", "unused=1", "other=1"),
        (
            "def rule(s):\n{}\n    return s.b()\n  except KeyError: return 0",
            "  try:\n    s.a()",
            "  s.a()\n  try:",
        ),
    ],
)
def test_an_edit_that_leaves_the_instructions_alone(source, before, after):
    first, again, edited = (
        fingerprint(typed(source.format(part))["rule"]) for part in (before, before, after)
    )
    assert first == again != edited


def test_a_file_with_the_name_of_one_of_pythons_modules(cli, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "wave", None)  # so that the user's is removed afterwards
    del sys.modules["wave"]
    line = "sweep -d scheduling -m wave.py:rule --max-rounds 2 --workers 1 -o out --instances 2"
    (here / "wave.py").write_text("def rule(state): return state.prices + 1")
    cli(line)
    (here / "wave.py").write_text("def rule(state): return state.prices + 2")
    assert "price rule has changed" in cli.refusal(line)


SHOP = """
import fastclear
WORTH = 3.0
def half(): return 0.5
class Shop:
    @classmethod
    def opened(cls): return cls()
    def value(self, bundle): return WORTH * half() * float(sum(bundle))
def world(rng): return fastclear.World([1, 1], [Shop.opened(), Shop()], optimum=None and half())
@fastclear.auction
def gift(market): return market.settle([(0, market.supply, market.value(0, market.supply))])
"""


def test_a_sweep_leaves_the_users_classes_as_they_were(here):
    names = typed(SHOP)
    options = {"distribution": names["world"], "mechanism": names["gift"], "workers": 1}
    for count in (1, 2):
        fastclear.run_sweep("out", **options, instances=count, save="outcomes")
    names["WORTH"] = 30.0
    with pytest.raises(fastclear.InputError, match="its generator has changed"):
        fastclear.run_sweep("out", **options, instances=2, save="outcomes")
    fastclear.run_sweep("new", **options, instances=2, save="outcomes")
    welfare = [tables(folder)["results"]["welfare"].to_pylist() for folder in ("out", "new")]
    assert welfare == [[3, 3], [30, 30]]


def test_an_edited_subclass_of_a_mechanism(here):
    source = "import fastclear\nclass Mine(fastclear.Clock):\n  def pace(self): return {}"
    options = {"distribution": "scheduling", "instances": 1, "steps": 1, "workers": 1}
    for _ in range(2):
        fastclear.run_sweep("out", **options, mechanism=typed(source.format(1))["Mine"])
    with pytest.raises(fastclear.InputError, match="has changed"):
        fastclear.run_sweep("out", **options, mechanism=typed(source.format(2))["Mine"])


@pytest.mark.parametrize(
    ("source", "unread"),
    [
        ("G = (n for n in [1])\nrule = lambda s: G", ["an object of type generator"]),
        ("rule = lambda s: open('steps')", ["whatever it reads with open"]),
        ("rule = lambda s: globals()['STEP']", ["whatever it reads with globals"]),
        ("import numpy as np\nrule = lambda s: np.load('w')", ["whatever it reads with load"]),
        ("from os import getenv\nrule = lambda s: getenv('A')", ["whatever it reads with getenv"]),
        ("def rule(s):\n  import os\n  return os.environ", ["whatever it reads with environ"]),
        ("rule = lambda s: s.read_text()", ["whatever it reads with read_text"]),
        ("def load(): return 1\nrule = lambda s: load() + s.load + s.eval()", []),
        ("from sys import stderr\nrule = lambda s: print(s, file=stderr)", []),
        ("import threading\nL = threading.Lock()\nrule = lambda s: L", []),
    ],
)
def test_what_cannot_be_read_is_listed(source, unread):
    assert fingerprint(typed(source)["rule"]).unread == unread


def test_a_sweep_warns_once_of_what_it_cannot_read_and_drawing_does_not(here):
    names = typed(SHOP.replace("return 0.5", "return eval('0.5')"))
    with warnings.catch_warnings(record=True, action="always") as said:
        fastclear.draw_instances(names["world"], 1)
        fastclear.run_sweep(
            "out", distribution=names["world"], mechanism=names["gift"], instances=1
        )
    (message,) = (str(w.message) for w in said if "cannot tell" in str(w.message))
    assert "world uses has changed: whatever it reads with eval" in message


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they are digests of 3.11's bytecode")
@pytest.mark.parametrize(
    ("name", "digests"),
    [
        ("helper", "903cc2bc2ec363a7 271c1b007ae897ee 05d6fdf7fce64b01"),
        ("object", "8c2574892063f995 97f1b2018b6f83e0 cf29c960da40f7c3"),
        ("batched", "984c6a259d002a9f 7bf6d50196c07fb3 292a679ea47bbfc0"),
        ("class method", "bc7e648d7bbe01f7 7acbe38a74fade40 9d3e1dac3037a27f"),
    ],
)
def test_old_formats_keep_the_digests_that_release_0_3_gave(name, digests):
    rule = typed(TYPED[name].format(1))["rule"]
    assert [OLD_FINGERPRINTS[version](rule) for version in (1, 2, 3)] == digests.split()


def test_a_sweep_of_format_3_resumes_with_a_warning(here, monkeypatch):
    names = typed(SHOP)
    options = {"distribution": names["world"], "mechanism": names["gift"], "workers": 1}
    with monkeypatch.context() as patch:
        for module in ("plan", "manifest"):
            patch.setattr(f"fastclear.experiments.sweep.{module}.FORMAT_VERSION", 3)
        fastclear.run_sweep("out", **options, instances=1)
    with pytest.warns(fastclear.InputWarning, match="a sweep this old can miss a change"):
        sweep = fastclear.run_sweep("out", **options, instances=2)
    assert sweep.manifest["spec"]["generator"] == [OLD_FINGERPRINTS[3](names["world"])]
    assert len(tables("out")["results"]) == 2
