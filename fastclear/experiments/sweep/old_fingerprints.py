"""The fingerprints of format versions 1 to 3, by which old sweeps know a user's function.

Stored sweeps hold their digests, so what they compute must never change, faults included.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import io
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .code_reading import bare_source, file_of, imports_in, instructions, nested_codes

_LIBRARIES = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")
# A public function of ours counted by the module that it was in at the time.
_HOMES_3 = {
    "auction": "fastclear.mechanisms.user_auction",
    "batched": "fastclear.mechanisms.rule",
    "check": "fastclear.checking",
    "clearing_potential": "fastclear.drawing.generative",
    "load_instances": "fastclear.formats.load",
    "open_sweep": "fastclear.sweep.folder",
    "run_sweep": "fastclear.sweep.runner",
    "summarize": "fastclear.report.summary",
    **dict.fromkeys(("draw_instances", "run", "trace"), "fastclear.api"),
    **dict.fromkeys(("sample_generative", "solve_optima"), "fastclear.api"),
}
_HOMES_2 = _HOMES_3 | {
    "clearing_potential": "fastclear.market.generative",
    "solve_optima": "fastclear.exact.oracle",
}


def _own_file(function: Callable[..., Any]) -> str:
    """The fingerprint of format version 1, which covers the rule's own file alone."""
    function = getattr(function, "py_func", function)
    try:
        source = Path(inspect.getfile(function)).read_bytes()
    except (TypeError, OSError):  # typed at a prompt, or a callable object
        code = getattr(function, "__code__", None)
        source = code.co_code if code else type(function).__qualname__.encode()
    return hashlib.sha256(source).hexdigest()[:16]


