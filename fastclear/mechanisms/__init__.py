"""Mechanisms as frozen option classes. Flags, help, TOML keys, columns and names follow from these.

Nothing here imports NumPy or Numba. The mechanism `name` is the class in `name.py`, and its kernels
are in `kernels/rules/name.py`.
"""

from __future__ import annotations

import importlib
from dataclasses import Field, fields
from typing import Any

from .base import DECLARED, Mechanism
from .rule import PriceRule

_BUILT_IN = ("clock", "bayes", "interval", "revealed", "cca")

for _name in _BUILT_IN:
    importlib.import_module(f".{_name}", __name__)
MECHANISMS: dict[str, type[Mechanism]] = {name: DECLARED[name] for name in sorted(_BUILT_IN)}


def _options() -> dict[str, Field[Any]]:
    """Each mechanism's own options first, and last those that all have."""
    found = {spec.name: spec for name in _BUILT_IN for spec in fields(DECLARED[name])}
    return dict(sorted(found.items(), key=lambda entry: len(owners(entry[0])) > 1))


def owners(option: str) -> list[str]:
    return [name for name, kind in MECHANISMS.items() if hasattr(kind, option)]


OPTIONS = _options()

__all__ = ["MECHANISMS", "OPTIONS", "Mechanism", "PriceRule", "owners"]
