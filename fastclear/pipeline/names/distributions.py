"""What `-d` and `--set` name: distributions, value models and users' generators."""

from dataclasses import Field, fields, replace
from typing import Any

import pyarrow as pa

import fastclear_generators
from fastclear_generators.value_model import ValueModel

from ...errors import InputError, unknown_name
from ...functions import import_function
from ...keywords import keywords_of
from ...sources.drawing.generative import Generative
from ...sources.drawing.users import Generator
from ...sources.reading import KNOWN, UNITS
from ...sources.storage.schema import FORMAT_VERSION, NEVER_LABELS
from ..tables.columns import ARROW_TYPES, joint_kind
from .spec import Options, keyword_values, listed, product

MAX_CELLS = 10_000
DISTRIBUTIONS: dict[str, Any] = {
    **fastclear_generators.CATS,
    "generative": Generative,
    **fastclear_generators.VALUE_MODELS,
}


def make_distribution(name: str, parameters: dict[str, Any]) -> Any:
    """The built-in distribution or value model with this name and these parameters."""
    if str(name).upper() == "L8":
        raise InputError("L8 is not offered: CATS never implemented its values, which are all 0")
    if name not in DISTRIBUTIONS:
        raise unknown_name("distribution", name, DISTRIBUTIONS)
    known = [spec.name for spec in fields(DISTRIBUTIONS[name])]
    for parameter in parameters.keys() - known:
        raise unknown_name(f"parameter of {name}", parameter, known)
    return DISTRIBUTIONS[name](**parameters)


def as_generator(entry: Any) -> Any:
    """A user's generator, if that is what the entry names. Otherwise the entry itself."""
    if isinstance(entry, str) and ":" in entry:
        return Generator(import_function(entry), str(entry))
    if callable(entry):
        named = getattr(entry, "func", entry)
        return Generator(entry, getattr(named, "__name__", "generator"))
    return entry


def distributions_of(spec: Options, version: int = FORMAT_VERSION) -> list[tuple[str, Any]]:
    """Each named distribution under every combination of the parameters that it has."""
    given = listed("distribution", spec.get("distribution", [*fastclear_generators.DISTRIBUTIONS]))
    settings = spec.get("set", {})
    found: list[tuple[str, Any]] = []
    every: dict[str, None] = {}
    for entry in (as_generator(entry) for entry in given):
        if isinstance(entry, Generator):
            known = keywords_of(entry.function)
            names = settings if known is None else known
            own = {name: keyword_values(name, settings[name]) for name in settings if name in names}
            choices = product(own, MAX_CELLS, "cells")
            if entry.name in dict(found):
                raise InputError(f"two generators are called {entry.name}; rename one")
            found += [(entry.name, replace(entry, parameters=chosen)) for chosen in choices]
        else:
            names = _declared(make_distribution(entry, {}), version)
            own = {
                name: listed(name, settings[name], names[name])
                for name in settings
                if name in names
            }
            choices = product(own, MAX_CELLS, "cells")
            found += [(entry, make_distribution(entry, chosen)) for chosen in choices]
        every |= dict.fromkeys(names)
    for parameter in settings.keys() - every:
        if any(parameter in parameters_of(own, FORMAT_VERSION) for _, own in found):
            raise InputError(
                f"this sweep is older than the parameter {parameter}; choose another folder"
            )
        raise unknown_name(f"parameter of {', '.join(dict(found))}:", parameter, every)
    return found


def _declared(distribution: Any, version: int) -> dict[str, Field[Any]]:
    """A built-in distribution's parameters. An old sweep goes on without those gained since."""
    declared = {spec.name: spec for spec in fields(distribution)}
    if version > 3 or not isinstance(distribution, ValueModel):
        return declared
    gained = {"legacy", *(f"{kind}_bidders" for kind in distribution.types)}
    if isinstance(distribution, fastclear_generators.LSVM):
        gained.remove("regional_bidders")
    return {name: spec for name, spec in declared.items() if name not in gained}


def parameters_of(distribution: Any, version: int) -> dict[str, Any]:
    """The value of each parameter that was set, or that a built-in distribution has."""
    if isinstance(distribution, Generator):
        return dict(distribution.parameters)
    return {name: getattr(distribution, name) for name in _declared(distribution, version)}


def label_name(parameter: str) -> str:
    """The label of a parameter. A generator's keyword gives way to a column of ours."""
    taken = parameter in (*KNOWN, *UNITS, *NEVER_LABELS, "world", "source")
    return f"label_{parameter}" if taken else parameter


def parameter_labels(values: list[Options], names: list[str]) -> list[dict[str, pa.Scalar]]:
    """The labels of these parameters, from each distribution's values: null where it has none."""
    labels: list[dict[str, pa.Scalar]] = [{} for _ in values]
    for name in names:
        kind = joint_kind(own.get(name) for own in values)
        for own, target in zip(values, labels, strict=True):
            value = None if own.get(name) is None else kind(own[name])
            target[label_name(name)] = pa.scalar(value, ARROW_TYPES[kind])
    return labels