class _OldWalk:
    """The walk of format version 3 over what a value refers to, which feeds a digest."""

    ignored_in_classes: tuple[str, ...] = (*_CLASS_BOOKKEEPING, "__doc__")
    homes = _HOMES_3

    @classmethod
    def over(cls, function: Any) -> str:
        inner = inspect.unwrap(getattr(function, "func", function))
        walk = cls(str(getattr(inner, "__module__", "")).partition(".")[0])
        walk.add(function)
        return walk.digest.hexdigest()[:16]

    def code_parts(self, code: types.CodeType) -> Iterator[Any]:
        return instructions(code)

    def source_part(self, source: bytes) -> bytes:
        return bare_source(source)

    def state_of(self, value: Any) -> Any:
        """A marked function has a copy of its docstring."""
        if isinstance(value, dict) and "__wrapped__" in value:
            return {name: part for name, part in value.items() if name != "__doc__"}
        return value

    def __init__(self, home: str) -> None:
        self.home = home  # the rule's own package, even if it is installed
        self.digest = hashlib.sha256()
        self.seen: dict[int, tuple[int, Any]] = {}  # the objects are held so that ids stay theirs
        self.files: set[Path] = set()

    def note(self, *words: Any) -> None:
        self.digest.update(repr(words).encode())

    def is_users(self, name: str | None, file: str | None = None) -> bool:
        top = (name or "").partition(".")[0]
        if top in ("fastclear", "fastclear_generators") or top in sys.stdlib_module_names:
            return False
        module = sys.modules.get(name or "")
        file = file or getattr(module, "__file__", None)
        if top in (self.home, "__main__") or file is None:
            return True
        path = Path(file).resolve()
        return "site-packages" not in path.parts and not any(map(path.is_relative_to, _LIBRARIES))

    def add(self, value: Any) -> None:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            return self.note(value)
        if isinstance(value, tuple | list):
            self.note(type(value).__name__, len(value))
        elif isinstance(value, set | frozenset):
            return self.note(sorted(map(self.over, value)))
        if not isinstance(value, tuple):  # equal tuples may or may not be one object
            if id(value) in self.seen:
                return self.note("again", self.seen[id(value)][0])
            self.seen[id(value)] = len(self.seen), value
        for part in self.parts(value):
            self.add(part)

    def parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, tuple | list):
            yield from value
        elif isinstance(value, dict | types.MappingProxyType):
            yield from (len(value), *self.state_of(value).items())
        elif isinstance(value, types.ModuleType):
            yield value.__name__.removeprefix("_price_rule_")
            self.add_module(value.__name__)
        elif isinstance(value, types.FunctionType):
            yield from self.function_parts(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, sorted(value.keywords.items()))
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, type):
            yield value.__qualname__
            if self.is_users(value.__module__):
                yield from (
                    value.__bases__,
                    {k: v for k, v in vars(value).items() if k not in self.ignored_in_classes},
                )
                self.add_module(value.__module__)
        elif hasattr(value, "py_func"):  # compiled by Numba
            yield from (value.py_func, sorted(getattr(value, "targetoptions", {}).items()))
        elif hasattr(type(value), "__array__") and hasattr(value, "shape"):
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            yield from (
                array.shape,
                str(array.dtype),
                array.tolist() if array.dtype.hasobject else array.tobytes(),
            )
        elif (
            callable(value)
            and hasattr(value, "__wrapped__")
            and not self.is_users(type(value).__module__)
        ):
            yield from (type(value), value.__wrapped__)
        elif isinstance(value, io.IOBase):
            yield "a file"
        else:
            yield type(value)
            with contextlib.suppress(Exception):  # what cannot be pickled has no state to go by
                state = value.__reduce_ex__(2)
                yield (
                    [list(p) if isinstance(p, Iterator) else p for p in state]
                    if isinstance(state, tuple)
                    else state
                )

    def function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a cell that is still empty
                cells.append(cell.cell_contents)
        module = function.__globals__.get("__name__")
        if not self.is_users(module, function.__globals__.get("__file__")):
            # A library's decorator may hold the user's function and its arguments.
            is_ours = str(module).startswith("fastclear.")
            yield from (
                self.homes.get(function.__qualname__, module) if is_ours else module,
                function.__qualname__,
                cells if "<locals>" in function.__code__.co_qualname else None,
            )
            return
        yield from (function.__defaults__, function.__kwdefaults__, cells, vars(function))
        self.add_module(module)
        codes = list(nested_codes(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        for code in codes:
            yield from self.code_parts(code)
            for step in dis.get_instructions(code):
                if step.opname == "IMPORT_NAME":
                    self.add_module(step.argval)
                elif (
                    step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                    and step.argval in function.__globals__
                ):
                    cells.append(function.__globals__[step.argval])
                    yield cells[-1]
        for value in cells:  # what is read from a module may have been set since it was imported
            if isinstance(value, types.ModuleType) and self.is_users(value.__name__):
                own = (vars(value).get(name) for name in names)
                yield [found for found in own if not isinstance(found, types.ModuleType)]

    def add_module(self, name: str | None) -> None:
        """The source of a user's module, and of those that it imports."""
        if not name or name == "__main__":  # a script is also edited to extend its sweep
            return
        try:
            file = file_of(name)
            if file is None or Path(file) in self.files or not self.is_users(name, file):
                return
            self.files.add(Path(file))
            source = Path(file).read_bytes()
            self.digest.update(self.source_part(source))
            imported = list(imports_in(source, name, file))
        except (OSError, SyntaxError, ValueError, TypeError):
            return
        for other in imported:
            self.add_module(other)


class _LiteralWalk(_OldWalk):
    """The walk of format version 2, which covers the exact text of every file."""

    ignored_in_classes = _CLASS_BOOKKEEPING
    homes = _HOMES_2

    def code_parts(self, code: types.CodeType) -> Iterator[Any]:
        yield from (
            code.co_code,
            code.co_names,
            [c for c in code.co_consts if not inspect.iscode(c)],
        )

    def source_part(self, source: bytes) -> bytes:
        return source

    def state_of(self, value: Any) -> Any:
        return value


OLD_FINGERPRINTS: dict[int, Callable[[Any], str]] = {
    1: _own_file,
    2: _LiteralWalk.over,
    3: _OldWalk.over,
}
