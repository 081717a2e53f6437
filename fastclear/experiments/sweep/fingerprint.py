"""A fingerprint of all that a user's function's behaviour can depend on, the same in every process.

It covers the function's signature and code, and whatever they refer to: defaults, closures,
globals, classes, an object's state, and the source of the user's own modules that it imports.
Installed libraries count by name. Whatever cannot be read is listed beside the digest.
"""

import contextlib
import copyreg
import functools
import hashlib
import inspect
import io
import itertools
import random
import sys
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...ownership import OUR_PACKAGES, is_users, package_of
from .code_reading import (
    bare_source,
    file_of,
    handlers,
    imports_in,
    instructions,
    nested_codes,
    steps_of,
)

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_VIEWS: tuple[type, ...] = (type({}.keys()), type({}.values()), type({}.items()))
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__"),
    *("__doc__", "__module__"),
}
_VARIADIC = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
_ARRAY_LABELS = ("index", "columns", "name", "mask")  # of pandas, Polars and masked arrays
# The usual ways for running code to fetch more code or data.
_FETCHING_BUILTINS = {"open", "eval", "exec", "globals", "__import__"}
_FETCHING_FUNCTIONS = {
    *("import_module", "environ", "getenv", "load", "loadtxt", "genfromtxt", "fromfile"),
    "open",
    *("read_csv", "read_json", "read_parquet", "read_table", "load_instances"),
}
_FETCHING_METHODS = {"read_text", "read_bytes", "read_excel", "read_pickle", "read_feather"}


class Fingerprint(NamedTuple):
    """A function's digest, with a phrase for each thing that the digest does not cover."""

    digest: str
    unread: list[str]


def fingerprint(function: Callable[..., Any], *keywords: str) -> Fingerprint:
    """The fingerprint of a function that is called with these keywords.

    Comments, docstrings and layout play no part in it.
    """
    inner = inspect.unwrap(getattr(function, "func", function))
    walk = _Walk(package_of(getattr(inner, "__module__", None)))
    walk.add((function, keywords))
    walk.add_module_attributes()
    walk.add_sources()
    return Fingerprint(walk.digest.hexdigest()[:16], sorted(walk.unread))


def _signature(code: types.CodeType) -> tuple[Any, ...]:
    """The names of the parameters in their order, and how many there are of each kind."""
    variadic = code.co_flags & _VARIADIC
    count = code.co_argcount + code.co_kwonlyargcount + variadic.bit_count()
    return code.co_varnames[:count], code.co_posonlyargcount, code.co_argcount, variadic


def _own(attributes: Any) -> dict[str, Any]:
    """The attributes without those that Python keeps for itself."""
    return {name: value for name, value in attributes.items() if name not in _BOOKKEEPING}


def _is_global_draw(value: Any) -> bool:
    """Whether this is a function such as `random.random`, whose state differs in every process."""
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    shared: Any = random.random, np.random.random
    return any(owner is draw.__self__ for draw in shared)


def _is_generated(kind: type) -> bool:
    """Whether a class was made as by `make_dataclass`, and so bears the module of its maker."""
    maker = kind.__module__
    return maker in ("types", "abc") and not hasattr(sys.modules[maker], kind.__name__)


