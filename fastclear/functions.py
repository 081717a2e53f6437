"""Finding a user's function from `module:name`, and naming it."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .errors import InputError, place_of, shorten, unknown_name
from .keywords import show

_PLAIN = int, float, str, np.integer, np.floating, np.bool_


class Reference(str):
    """The text `file.py:function`, with the folder that the file is relative to."""

    folder = Path()


def named_function(role: str, entry: Any) -> tuple[str, Any]:
    """The name and the function that were given for a role, such as "a strategy"."""
    if isinstance(entry, str) and ":" in entry:
        if split_name(entry)[0]:
            raise InputError(f"{entry}: only a mechanism can be given a name, and not {role}")
        return str(entry), import_function(entry)
    if not callable(entry):
        raise InputError(f"{role} is a function, or file.py:function, not {shorten(entry)}")
    inner = entry.func if isinstance(entry, functools.partial) else entry
    return getattr(entry, "__name__", getattr(inner, "__name__", type(inner).__name__)), entry


def plain_keywords(function: Any) -> dict[str, Any]:
    """The numbers and texts among the keywords that a partial function has bound."""
    bound = function.keywords if isinstance(function, functools.partial) else {}
    return {key: value for key, value in bound.items() if isinstance(value, _PLAIN)}


def with_keywords_shown(name: str, keywords: Mapping[str, Any]) -> str:
    """A function's name, followed by these keywords."""
    return " ".join([name, *(f"{key}={show(value)}" for key, value in keywords.items())])


def _path_of(reference: str) -> Path:
    """The file that `module:name` names, if it names a file."""
    where = reference.rpartition(":")[0]
    folder = reference.folder if isinstance(reference, Reference) else Path()
    return folder / (where if where.endswith(".py") else where.replace(".", "/") + ".py")


def split_name(entry: str) -> tuple[str, str]:
    """The two parts of `NAME=file.py:function`. The name is empty if there is none.

    A file whose own path has an equals sign is taken as a file.
    """
    name, equals, rest = entry.partition("=")
    if not equals or ":" not in rest or _path_of(entry).is_file():
        return "", entry
    if not name.strip() or ":" in name:
        raise InputError(f"{entry}: the name before = must not be empty, or have a colon")
    reference = Reference(rest.strip())
    reference.folder = entry.folder if isinstance(entry, Reference) else Path()
    return name.strip(), reference


def import_function(reference: str) -> Callable[..., Any]:
    """The function that `module:name` names.

    `module` is a file, with or without `.py`, or an importable module. In a spec, a file is
    relative to the spec.
    """
    where, _, name = reference.rpartition(":")
    path = _path_of(reference)
    try:
        if path.is_file() or where.endswith(".py"):
            module = _run_file(path.resolve())
        else:
            module = importlib.import_module(where)
    except Exception as error:
        cause = f"{type(error).__name__}{place_of(error)}: {error}"
        raise InputError(f"cannot import {reference}: {cause}") from error
    functions = [key for key, value in vars(module).items() if callable(value)]
    if name not in functions:
        raise unknown_name(f"function in {where}", name, functions)
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    name = path.stem
    if name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(path):
        name = f"_price_rule_{name}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for its own imports; last, so that it shadows nothing
    known = set(sys.modules)
    try:
        # From the source itself: Python's cached bytecode misses an edit within the same second.
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    for loaded in (module, *(sys.modules[key] for key in sys.modules.keys() - known)):
        file = Path(getattr(loaded, "__file__", None) or "")
        if file.parent == path.parent and file.suffix == ".py":  # workers may not see these files
            cloudpickle.register_pickle_by_value(loaded)
    return module
