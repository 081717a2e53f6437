"""Records of named parameters that check their own values."""

import math
import numbers
from dataclasses import dataclass, field, fields
from typing import Any


class InputError(ValueError):
    """An option, parameter or file cannot be used. The message names the cause.

    Examples:
        >>> fastclear.draw_instances("region", 1)
        Traceback (most recent call last):
        fastclear.InputError: unknown distribution 'region'; did you mean 'regions'?
    """


def parameter(default: Any, low: float, high: float, about: str) -> Any:
    """A numeric field with its inclusive range. An integer default admits only integers."""
    return field(default=default, metadata={"range": (low, high), "about": about})


def choice(*options: str, about: str, default: str | None = None) -> Any:
    """A text field. Unless a default is given, that is its first option."""
    return field(default=default or options[0], metadata={"options": options, "about": about})


def flag(about: str) -> Any:
    """A field that is false unless it is set. It also takes the words that a command line gives."""
    return field(default=False, metadata={"flag": True, "about": about})


def checked_flag(name: str, value: Any) -> bool:
    """A value as true or false, or an error that names the parameter."""
    word = str(value).lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return word in ("true", "yes", "1")


def checked_number(name: str, value: Any, low: float, high: float, whole: bool) -> Any:
    """`value` as an int or a float, if it is one between `low` and `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high) or (whole and value != math.floor(value)):
        kind, form = ("a whole number", ",d") if whole else ("a number", "g")
        raise InputError(f"{name} must be {kind} from {low:{form}} to {high:{form}}, not {value!r}")
    return int(value) if whole else float(value) + 0.0  # adding zero turns -0.0 into 0.0


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A frozen record whose `parameter`, `choice` and `flag` fields are checked when it is made."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            options = spec.metadata.get("options")
            if value is None and options:  # as everywhere, None means that it was not given
                object.__setattr__(self, spec.name, spec.default)
            elif options and value not in options:
                raise InputError(f"{spec.name} must be one of {', '.join(options)}, not {value!r}")
            if "flag" in spec.metadata:
                object.__setattr__(self, spec.name, checked_flag(spec.name, value))
            if "range" in spec.metadata and not (value is None and spec.default is None):
                low, high = spec.metadata["range"]
                number = checked_number(spec.name, value, low, high, isinstance(spec.default, int))
                object.__setattr__(self, spec.name, number)