class _Walk:
    """A walk over all that a value refers to, which feeds a digest."""

    def __init__(self, home: str, sorting: bool = False) -> None:
        self.home = home  # the function's own package, even if it is installed
        self.sorting = sorting  # whether the digest only serves to put a set in order
        self.digest = hashlib.sha256()
        self.unread: set[str] = set()
        self.seen: dict[int, tuple[int, Any]] = {}  # the objects are held so that ids stay theirs
        self.names: set[str] = set()  # that the user's code mentions
        self.modules: list[types.ModuleType] = []  # the user's, which it holds as values
        self.sources: list[str] = []  # the modules that it comes from or imports

    def is_users(self, module: object) -> bool:
        if not isinstance(module, str):  # as the `__module__` of some compiled classes is not
            return False
        file = getattr(sys.modules.get(module), "__file__", None)
        return is_users(module, file, self.home)

    def add(self, root: Any) -> None:
        """Feed the digest a value and all its parts, however deeply they are nested."""
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                self.digest.update(repr((value,)).encode())
            elif id(value) in self.seen:
                self.digest.update(f"again {self.seen[id(value)][0]};".encode())
            else:
                if type(value) not in (tuple, frozenset):  # equal ones may or may not be one object
                    self.seen[id(value)] = len(self.seen), value
                try:
                    parts = [type(value).__name__, *self.parts(value)]
                except Exception:  # an object that refuses to be pickled may raise anything
                    self.unread.add(f"an object of type {type(value).__name__}")
                    parts = [type(value)]
                waiting += reversed([len(parts), *parts])

    def parts(self, value: Any) -> Iterator[Any]:
        """What a value is made of. A subclass of a container is an object like any other."""
        if type(value) in (tuple, list, *_VIEWS):
            yield from value
        elif type(value) in (dict, types.MappingProxyType):
            yield from itertools.chain.from_iterable(value.items())
        elif isinstance(value, set | frozenset):
            yield from (type(value), getattr(value, "__dict__", None))
            yield from (
                sorted(map(self.rank, value)) if self.sorting else sorted(value, key=self.rank)
            )
        elif isinstance(value, types.ModuleType):
            if self.is_users(value.__name__):
                self.modules.append(value)
                self.sources.append(value.__name__)
            yield value.__name__.removeprefix("_price_rule_")
        elif isinstance(value, types.FunctionType):
            yield from self.function_parts(value)
        elif isinstance(value, types.CodeType):
            for code in nested_codes(value):
                yield _signature(code), tuple(instructions(code)), tuple(handlers(code))
        elif isinstance(value, type):
            yield from self.class_parts(value)
        else:
            yield type(value)
            yield from self.object_parts(value)

    def rank(self, member: Any) -> str:
        """A key that puts a set's members in the same order in every process."""
        if type(member) in _PLAIN:
            return repr(member)
        if type(member) is tuple:
            return repr([self.rank(part) for part in member])
        if type(member) is frozenset:
            return repr(sorted(map(self.rank, member)))
        if self.sorting:  # objects may hold sets of each other
            return ""
        walk = _Walk(self.home, sorting=True)
        walk.add(member)
        return walk.digest.hexdigest()

    def class_parts(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if package_of(type(kind).__module__) == "numba":  # a jitclass derives from the user's class
            yield kind.__bases__
        elif self.is_users(kind.__module__) or _is_generated(kind):
            self.sources.append(kind.__module__)
            yield from (type(kind), kind.__bases__, _own(vars(kind)))
        else:  # a library may have derived it from the user's class
            yield tuple(base for base in kind.__mro__ if self.is_users(base.__module__))

    def object_parts(self, value: Any) -> Iterator[Any]:
        is_librarys = not self.is_users(type(value).__module__)
        if _is_global_draw(value):
            yield value.__name__
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, classmethod | staticmethod):
            yield value.__func__
        elif isinstance(value, property):
            yield from (value.fget, value.fset, value.fdel)
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, sorted(value.keywords.items()), _own(vars(value)))
        elif isinstance(value, _LOCKS):
            return
        elif isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO):
            if not value.closed and value.readable() and value not in (sys.stdout, sys.stderr):
                self.unread.add("an open file")
        elif is_librarys and "py_func" in getattr(value, "__dict__", ()):  # compiled by Numba
            options = sorted(value.targetoptions.items())
            yield from (value.py_func, options, repr(value.locals))
        elif is_librarys and hasattr(type(value), "__array__") and hasattr(value, "shape"):
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            yield from (array.shape, str(array.dtype))
            yield array.tolist() if array.dtype.hasobject else array.tobytes()
            if hasattr(value, "column_names"):  # an Arrow table
                yield value.column_names
            else:
                labels = (getattr(value, name, None) for name in _ARRAY_LABELS)
                yield [
                    np.asarray(own) if hasattr(own, "shape") else own
                    for own in labels
                    if not callable(own)
                ]
        elif is_librarys and callable(value) and hasattr(value, "__wrapped__"):
            attributes = getattr(value, "__dict__", {})  # the private ones are caches
            yield value.__wrapped__
            yield {name: part for name, part in attributes.items() if not name.startswith("_")}
        else:
            if isinstance(value, types.BuiltinFunctionType) and value.__module__:
                self.sources.append(value.__module__)  # it may be the user's compiled extension
            reducer = copyreg.dispatch_table.get(type(value))
            state = reducer(value) if reducer else value.__reduce_ex__(2)
            for part in state if isinstance(state, tuple) else [state]:
                yield list(part) if isinstance(part, Iterator) else part

    def function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        code = function.__code__
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a cell that is still empty
                closure[name] = cell.cell_contents
        module = function.__globals__.get("__name__")
        if is_users(module, function.__globals__.get("__file__"), self.home):
            self.sources.append(module or "")
            yield from (code, function.__defaults__, function.__kwdefaults__, closure)
            yield from (_own(vars(function)), self.globals_of(function))
        else:
            # One of ours may move to another module. A decorator may hold the user's function.
            package = package_of(module)
            yield from (package if package in OUR_PACKAGES else module, function.__qualname__)
            yield from (list(closure.values()), getattr(function, "__wrapped__", None))

    def globals_of(self, function: types.FunctionType) -> dict[str, Any]:
        """The globals that a user's function reads. What it imports and fetches is noted too."""
        read = {}
        for code in nested_codes(function.__code__):
            self.names.update(code.co_names)
            imported = ""
            for step in steps_of(code):
                name = step.argval
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    if name in function.__globals__:
                        read[name] = function.__globals__[name]
                    elif name in _FETCHING_BUILTINS:
                        self.unread.add(f"whatever it reads with {name}")
                elif step.opname == "IMPORT_NAME":
                    imported = name
                    self.sources.append(imported)
                elif step.opname == "IMPORT_FROM":
                    self.sources.append(f"{imported}.{name}")
            for name in self.fetchers(code, function.__globals__):
                self.unread.add(f"whatever it reads with {name}")
        return read

    def fetchers(self, code: types.CodeType, scope: dict[str, Any]) -> Iterator[str]:
        """The names by which code calls a library to read a file, a module or the environment."""
        yield from _FETCHING_METHODS.intersection(code.co_names)
        steps = steps_of(code)
        imports_late = any(step.opname == "IMPORT_NAME" for step in steps)
        for before, step in itertools.pairwise(steps):
            if not isinstance(step.argval, str) or step.argval not in _FETCHING_FUNCTIONS:
                continue
            if step.opname == "LOAD_GLOBAL":
                if not self.is_users(getattr(scope.get(step.argval), "__module__", None)):
                    yield step.argval
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                owner = scope.get(before.argval) if before.opname == "LOAD_GLOBAL" else None
                if imports_late or (inspect.ismodule(owner) and not self.is_users(owner.__name__)):
                    yield step.argval

    def add_module_attributes(self) -> None:
        """What the code may read from the user's modules, since that can be set after an import."""
        done: set[tuple[int, str]] = set()
        while fresh := [
            (number, name)
            for number, module in enumerate(self.modules)
            for name in sorted(self.names & vars(module).keys())
            if (number, name) not in done and not name.startswith("__")
        ]:
            done.update(fresh)
            self.add([(name, vars(self.modules[number])[name]) for number, name in fresh])

    def add_sources(self) -> None:
        """The source of each of the user's modules that was met, and of those that they import."""
        done = {"", "__main__"}  # a script is also edited to extend its sweep
        digests = set()
        while self.sources:
            module = self.sources.pop()
            if module in done:
                continue
            done.add(module)
            file = file_of(module)
            if file in (None, "built-in", "frozen") or not is_users(module, file, self.home):
                continue
            self.sources.append(module.rpartition(".")[0])
            if (source := self.source_of(module, str(file))) is not None:
                digests.add(hashlib.sha256(source).hexdigest())
        self.add(sorted(digests))

    def source_of(self, module: str, file: str) -> bytes | None:
        """What counts of a module's file, or None if it cannot be read. Its imports are noted."""
        try:
            source = Path(file).read_bytes()
        except OSError:
            if module in sys.modules:  # otherwise it is a name in a module, and no module
                self.unread.add(f"the file {file}")
            return None
        try:
            self.sources += imports_in(source, module, file)
            return bare_source(source)
        except (SyntaxError, ValueError):  # compiled, so every byte counts
            return source
