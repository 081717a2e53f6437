"""Reading Python code and modules, without their comments, docstrings and layout.

The fingerprints in stored sweeps are made from these, so what they return must not change.
"""

import ast
import bisect
import contextlib
import dis
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of each function, class and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def steps_of(code: CodeType) -> list[dis.Instruction]:
    """The instructions, without those that only mark a line or widen another's argument."""
    return [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]


def instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The name and argument of each step. A jump's argument is the number of its target."""
    steps = steps_of(code)
    offsets = [step.offset for step in steps]
    for step in steps:
        if step.opcode in dis.hasjrel:
            yield step.opname, bisect.bisect_left(offsets, step.argval)
        elif step.opname == "KW_NAMES" and step.arg is not None:
            yield step.opname, code.co_consts[step.arg]
        else:
            yield step.opname, None if inspect.iscode(step.argval) else step.argval


def handlers(code: CodeType) -> Iterator[tuple[int, ...]]:
    """For each `try` and `with`, the numbers of the steps where it starts, ends and is handled."""
    offsets = [step.offset for step in steps_of(code)]
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        yield tuple(
            bisect.bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target)
        )


def bare_source(source: bytes) -> bytes:
    """The syntax tree of a module, without its docstrings."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_docstring(statement)]
    return ast.dump(tree).encode()


def _is_docstring(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def file_of(module: str) -> str | None:
    """The file that a module has or would have, found without importing anything."""
    parent = module.rpartition(".")[0]
    file = getattr(sys.modules.get(module), "__file__", None)
    with contextlib.suppress(ImportError, OSError, ValueError, AttributeError, TypeError):
        if file is None and (not parent or parent in sys.modules):
            file = getattr(importlib.util.find_spec(module), "origin", None)
        elif file is None and (above := importlib.util.find_spec(module.partition(".")[0])):
            stem = Path(*(above.submodule_search_locations or ["."])[:1], *module.split(".")[1:])
            file = str(stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py"))
    return file


def imports_in(source: bytes, module: str, file: str) -> Iterator[str]:
    """The full names that a module imports anywhere in it. Not all of them are modules."""
    package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
