"""Mechanisms, each a frozen class of options with its way of playing.

To add one, write a new module whose class sets `kind` to its name.

- For its own auction, subclass `QueryMechanism` and write `hold(market)`, as `ibundle` does.
- For a price rule, subclass `PriceMechanism`, put its kernels in `kernels/rules/`, and return them
  from `rule()`, as `cca` does.

List it in `built_in.BUILT_IN`, in `fastclear/__init__.pyi`, in `.ci/api.py`, and in the table of
`docs/concepts.md`, which the contract test reads.

Each field that is made with `parameter` or `choice` becomes a flag, its help, a TOML key, a column,
and a part of the report's names. List it among the names of the newest format version in
`sources/storage/schema.py`, so that a user's keyword of that name keeps its column. A stored sweep
lists its own columns, and so resumes as long as the option's default keeps the old behaviour. An
option that was not given is absent from a sweep's options, and is never told by its value: see
`is_given` in `options.py`.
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
