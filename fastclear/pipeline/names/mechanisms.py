"""What `-m` and its options name: each mechanism under every combination of its options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...errors import InputError, unknown_name, warn
from ...functions import import_function, split_name
from ...mechanisms import MECHANISMS, OPTIONS, Mechanism, PriceRule, owners
from ...mechanisms.user_auction import OwnAuction, UserAuction
from ...sources.storage.schema import FORMAT_VERSION
from .spec import Options, keyword_values, listed, product

MAX_MECHANISMS = 1000
MAX_VARIANTS = 20_000


def as_mechanism(entry: Any) -> Mechanism:
    """The mechanism that a name, a class, a function or `[NAME=]file.py:function` stands for."""
    name = given_name = ""
    if isinstance(entry, str) and ":" in entry:
        given_name, reference = split_name(entry)
        if given_name in MECHANISMS:
            raise InputError(f"{entry}: {given_name} is a built-in mechanism; choose another name")
        name = given_name or str(entry)
        entry = import_function(reference)
    if isinstance(entry, type) and issubclass(entry, Mechanism):
        if given_name:
            raise InputError(f"only a function can be given a name, and {reference} is a class")
        entry = entry()
    if isinstance(entry, Mechanism):
        return entry
    if callable(entry):
        return (
            UserAuction.of(entry, name) if OwnAuction.marks(entry) else PriceRule(entry, name=name)
        )
    if isinstance(entry, str) and "=" in entry:
        raise InputError(
            f"{entry}: a name goes before a function of yours, as NAME=file.py:function"
        )
    if entry not in MECHANISMS:
        raise unknown_name("mechanism", entry, MECHANISMS)
    return MECHANISMS[entry]()


def _with_keywords(mechanism: Mechanism, settings: Mapping[str, list[Any]]) -> list[Mechanism]:
    """A user's function under every combination of the keyword parameters that it has."""
    known = mechanism.keywords()
    own = {name: values for name, values in settings.items() if known is None or name in known}
    combinations = product(own, MAX_MECHANISMS, "combinations of a rule's parameters")
    return [mechanism.with_keywords(chosen) for chosen in combinations]


def _options_of(mechanism: Mechanism, version: int) -> list[str]:
    """An old sweep goes on without the options that a mechanism has gained since."""
    gained = mechanism.newer_options if version < 4 else ()
    return [name for name in mechanism.declared() if name not in gained]


def mechanisms_of(
    spec: Options, default: str = "bayes,clock", version: int = FORMAT_VERSION
) -> list[Mechanism]:
    """Each mechanism under every combination of the options that it has in this format version."""
    lists = {name: listed(name, spec[name], OPTIONS[name]) for name in OPTIONS if name in spec}
    switched_on = {name for name, values in lists.items() if values != [None]}
    if {"step", "steps"} <= switched_on:
        raise InputError("give steps for a grid of step sizes, or step for chosen ones, not both")
    settings = {name: keyword_values(name, v) for name, v in spec.get("rule_set", {}).items()}
    found: dict[Mechanism, None] = {}
    for entry in listed("mechanism", spec.get("mechanism", default)):
        base = as_mechanism(entry)
        own = {name: lists[name] for name in _options_of(base, version) if name in lists}
        for chosen in product(own, MAX_MECHANISMS, "combinations of mechanism options"):
            found |= dict.fromkeys(_with_keywords(replace(base, **chosen), settings))
    _check_keywords(list(found), settings)
    for name in sorted(switched_on - {name for own in found for name in _options_of(own, version)}):
        for value in lists[name]:
            MECHANISMS[owners(name)[0]](**{name: value})  # a bad value is refused all the same
        warn(f"{name} has no effect: none of these mechanisms has that option")
    auctions = sum(len(mechanism.variants()) for mechanism in found)
    if len(found) > MAX_MECHANISMS or auctions > MAX_VARIANTS:
        raise InputError(
            f"the grid is too large: {len(found):,} mechanisms and {auctions:,} auctions per "
            f"instance, and the limits are {MAX_MECHANISMS:,} and {MAX_VARIANTS:,}"
        )
    if len({repr(mechanism.settings()) for mechanism in found}) < len(found):
        raise InputError(
            "two of your functions have the same name; give each its own, as "
            "NAME=file.py:function, by its `__name__`, or for a price rule as PriceRule(..., name=)"
        )
    return list(found)


def _check_keywords(mechanisms: list[Mechanism], settings: Mapping[str, Any]) -> None:
    """Refuse a `--rule-set` that none of the user's functions takes."""
    keywords = [mechanism.keywords() for mechanism in mechanisms if mechanism.users_code()]
    for name in settings:
        if not keywords:
            raise InputError(f"rule_set {name} needs a price rule of your own, as in -m my.py:rule")
        if not any(known is None or name in known for known in keywords):
            every = dict.fromkeys(name for known in keywords for name in known or ())
            raise unknown_name("parameter of a price rule", name, every)
