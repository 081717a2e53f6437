"""Mechanisms as frozen option classes. Flags, help, TOML keys, columns and names follow from these.

Nothing here imports NumPy or Numba until a mechanism plays, so that the command line starts at
once. To add a mechanism, subclass `PriceMechanism` or `QueryMechanism` in a new module, and list it
in `BUILT_IN`.
"""

from __future__ import annotations

from dataclasses import Field, fields
from typing import Any

from .base import Mechanism
from .bayes import Bayes
from .cca import CCA
from .clock import Clock
from .hybrid import Hybrid
from .ibundle import IBundle
from .interval import Interval
from .mlca import MLCA
from .revealed import Revealed
from .rule import PriceRule
from .user_auction import UserAuction

BUILT_IN: tuple[type[Mechanism], ...] = (
    Clock,
    Bayes,
    Interval,
    Revealed,
    CCA,
    IBundle,
    MLCA,
    Hybrid,
)
MECHANISMS = dict(sorted((kind.kind, kind) for kind in BUILT_IN))


def owners(option: str) -> list[str]:
    """The built-in mechanisms that have this option."""
    return [name for name, kind in MECHANISMS.items() if option in kind.declared()]


def _options() -> dict[str, Field[Any]]:
    """Each option's first declaration: those of one mechanism first, and then the shared ones."""
    found: dict[str, Field[Any]] = {}
    for kind in BUILT_IN:
        for spec in fields(kind):
            found.setdefault(spec.name, spec)
    return dict(sorted(found.items(), key=lambda entry: len(owners(entry[0])) > 1))


OPTIONS = _options()


KINDS: dict[str, type[Mechanism]] = MECHANISMS | {own.kind: own for own in (PriceRule, UserAuction)}


def guessed_class(variant: dict[str, Any]) -> type[Mechanism]:
    """The class of a mechanism from its options, for results too old to have `mechanism_kind`."""
    is_rule = variant.get("pricing") and "prior_spread" in variant
    users = PriceRule if is_rule else UserAuction
    built_in = MECHANISMS.get(variant["mechanism"], users)
    # A user's function may have the name of a built-in mechanism.
    return built_in if built_in.declared().keys() & variant.keys() >= _telling(built_in) else users


def _telling(kind: type[Mechanism]) -> set[str]:
    """The options that this class has had in every release."""
    return kind.declared().keys() & {"pricing", "epsilon", "max_value_queries"}


def is_usual(kind: type[Mechanism], option: str, value: Any) -> bool:
    """Whether an option is at its default. A parameter of a user's function never is."""
    return option in kind.declared() and value == kind.declared()[option].default


__all__ = [
    "KINDS",
    "MECHANISMS",
    "OPTIONS",
    "Mechanism",
    "PriceRule",
    "guessed_class",
    "is_usual",
    "owners",
]
