"""An `njit` rule with `cache=True` is compiled once, and never runs stale."""

import json
import math
import pickle
import subprocess
import sys
import types

import numba
import numpy as np
import pytest

import fastclear
from fastclear.experiments.sweep.packing import pack
from fastclear.kernels.machine.code_key import asks_for_cache, code_key

RULE = """
import numba, numpy as np
from math import sqrt

@numba.njit
def rule(state, size={default}):
    return np.maximum(state.prices + size * settings.step(SIZES[0]) * sqrt({literal}), 0)
"""


def key_of(default=1, literal=1, sizes=(1.0,), helper="x", offset=0, **unread):
    settings = types.ModuleType("settings")
    scope = {"OFFSET": offset}
    exec(f"def step(x): return {helper} + OFFSET", scope)
    settings.step = numba.njit(scope["step"])
    scope = {"settings": settings, "SIZES": np.array(sizes), **unread}
    exec(RULE.format(default=default, literal=literal), scope)
    return code_key(scope["rule"])


def test_the_key_changes_with_all_that_is_compiled_in_and_nothing_else():
    edits = [{}, {"default": 2}, {"default": 1.0}, {"literal": 2}, {"sizes": (2.0,)}]
    edits += [{"sizes": (1,)}, {"helper": "-x"}, {"offset": 1}]
    keys = [key_of(**edit) for edit in edits]
    assert None not in keys and len(set(keys)) == len(edits)
    assert key_of(prices=object(), unused=3) == keys[0]


def test_the_key_covers_an_attribute_that_is_named_by_a_string():
    settings = types.ModuleType("settings")
    rule = numba.njit(lambda state: getattr(settings, "STEP"))  # noqa: B009
    keys = set()
    for settings.STEP in (1, 2):
        keys.add(code_key(rule))
    assert len(keys) == 2


@pytest.mark.parametrize("opaque", [lambda x: x, numba.vectorize(lambda x: x), [1.0], math.inf.hex])
def test_what_cannot_be_read_has_no_key(opaque):
    assert code_key(numba.njit(lambda state: opaque(state))) is None


@pytest.mark.slow
def test_a_helper_that_is_a_default_has_its_bounds_checked(mix):
    helper = numba.njit(lambda prices: prices[1000])
    rule = numba.njit(lambda state, step=helper: state.prices + step(state.prices))
    with pytest.raises(fastclear.InputError, match="out of bounds"):
        fastclear.run(mix[:5], rule)


def test_a_packed_rule_still_asks_for_the_cache():
    def rule(state):
        return state.prices

    assert not asks_for_cache(numba.njit(rule))
    asking = numba.njit(cache=True)(rule)
    packed = pack(asking)
    asking._memo.clear()  # or Numba would unpickle the same object
    copy = pickle.loads(packed)
    assert copy is not asking and asks_for_cache(copy)


@pytest.mark.long
def test_a_second_process_loads_the_rule_and_an_edited_helper_is_compiled_again(root, here):
    (here / "mine.py").write_text(
        "import numba\nfrom helper import step\n\n@numba.njit(cache=True)\n"
        "def rule(state, factor=1.0):\n    return state.prices + factor * step()\n"
        "\nimport fastclear\nmany = fastclear.batched(rule)\n"
    )

    def second_price(step, *more, name="rule"):
        (here / "helper.py").write_text(f"import numba\n@numba.njit\ndef step(): return {step}\n")
        words = "run", root / "docs/examples/llg.csv", "-m", f"mine.py:{name}", "--json", *more
        command = [sys.executable, "-B", "-m", "fastclear", *words]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return json.loads(done.stdout)["trace"][1]["prices"][0], "Compiling" in done.stderr

    assert second_price(0.25) == (0.25, True)
    assert second_price(0.25) == (0.25, False)
    assert second_price(0.75) == (0.75, True)
    assert second_price(0.75, "--rule-set", "factor=2.0") == (1.5, True)
    assert second_price(0.75) == (0.75, False)
    assert [second_price(step, name="many")[0] for step in (0.75, 0.25)] == [0.75, 0.25]


@pytest.mark.long
def test_no_way_of_passing_a_cached_helper_runs_it_stale(root, here):
    (here / "helper.py").write_text(
        "import numba, sys\nSTEP = float(sys.argv[1])\n"
        "@numba.njit(cache=True)\ndef step(): return STEP\n"
    )
    (here / "go.py").write_text("""
import collections, sys, numba, fastclear, helper
from functools import partial

@numba.njit(cache=True)
def by_default(state, step=helper.step): return state.prices + step()

@numba.njit(cache=True)
def by_name(state, k=1.0): return state.prices + k * helper.step()

@numba.njit(cache=True)
def keyword_only(state, *, step=helper.step): return state.prices + step()

@numba.njit(cache=True)
def first(step, state): return state.prices + step()

HELPERS = collections.namedtuple("Helpers", "step")(helper.step)

@numba.njit(cache=True)
def by_field(state): return state.prices + HELPERS.step()

rules = [keyword_only, partial(first, helper.step), by_field]
rules += [by_default, partial(by_default, step=helper.step)]
rules.append(partial(fastclear.batched(by_name), k=1.0))
llg = fastclear.load_instances(sys.argv[2])
print(*(fastclear.trace(llg, rule)["prices"][1][0] for rule in rules))
""")
    for step in ("0.25", "0.75"):
        command = [sys.executable, "go.py", step, root / "docs/examples/llg.csv"]
        assert subprocess.check_output(command, text=True).split() == [step] * 6
