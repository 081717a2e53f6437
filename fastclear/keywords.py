"""The keyword parameters of a user's function, which sweeps vary and tables record."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .errors import InputError, shorten, unknown_name


def show(value: Any) -> str:
    """A label's, an option's or a keyword's value as text."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


def parameters_of(function: Any) -> list[inspect.Parameter]:
    """The parameters of a plain or a compiled function. There are none if they cannot be read."""
    try:
        return list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    except (TypeError, ValueError):
        return []


def map_partial(
    function: Any,
    on_function: Callable[[Any], Any],
    on_argument: Callable[[Any], Any] = lambda argument: argument,
) -> Any:
    """A function after a change. A partial one is made again from its changed parts."""
    if not isinstance(function, functools.partial):
        return on_function(function)
    inner = map_partial(function.func, on_function, on_argument)
    keywords = {name: on_argument(value) for name, value in function.keywords.items()}
    return functools.partial(inner, *map(on_argument, function.args), **keywords)


def keywords_of(function: Any, arguments: int = 1) -> dict[str, Any] | None:
    """A function's parameters after our `arguments`, with their defaults. None if it takes any."""
    every = parameters_of(function)
    own = every[arguments:]
    if not every or any(parameter.kind is parameter.VAR_KEYWORD for parameter in own):
        return None
    return {p.name: p.default for p in own if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def checked_keywords(
    function: Any, who: str, given: Mapping[str, Any], arguments: int = 1
) -> dict[str, Any]:
    """Keyword arguments that the function takes, and that a table's column can hold."""
    known = keywords_of(function, arguments)
    checked = {}
    for name, value in sorted(given.items()):
        if known is not None and name not in known:
            raise unknown_name(f"parameter of {who}:", name, known)
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        if not (value is None or type(value) in (bool, int, float, str)) or value != value:
            raise InputError(f"{name} must be a number, a flag or text, not {shorten(value)}")
        is_float = type((known or {}).get(name)) is float
        if type(value) is int and (is_float or abs(value) >= 2**63):
            value = float(value)
        checked[name] = value
    return checked
