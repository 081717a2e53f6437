"""A sweep's options, from flags, a TOML file or Python, under one set of names."""

from __future__ import annotations

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fastclear_generators.checks import checked_number

from ..errors import InputError, shorten, unknown_name, warn
from ..formats.text import TextFile
from ..mechanisms import MECHANISMS, OPTIONS, Mechanism, PriceRule, owners
from ..mechanisms.rule import keywords_of
from ..mechanisms.variants import steps_of, variants_of
from ..tables.keep import Keep
from .rules import import_rule

Options = dict[str, Any]

DRAW_OPTIONS = ("distribution", "items", "set", "bids")
SAMPLE_OPTIONS = ("agents", "bids_per_agent", "per_pool", "with_replacement")
KEEP_OPTIONS = ("save", "seed", "oracle", "vcg", "core", "time_limit")
_SETTINGS = ("set", "rule_set")
_PATHS = ("from", "pools_from", "train", "output")
NAMES = (
    *DRAW_OPTIONS,
    *SAMPLE_OPTIONS,
    *OPTIONS,
    *KEEP_OPTIONS,
    *_PATHS,
    *(
        "mechanism",
        "rule_set",
        "bid_language",
        "instances",
        "encoding",
        "decimal",
        "workers",
        "scheduler",
    ),
)

MAX_MECHANISMS = 1000
MAX_VARIANTS = 20_000
_MAX_SPEC_CHARACTERS = 1_000_000


