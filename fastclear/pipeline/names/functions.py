"""Finding a user's function from `module:name`."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ...errors import InputError, place_of, unknown_name
from .spec import Reference


def import_function(reference: str) -> Callable[..., Any]:
    """The function that `module:name` names.

    `module` is a file, with or without `.py`, or an importable module. In a spec, a file is
    relative to the spec.
    """
    where, _, name = reference.rpartition(":")
    folder = reference.folder if isinstance(reference, Reference) else Path()
    path = folder / (where if where.endswith(".py") else where.replace(".", "/") + ".py")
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
