"""Mechanisms, each a frozen class of options with its way of playing.

Flags, help, TOML keys, columns and names follow from the options. To add a mechanism, subclass
`PriceMechanism` or `QueryMechanism` in a new module, and list it in `built_in.BUILT_IN`.
"""

from typing import Any

from .base import Mechanism
from .built_in import MECHANISMS, OPTIONS, owners
from .rule import PriceRule
from .user_auction import UserAuction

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