def merge(spec: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Options:
    """The options of a TOML file, if any, under those given directly. None means not given."""
    options = read_spec(Path(spec)) if spec is not None else {}
    given = named(overrides)
    if given.keys() & {"from", "pools_from", "distribution"}:  # a new source replaces the file's
        for name in ("from", "pools_from", "distribution"):
            options.pop(name, None)
    for name in given.keys() & _SETTINGS:
        given[name] = {**options.get(name, {}), **given[name]}
    return options | given


def named(given: Mapping[str, Any]) -> Options:
    """The options under their canonical names: `per-pool` as `per_pool`, `from_` as `from`."""
    options = {}
    for key, value in given.items():
        name = key.replace("-", "_").removesuffix("_")
        if name not in NAMES:
            raise unknown_name("option", key, NAMES)
        if name in options:
            raise InputError(f"{name} is given twice")
        if value is not None:
            options[name] = parameter_settings(name, value) if name in _SETTINGS else value
    return options


def parameter_settings(option: str, given: Any) -> Options:
    """`set` or `rule_set` as a mapping, from a mapping or from `NAME=VALUES` strings."""
    if not isinstance(given, Mapping):
        pairs = [str(text).partition("=") for text in as_list(given)]
        for name, equals, _ in pairs:
            if not equals:
                raise InputError(f"{option} takes NAME=VALUES, such as x=0,0.2, not {name!r}")
        given = {}
        for name, _, values in pairs:
            given.setdefault(name.strip(), []).extend(values.split(","))
    return {name.replace("-", "_"): values for name, values in given.items()}


def read_spec(path: Path) -> Options:
    text = ""
    for line in TextFile.open(path).lines():
        text += line
        if len(text) > _MAX_SPEC_CHARACTERS:
            raise InputError(f"{path}: a spec may have at most {_MAX_SPEC_CHARACTERS:,} characters")
    try:
        options = named(tomllib.loads(text))
        for name in options.keys() & _PATHS:
            resolved = [_beside(path, name, entry) for entry in as_list(options[name])]
            options[name] = single(name, resolved) if name == "output" else resolved
        if "mechanism" in options:
            entries = listed("mechanism", options["mechanism"])
            options["mechanism"] = [_mechanism_source(entry, path.parent) for entry in entries]
    except (ValueError, RecursionError) as error:  # InputError and TOMLDecodeError among them
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in text else ""
        hint = hint if isinstance(error, tomllib.TOMLDecodeError) else ""
        raise InputError(f"{path}: {error}{hint}") from None
    return options


def _beside(spec: Path, name: str, entry: Any) -> Path:
    if not isinstance(entry, str):
        raise InputError(f"{name} must be a path, not {shorten(entry)}")
    if re.search("[\x00-\x1f]", entry):
        raise InputError(
            f"{name} is {shorten(entry)}: a backslash began an escape; use / or 'single quotes'"
        )
    return spec.parent / entry.replace("\\", "/")


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _scalar(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    for kind in (int, float):
        try:
            return kind(given)
        except ValueError:
            continue
    return None if given.strip().lower() == "none" else given.strip()


def listed(name: str, given: Any) -> list[Any]:
    """The values of an option that takes a list: a sequence, one value, or comma-separated text."""
    entries: Iterable[Any] = as_list(given)
    split = (entry.split(",") if isinstance(entry, str) else [entry] for entry in entries)
    values = [_scalar(value) for value in itertools.chain.from_iterable(split)]
    if not values or any(isinstance(value, str) and not value for value in values):
        raise InputError(f"{name} has an empty value in {shorten(given)}")
    for value in values:
        if isinstance(value, list | dict):
            raise InputError(f"{name} takes plain values, not {shorten(value)}")
    return list(dict.fromkeys(values))


def single(name: str, given: Any) -> Any:
    values = listed(name, given)
    if len(values) > 1:
        raise InputError(f"{name} takes one value here, not {shorten(given)}")
    return values[0]


def whole(options: Options, name: str, default: int, high: int) -> int:
    return checked_number(name, single(name, options.get(name, default)), 1, high, whole=True)


def keep_of(options: Options) -> Keep:
    return Keep(**{name: single(name, options[name]) for name in KEEP_OPTIONS if name in options})


def product(lists: Mapping[str, list[Any]], limit: int, what: str) -> list[Options]:
    """Every combination, refused before it is built if there would be more than `limit`."""
    count = math.prod(map(len, lists.values()))
    if count > limit:
        raise InputError(f"the grid is too large: {count:,} {what}, and the limit is {limit:,}")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _mechanism_source(entry: Any, folder: Path) -> Any:
    """A mechanism's class, or an object whose options are still to be varied."""
    if isinstance(entry, Mechanism | type):
        return entry
    if callable(entry):
        return PriceRule(entry)
    if isinstance(entry, str) and ":" in entry:
        return PriceRule(import_rule(entry, folder), name=entry)
    if entry not in MECHANISMS:
        raise unknown_name("mechanism", entry, MECHANISMS)
    return MECHANISMS[entry]


def _parameter_values(name: str, given: Any) -> list[Any]:
    """Of one type where they can be, so that a compiled rule is compiled once."""
    flags = {"true": True, "false": False}
    values = [flags.get(v.lower(), v) if isinstance(v, str) else v for v in listed(name, given)]
    mixed = any(isinstance(value, float) for value in values)
    return [float(value) if mixed and type(value) is int else value for value in values]


def _with_parameters(mechanism: Mechanism, settings: Mapping[str, list[Any]]) -> list[Mechanism]:
    """A price rule under every combination of the parameters that it has."""
    if not isinstance(mechanism, PriceRule):
        return [mechanism]
    known = keywords_of(mechanism.function)
    own = {name: values for name, values in settings.items() if known is None or name in known}
    combinations = product(own, MAX_MECHANISMS, "combinations of a rule's parameters")
    return [replace(mechanism, parameters={**mechanism.parameters, **c}) for c in combinations]


def mechanisms_of(options: Options, default: str = "bayes,clock") -> list[Mechanism]:
    """Each mechanism under every combination of the options that it has."""
    lists = {name: listed(name, options[name]) for name in OPTIONS if name in options}
    if "step" in lists and "steps" in lists:
        raise InputError("give steps for a grid of step sizes, or step for chosen ones, not both")
    found: dict[Mechanism, None] = {}
    unused = set(lists)
    settings = {name: _parameter_values(name, v) for name, v in options.get("rule_set", {}).items()}
    for entry in listed("mechanism", options.get("mechanism", default)):
        source = _mechanism_source(entry, Path())
        base = source() if isinstance(source, type) else source
        own = {spec.name: lists[spec.name] for spec in fields(base) if spec.name in lists}
        unused -= own.keys()
        for chosen in product(own, MAX_MECHANISMS, "combinations of mechanism options"):
            found |= dict.fromkeys(_with_parameters(replace(base, **chosen), settings))
    rules = [mechanism for mechanism in found if isinstance(mechanism, PriceRule)]
    for name in settings.keys() - {name for rule in rules for name in rule.parameters}:
        if not rules:
            raise InputError(f"rule_set {name} needs a price rule of your own, as in -m my.py:rule")
        known = dict.fromkeys(name for rule in rules for name in keywords_of(rule.function) or ())
        raise unknown_name("parameter of a price rule", name, known)
    for name in sorted(unused):
        owner = MECHANISMS[owners(name)[0]]
        for value in lists[name]:
            owner(**{name: value})
        warn(f"{name} has no effect: none of these mechanisms has that option")
    auctions = sum(len(steps_of(mechanism)) for mechanism in found)
    if len(found) > MAX_MECHANISMS or auctions > MAX_VARIANTS:
        raise InputError(
            f"the grid is too large: {len(found):,} mechanisms and {auctions:,} auctions per "
            f"instance, and the limits are {MAX_MECHANISMS:,} and {MAX_VARIANTS:,}"
        )
    if len({repr(variants_of(mechanism)[0]) for mechanism in found}) < len(found):
        raise InputError("two price rules have the same name; give one PriceRule(..., name=...)")
    return list(found)
