"""A sweep's options, from flags, a TOML file or Python, under one set of names."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import Field
from pathlib import Path
from typing import Any

import numpy as np

from fastclear_generators.checks import checked_number

from ...errors import InputError, shorten, unknown_name
from ...functions import Reference
from ...mechanisms import OPTIONS
from ...options import is_given
from ...sources.reading import Reading
from ...sources.storage.schema import FORMAT_VERSION
from ...sources.text import TextFile

Options = dict[str, Any]

DRAW_OPTIONS = ("distribution", "items", "set", "bids")
SAMPLE_OPTIONS = ("agents", "bids_per_agent", "per_pool", "with_replacement")
RUN_OPTIONS = ("save", "seed", "oracle", "vcg", "core", "time_limit")
STRATEGY_OPTIONS = ("shade", "strategy", "strategy_set", "deviators")
_SETTINGS = ("set", "rule_set", "strategy_set")
_PATHS = ("from", "pools_from", "train", "output")
NAMES = (
    *DRAW_OPTIONS,
    *SAMPLE_OPTIONS,
    *OPTIONS,
    *RUN_OPTIONS,
    *STRATEGY_OPTIONS,
    *_PATHS,
    *(
        "mechanism",
        "rule_set",
        "bid_language",
        "instances",
        "encoding",
        "column",
        "ignore",
        "supply",
        "decimal",
        "workers",
        "scheduler",
    ),
)

_MAX_SPEC_CHARACTERS = 1_000_000


def merge(spec: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Options:
    """The options of a TOML file, if any, under those given directly."""
    options = read_spec(Path(spec)) if spec is not None else {}
    given = named(overrides)
    if given.keys() & {"from", "pools_from", "distribution"}:  # a new source replaces the file's
        for name in ("from", "pools_from", "distribution"):
            options.pop(name, None)
    for name in given.keys() & _SETTINGS:
        given[name] = {**options.get(name, {}), **given[name]}
    return options | given


def named(given: Mapping[str, Any]) -> Options:
    """The given options, by canonical name: `per-pool` as `per_pool`, and `from_` as `from`."""
    options = {}
    for key, value in given.items():
        name = key.replace("-", "_").removesuffix("_")
        name = "column" if name == "columns" else name
        if name not in NAMES:
            raise unknown_name("option", key, NAMES)
        if not is_given(value):
            continue
        if name in options:
            raise InputError(f"{name} is given twice")
        options[name] = parameter_settings(name, value) if name in _SETTINGS else value
    return options


def parameter_settings(option: str, given: Any) -> Options:
    """One of the `_SETTINGS` as a mapping, from a mapping or from `NAME=VALUES` strings."""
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
    """The options in a TOML spec, with its paths made relative to the file."""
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
        for name in options.keys() & {"mechanism", "distribution", "strategy", "learner"}:
            options[name] = [_function_beside(path, entry) for entry in listed(name, options[name])]
    except (ValueError, RecursionError) as error:  # InputError and TOMLDecodeError among them
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in text else ""
        hint = hint if isinstance(error, tomllib.TOMLDecodeError) else ""
        raise InputError(f"{path}: {error}{hint}") from None
    return options


def _function_beside(spec: Path, entry: Any) -> Any:
    if isinstance(entry, str) and ":" in entry:
        entry = Reference(entry)
        entry.folder = spec.parent
    return entry


def _beside(spec: Path, name: str, entry: Any) -> Path:
    if not isinstance(entry, str):
        raise InputError(f"{name} must be a path, not {shorten(entry)}")
    if re.search("[\x00-\x1f]", entry):
        raise InputError(
            f"{name} is {shorten(entry)}: a backslash began an escape; use / or 'single quotes'"
        )
    return spec.parent / entry.replace("\\", "/")


def as_list(given: Any) -> list[Any]:
    """An option's values, whether it was given one, a list or comma-separated text."""
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _parsed(given: Any, declaration: Field[Any] | None) -> Any:
    """A value from its text. A declared option reads only the kinds of value that it can have."""
    if type(given) is Reference or not isinstance(given, str):
        return given
    text = given.strip()
    if declaration and "range" not in declaration.metadata:
        return text.lower() if text.lower() in declaration.metadata.get("options", ()) else text
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    may_be_unset = declaration is None or declaration.default is None
    return None if may_be_unset and text.lower() == "none" else text


def listed(name: str, given: Any, declaration: Field[Any] | None = None) -> list[Any]:
    """The values of an option that takes a list: a sequence, one value, or comma-separated text."""
    entries: Iterable[Any] = as_list(given)
    split = (e.split(",") if isinstance(e, str) and "," in e else [e] for e in entries)
    values = [_parsed(value, declaration) for value in itertools.chain.from_iterable(split)]
    if not values or any(isinstance(value, str) and not value for value in values):
        raise InputError(f"{name} has an empty value in {shorten(given)}")
    for value in values:
        if isinstance(value, list | dict):
            raise InputError(f"{name} takes plain values, not {shorten(value)}")
    return list(dict.fromkeys(values))


def single(name: str, given: Any) -> Any:
    """The value of an option that takes only one."""
    values = listed(name, given)
    if len(values) > 1:
        raise InputError(f"{name} takes one value here, not {shorten(given)}")
    return values[0]


def whole(options: Options, name: str, default: int, high: int) -> int:
    """An option that is a whole number from 1 to `high`."""
    return checked_number(name, single(name, options.get(name, default)), 1, high, whole=True)


def product(lists: Mapping[str, list[Any]], limit: int, what: str) -> list[Options]:
    """Every combination, refused before it is built if there would be more than `limit`."""
    count = math.prod(map(len, lists.values()))
    if count > limit:
        raise InputError(f"the grid is too large: {count:,} {what}, and the limit is {limit:,}")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def keyword_values(name: str, given: Any) -> list[Any]:
    """The values of a keyword of a user's function.

    They are of one type where they can be, so that a compiled rule is compiled once.
    """
    flags = {"true": True, "false": False}
    values = [flags.get(v.lower(), v) if isinstance(v, str) else v for v in listed(name, given)]
    mixed = any(isinstance(value, float) for value in values)
    return [float(value) if mixed and type(value) is int else value for value in values]


def reading_of(spec: Options, version: int = FORMAT_VERSION) -> Reading:
    """How these options say that a source is to be read."""
    return Reading(
        train=spec.get("train"),
        encoding=str(spec["encoding"]) if "encoding" in spec else None,
        decimal=str(spec["decimal"]) if "decimal" in spec else None,
        bid_language=single("bid_language", spec["bid_language"])
        if "bid_language" in spec
        else None,
        columns=spec.get("column"),
        supply=spec.get("supply"),
        ignore=spec.get("ignore"),
        version=version,
    )
