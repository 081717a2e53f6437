"""The diagram in docs/architecture.md, held against every import wherever it stands."""

import ast
import collections
import graphlib
import re
from pathlib import Path
from typing import NamedTuple

import pytest

import fastclear

PACKAGE = Path(fastclear.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


class Import(NamedTuple):
    importer: str
    imported: str
    is_at_top: bool


def own_imports(module):
    path = MODULES[module]
    tree = ast.parse(path.read_text("utf-8"))
    folders = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not any(alias.name.split(".")[0] == "fastclear" for alias in node.names), path
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert node.module.split(".")[0] != "fastclear", f"{path}: import it relatively"
        elif isinstance(node, ast.ImportFrom):
            base = [*folders[: len(folders) + 1 - node.level], *filter(None, [node.module])]
            for alias in node.names:
                whole = ".".join([*base, alias.name])
                yield Import(
                    module, whole if whole in MODULES else ".".join(base), node in tree.body
                )


@pytest.fixture(scope="module")
def imports():
    return [found for module in MODULES for found in own_imports(module)]


@pytest.fixture(scope="module")
def depth(root):
    """How far down the diagram each top-level package or module stands."""
    page = (root / "docs/architecture.md").read_text("utf-8")
    diagram = re.search(r"```text\n(.*?)```", page, re.S)[1]
    lines = [re.findall(r"(\w+)(?:/|\.py)", line[:52]) for line in diagram.splitlines()]
    return {name: number for number, names in enumerate(lines) for name in names}


def test_the_diagram_has_all_that_the_top_level_has(depth):
    assert depth.keys() == {module.split(".")[0] for module in MODULES}


def test_no_import_runs_up_the_diagram(imports, depth):
    assert len(imports) > len(MODULES)
    for importer, imported, _ in imports:
        assert depth[importer.split(".")[0]] <= depth[imported.split(".")[0]], (importer, imported)


def test_no_modules_form_a_circle(imports):
    needs = collections.defaultdict(set)
    for importer, imported, _ in imports:
        needs[importer].add(imported)
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) >= len(needs)


def test_only_the_command_line_imports_our_modules_late(imports):
    assert {own.importer.split(".")[0] for own in imports if not own.is_at_top} <= {"cli"}


def test_no_two_classes_share_a_name(root):
    paths = [*MODULES.values(), *(root / "generators").rglob("*.py")]
    nodes = (node for path in paths for node in ast.parse(path.read_text("utf-8")).body)
    names = collections.Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
