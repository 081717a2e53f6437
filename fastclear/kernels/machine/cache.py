"""The kernels' cache on disk: Numba's own, made safe against edits, damage and other processes.

Numba notices only changes to a function's own file, so a kernel's files are named after every
source that it imports. They are also named after its signature and the CPU, which gives each index
a single entry: two processes that fill the cache at once can then only write the same thing.
"""

import atexit
import contextlib
import functools
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from .switches import CHECK_BOUNDS

_KERNELS = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)
_COMPILING = "Compiling the kernels; later runs reuse them."
_log = logging.getLogger("fastclear")


def _short(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def _source_key(path: Path) -> str:
    """Stands for this file and for the kernel files that it imports, directly or not."""
    text = path.read_text("utf-8")
    imported = (
        path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
        for dots, name in _IMPORT.findall(text)
    )
    return _short(text + "".join(_source_key(p) for p in imported if p.is_relative_to(_KERNELS)))


@functools.cache
def _say_once(message: str) -> None:
    _log.info(message)


@functools.cache
def _cache_folder() -> Path | None:
    """Where Numba would cache this package, or else a folder that lasts as long as the process."""
    with contextlib.suppress(RuntimeError):
        return _numbas_folder()
    try:
        folder = tempfile.mkdtemp(prefix="fastclear-kernels-")
    except OSError:
        return None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder  # workers inherit it
    return _numbas_folder()


def _numbas_folder() -> Path:
    folder = Path(caching.FunctionCache(_anchor).cache_path)
    return folder / "bounds-checked" if CHECK_BOUNDS else folder


def _anchor() -> None:
    """Numba finds the cache folder from a function's file. Kernels share that of `kernels/`."""


_anchor.__code__ = _anchor.__code__.replace(co_filename=str(_KERNELS / "__init__.py"))


class _Cache(caching.NullCache):
    """Numba's cache of one kernel, keyed on our sources, and tolerant of damaged files."""

    variant = ""  # tells apart builds of one source that have the same signature

    def __init__(self, function: Any, allocates: bool) -> None:
        self.allocates = allocates
        self.before_loading: Callable[[], None] | None = None  # or before compiling
        self.source = Path(function.__code__.co_filename)
        self.name = f"kernel-{self.source.parent.name}.{self.source.stem}.{function.__name__}-"

    def current(self) -> str:
        """How the names of the files begin that today's source compiles to."""
        return self.name + _source_key(self.source)

    def _entry(self, folder: Path, signature: Any, codegen: Any) -> Any:
        tools = codegen.magic_tuple(), numba.__version__, sys.version
        build = _short(repr((signature, self.variant, tools)))
        return caching.IndexDataCacheFile(str(folder), f"{self.current()}-{build}", build)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.before_loading:
            self.before_loading()
        if self.allocates:  # stored code refers to Numba's runtime, which compiling would start
            rtsys.initialize(context)
        if folder := _cache_folder():
            # A file cut short can raise nearly anything, and all of it means "compile again".
            with contextlib.suppress(Exception):
                if stored := self._entry(folder, signature, context.codegen()).load("code"):
                    return numba.core.compiler.CompileResult._rebuild(context, *stored)
        _say_once(_COMPILING)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (folder := _cache_folder()):
            return
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._remove_stale(folder)
            entry = self._entry(folder, signature, compiled.codegen)
            entry.flush()  # an index that is damaged could not be added to
            entry.save("code", compiled._reduce())
        except OSError as error:
            _say_once(f"Cannot cache the kernels in {folder}: {error.strerror or error}.")

    def _remove_stale(self, folder: Path) -> None:
        """Files of this kernel's earlier sources, and those that earlier releases named."""
        for path in folder.glob("*.nb[ic]"):
            ours = path.name.startswith(self.name) or not path.name.startswith("kernel-")
            if ours and not path.name.startswith(self.current()):
                path.unlink(missing_ok=True)


class _DriverCache(_Cache):
    """The cache of a function of ours that has a user's compiled into it."""

    def __init__(self, function: Any, users: Any, key: str, variant: str) -> None:
        super().__init__(function, allocates=True)
        self.name = f"kernel-users.{_short(users.__code__.co_filename + users.__qualname__)}-"
        self.key = key
        self.variant = variant

    def current(self) -> str:
        return super().current() + self.key

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()  # a user's code may refer to any part of Numba
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # those are addresses in this process
            super().save_overload(signature, compiled)


def attach_driver_cache(dispatcher: Any, users: Any, key: str, variant: str) -> Any:
    """Cache a function that calls the user's Python function `users`, whose `code_key` this is."""
    dispatcher._cache = _DriverCache(dispatcher.py_func, users, key, variant)
    return dispatcher


def attach_cache(dispatcher: Any) -> Any:
    """Give a kernel our cache in place of Numba's."""
    dispatcher._cache = _Cache(dispatcher.py_func, dispatcher.targetoptions["_nrt"])
    return dispatcher


def is_compiled(dispatcher: Any) -> bool:
    """Whether a kernel can probably be had without the wait for the compiler."""
    cache = dispatcher._cache
    folder = _cache_folder()
    stored = folder.glob(f"{cache.current()}-*") if folder else ()
    return bool(dispatcher.overloads) or any(stored)


def announce_if_missing(dispatcher: Any) -> None:
    """Say that kernels are being compiled, if this one has yet to be. Workers say nothing."""
    if not is_compiled(dispatcher):
        _say_once(_COMPILING)
