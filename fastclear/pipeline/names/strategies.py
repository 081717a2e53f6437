"""What `--shade`, `--strategy`, `--strategy-set` and `--deviators` name."""

from collections.abc import Mapping
from typing import Any

from fastclear_generators.checks import checked_number

from ...errors import InputError, shorten, unknown_name
from ...functions import named_function, plain_keywords, with_keywords_shown
from ...keywords import checked_keywords, keywords_of
from ...strategies import ALL, EACH, Deviations, Strategy
from .spec import Options, keyword_values, listed, product

MAX_STRATEGIES = 1000
_MAX_SHADE = 1e6
_ARGUMENTS = 2  # the bundles and their values


def deviations_of(spec: Options) -> Deviations:
    """Each factor and each function is one strategy."""
    strategies = [*_shades(spec), *_functions(spec)]
    if not strategies:
        if "deviators" in spec:
            raise InputError("deviators needs a strategy: give --shade or --strategy")
        return Deviations()
    if len(strategies) > MAX_STRATEGIES:
        raise InputError(
            f"the grid is too large: {len(strategies):,} strategies, and the limit is "
            f"{MAX_STRATEGIES:,}"
        )
    titles = [strategy.title for strategy in strategies]
    if twice := next((title for k, title in enumerate(titles) if title in titles[:k]), None):
        raise InputError(f"two strategies have the name {twice}; rename one, or leave it out")
    deviators = [_deviator(entry) for entry in listed("deviators", spec.get("deviators", EACH))]
    agents = tuple(sorted({entry for entry in deviators if isinstance(entry, int)}))
    return Deviations(tuple(strategies), EACH if EACH in deviators else agents, ALL in deviators)


def _shades(spec: Options) -> list[Strategy]:
    given = listed("shade", spec["shade"]) if "shade" in spec else []
    factors = (factor for factor in given if factor is not None)
    return [Strategy(checked_number("shade", one, 0, _MAX_SHADE, whole=False)) for one in factors]


def _functions(spec: Options) -> list[Strategy]:
    """Each function under every combination of the keyword parameters that it has."""
    settings = {name: keyword_values(name, v) for name, v in spec.get("strategy_set", {}).items()}
    given = listed("strategy", spec["strategy"]) if "strategy" in spec else []
    functions = [named_function("a strategy", entry) for entry in given if entry is not None]
    if settings and not functions:
        raise InputError("strategy_set needs a strategy of your own, as in --strategy my.py:budget")
    strategies = []
    taken: dict[str, Any] = {}
    for name, function in functions:
        known = keywords_of(function, _ARGUMENTS)
        own = {key: values for key, values in settings.items() if known is None or key in known}
        taken |= own | (known or {})
        for chosen in product(own, MAX_STRATEGIES, "combinations of a strategy's parameters"):
            strategies.append(_with_keywords(name, function, chosen))
    for key in settings:
        if key not in taken:
            raise unknown_name("parameter of a strategy", key, taken)
    return strategies


def _with_keywords(name: str, function: Any, chosen: Mapping[str, Any]) -> Strategy:
    """A partial function's numbers and texts count among its keywords."""
    keywords = checked_keywords(function, name, {**plain_keywords(function), **chosen}, _ARGUMENTS)
    return Strategy(name=with_keywords_shown(name, keywords), function=function, keywords=keywords)


def _deviator(entry: Any) -> int | str:
    if not isinstance(entry, str):
        return checked_number("deviators", entry, 0, 2**31 - 1, whole=True)
    if entry.lower() not in (EACH, ALL):
        raise InputError(f"deviators takes each, all or an agent's number, not {shorten(entry)}")
    return entry.lower()
