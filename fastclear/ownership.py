"""Telling a user's own code from that of Python, of fastclear and of installed libraries."""

import sys
import sysconfig
from pathlib import Path

OUR_PACKAGES = ("fastclear", "fastclear_generators")
_PYTHON = Path(sysconfig.get_path("stdlib")).resolve()
_RUNTIMES = ("_cython_", "pybind11_")  # modules with no file, which compiled libraries make
_INSTALLED = {"site-packages", "dist-packages"}


def package_of(module: str | None) -> str:
    """The top-level package of the module with this name."""
    return str(module or "").partition(".")[0]


def is_users(module: str | None, file: str | None, home: str = "") -> bool:
    """Whether the module with this name and file is the user's own.

    The file decides, since a user's `wave.py` has the name of one of Python's modules. Code that
    was typed at a prompt has no file. The package `home` is the user's even if it is installed.
    """
    package = package_of(module)
    if package in OUR_PACKAGES:
        return False
    if package == "__main__":
        return True
    if not file:
        return package not in sys.stdlib_module_names and not package.startswith(_RUNTIMES)
    path = Path(file).resolve()
    if _INSTALLED.intersection(path.parts):
        return package == home
    return not path.is_relative_to(_PYTHON)
