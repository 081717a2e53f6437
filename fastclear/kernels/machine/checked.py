"""Copies of users' `njit` functions in which an index out of range is an error."""

import contextlib
import functools
import types
from collections.abc import Callable
from typing import Any

import numba
from numba.core.errors import NumbaError
from numba.extending import is_jitted

__all__ = ["NumbaError", "is_nopython", "map_tuples", "with_bounds_checked"]


def is_nopython(function: Any) -> bool:
    """Whether a function is compiled by Numba, and needs no interpreter."""
    return is_jitted(function) and function.targetoptions.get("nopython", True)


def map_tuples(change: Callable[[Any], Any], value: Any) -> Any:
    """`change(value)`, or for a tuple, a tuple like it with each part treated so.

    If no part changes, the value itself is returned.
    """
    if type(value) is not tuple and not (isinstance(value, tuple) and hasattr(value, "_make")):
        return change(value)
    parts = [map_tuples(change, part) for part in value]
    if all(new is old for new, old in zip(parts, value, strict=True)):
        return value
    return getattr(value, "_make", tuple)(parts)


@functools.lru_cache(64)
def with_bounds_checked(function: Any, key: str = "") -> Any:
    """The function, with bounds checked in it and in every compiled function that it calls.

    Helpers are found through globals, closures, defaults and modules.
    The user's own objects are untouched.
    `key` joins each copy's name, since stored machine code with one name must be the same code.
    """
    return _Copier(key).function(function)


def _names(code: types.CodeType) -> set[str]:
    """The globals and attributes that this code reads, or that a function inside it does."""
    inside = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return set(code.co_names).union(*inside)


class _Copier:
    """Copies a user's compiled function, and those that it calls, with bounds checked."""

    def __init__(self, key: str) -> None:
        self._key = key
        self._copies: dict[int, Any] = {}

    def function(self, original: Any) -> Any:
        if id(original) in self._copies:
            return self._copies[id(original)]
        source = original.py_func
        scope = dict(source.__globals__)
        cells = tuple(types.CellType() for _ in source.__closure__ or ())
        names = _names(source.__code__)
        defaults = self._value(source.__defaults__, names)
        plain = types.FunctionType(source.__code__, scope, None, defaults, cells)
        by_name = source.__kwdefaults__ or {}
        plain.__kwdefaults__ = {name: self._value(own, names) for name, own in by_name.items()}
        plain.__qualname__ += f"{self._key}_{len(self._copies)}"
        options = {**original.targetoptions, "boundscheck": True, "parallel": False}
        copy = numba.jit(locals=original.locals, **options)(plain)
        self._copies[id(original)] = copy  # before its helpers, which may call it back

        for name in names & scope.keys():
            scope[name] = self._value(scope[name], names)
        for cell, old in zip(cells, source.__closure__ or ()):
            with contextlib.suppress(ValueError):  # a cell that is still empty
                cell.cell_contents = self._value(old.cell_contents, names)
        return copy

    def _value(self, value: Any, names: set[str], above: tuple[Any, ...] = ()) -> Any:
        return map_tuples(lambda part: self._part(part, names, above), value)

    def _part(self, value: Any, names: set[str], above: tuple[Any, ...]) -> Any:
        if is_jitted(value):
            return self.function(value)
        if not isinstance(value, types.ModuleType) or value in above:
            return value
        read = {name: vars(value)[name] for name in names & vars(value).keys()}
        copied = {name: self._value(part, names, (*above, value)) for name, part in read.items()}
        if all(copied[name] is part for name, part in read.items()):
            return value
        module = types.ModuleType(value.__name__)
        vars(module).update(vars(value) | copied)
        return module
