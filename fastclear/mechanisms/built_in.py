"""The built-in mechanisms, and all their options by name."""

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
from .personal import Personal
from .revealed import Revealed

BUILT_IN: tuple[type[Mechanism], ...] = (
    Clock,
    Bayes,
    Interval,
    Revealed,
    CCA,
    IBundle,
    Personal,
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
