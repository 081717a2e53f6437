"""An error in a user's code is placed at the deepest line of that code."""

import pytest

import fastclear
from fastclear.errors import failure
from fastclear.instances.streams import stream
from tests.sweep.support import typed

HELPER = """import dataclasses, json
@dataclasses.dataclass(frozen=True)
class Frozen:
    x: int = 0
def fail():
    return json.loads("no")
def thaw():
    Frozen().x = 1
def draw(rng):
    return rng.integers(0)
"""
MAIN = """import fastclear, {0}_helper as helper
def rule(state):
    return helper.fail()
@fastclear.auction
def sale(market):
    return helper.thaw()
def world(rng):
    if rng.random() == {1}:
        helper.draw(rng)
    return dict(bundle=["0", "1"], value=[1, 2])
"""


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("kind", "words", "line"),
    [
        ("rule", "-d L3 --items 5,6 -m {}.py:rule", 6),
        ("auction", "-d L3 --items 5,6 -m {}.py:sale", 8),
        ("generator", "-d {}.py:world,L3 -m clock", 10),
    ],
    ids=["rule", "auction", "generator"],
)
def test_a_fault_in_a_helper(cli, here, kind, words, line, workers):
    name = f"faulty_{kind}_{workers}"
    first_draw = stream(0, "generator", 0).random()  # so that it fails in a shard, and not before
    (here / f"{name}.py").write_text(MAIN.format(name, first_draw))
    (here / f"{name}_helper.py").write_text(HELPER)
    message = cli.refusal(f"sweep {words.format(name)} --instances 1 --workers {workers} -o out")
    assert f"failed at {name}_helper.py, line {line}: " in message


def test_a_fault_while_a_file_is_imported(cli, here):
    (here / "broken.py").write_text("import broken_helper\n")
    (here / "broken_helper.py").write_text("\n\nSTEP = 1 / 0\n")
    message = cli.refusal("sweep -m broken.py:rule -o out")
    assert "ZeroDivisionError at broken_helper.py, line 3: division by zero" in message


def test_a_fault_in_code_that_has_no_file(here):
    rule = typed("def helper():\n  return 1 / 0\ndef rule(state):\n  return helper()")["rule"]
    with pytest.raises(fastclear.InputError, match="failed at <string>, line 2: ZeroDivision"):
        fastclear.run_sweep("out", distribution="L3", instances=1, mechanism=rule)


def test_a_fault_in_a_users_installed_package():
    file = "/lib/site-packages/mine/rules.py"
    source = "def rule():\n  try: helper()\n  except Exception as error: return error\n"
    names = {"__name__": "mine.rules", "__file__": file}
    exec(compile(source + "def helper(): __import__('json').loads('')", file, "exec"), names)
    assert "failed at rules.py, line 4" in str(failure("it", names["rule"]()))
