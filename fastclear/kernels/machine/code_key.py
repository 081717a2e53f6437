"""A name for all that Numba compiles into a user's function, under which the result can be stored.

Numba's own cache looks only at the date of the function's file, and so misses a change to a helper
in another file, or to a global that was read from one. This key covers the code of the function and
of every compiled function that it calls, and each value that they read.
"""

import dis
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted

from ...ownership import package_of

ASKS_FOR_CACHE = "asks_for_cache"  # an attribute that stands for `cache=True` in a pickled copy

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "random")
_PLAIN = type(None), bool, int, float, complex, str, bytes
_CONSTANTS = int, float, np.ndarray, np.generic


class _Opaque(Exception):
    """A value whose effect on the compiled code cannot be read off it."""


def asks_for_cache(function: Any) -> bool:
    """Whether this is a compiled function that was declared with `cache=True`."""
    if not is_jitted(function):
        return False
    return function.stats.cache_path is not None or hasattr(function, ASKS_FOR_CACHE)


def code_key(value: Any) -> str | None:
    """The key of a compiled function or of a constant. None if it reads something opaque."""
    if _numba_is_extended():
        return None
    attributes: set[str] = set()
    try:
        while True:  # one function may pass a module to another, which reads from it
            known = len(attributes)
            described = repr((np.__version__, _Reader(attributes).read(value)))
            if len(attributes) == known:
                return hashlib.sha256(described.encode()).hexdigest()[:24]
    except _Opaque:
        return None


def _numba_is_extended() -> bool:
    """Whether there is an overload from outside Numba, which may change what a call compiles to."""
    for template in (*builtin_registry.functions, *builtin_registry.attributes):
        code = getattr(getattr(template, "_overload_func", None), "__code__", None)
        if code and not code.co_filename.startswith((numba.__path__[0], "<string>")):
            return True
    return False


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """This code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _is_a_librarys(value: Any) -> bool:
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    if package_of(module) not in _LIBRARIES:
        return False
    return getattr(sys.modules.get(str(module)), getattr(value, "__name__", ""), None) is value


class _Reader:
    """Describes values as nested lists. `attributes` gathers the names that any code reads."""

    def __init__(self, attributes: set[str]) -> None:
        self._attributes = attributes
        self._met: dict[int, int] = {}

    def read(self, value: Any) -> Any:
        if type(value) is str:  # it may name an attribute, in `getattr`
            self._attributes.add(value)
        if type(value) in _PLAIN:
            return value
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            layout = repr(value.dtype), value.shape, value.strides
            return [type(value).__name__, layout, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, tuple):
            return ["tuple", getattr(value, "_fields", None), *map(self.read, value)]
        if isinstance(value, types.CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
            return [shape, value.co_code, value.co_names, self.read(value.co_consts)]
        if isinstance(value, types.ModuleType) or is_jitted(value):
            if id(value) in self._met:
                return ["met", self._met[id(value)]]
            self._met[id(value)] = len(self._met)
            return self._function(value) if is_jitted(value) else self._module(value)
        if _is_a_librarys(value):
            return [getattr(value, "__module__", "numpy"), value.__name__]
        raise _Opaque

    def _function(self, compiled: Any) -> Any:
        source = compiled.py_func
        names = set()
        for code in _codes(source.__code__):
            self._attributes.update(code.co_names)
            steps = dis.get_instructions(code)
            names |= {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
        try:
            cells = tuple(cell.cell_contents for cell in source.__closure__ or ())
        except ValueError:
            raise _Opaque from None
        options = sorted((name, repr(own)) for name, own in compiled.targetoptions.items())
        defaults = source.__defaults__, tuple((source.__kwdefaults__ or {}).items())
        scope = source.__globals__
        read = tuple((name, scope[name]) for name in sorted(names & scope.keys()))
        return [options, repr(compiled.locals), self.read((source.__code__, defaults, cells, read))]

    def _module(self, module: types.ModuleType) -> Any:
        own = vars(module)
        if package_of(module.__name__) in _LIBRARIES:  # a user may have set a constant on it
            read = sorted(self._attributes & own.keys())
            constants = [(name, own[name]) for name in read if isinstance(own[name], _CONSTANTS)]
            return [module.__name__, self.read(tuple(constants))]
        if "__getattr__" in own:
            raise _Opaque
        return self.read(tuple((name, own[name]) for name in sorted(self._attributes & own.keys())))
