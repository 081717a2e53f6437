"""Finding a user's price rule from `module:name`."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ..errors import InputError, unknown_name


def import_rule(reference: str, folder: Path) -> Callable[..., Any]:
    """`module` is a file, with or without `.py`, relative to `folder`, or an importable module."""
    where, _, name = reference.rpartition(":")
    path = folder / (where if where.endswith(".py") else where.replace(".", "/") + ".py")
    try:
        if path.is_file() or where.endswith(".py"):
            module = _run_file(path.resolve())
        else:
            module = importlib.import_module(where)
    except Exception as error:
        raise InputError(f"cannot import {reference}: {type(error).__name__}: {error}") from error
    functions = [key for key, value in vars(module).items() if callable(value)]
    if name not in functions:
        raise unknown_name(f"function in {where}", name, functions)
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    name = path.stem
    if name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(path):
        name = f"_price_rule_{name}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for its own imports; last, so that it shadows nothing
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    cloudpickle.register_pickle_by_value(module)  # workers may not see the file
    return module


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes when the rule's file is edited, so that an edited rule is a different sweep."""
    function = getattr(function, "py_func", function)
    try:
        source = Path(inspect.getfile(function)).read_bytes()
    except (TypeError, OSError):  # typed at a prompt, or a callable object
        code = getattr(function, "__code__", None)
        source = code.co_code if code else type(function).__qualname__.encode()
    return hashlib.sha256(source).hexdigest()[:16]
