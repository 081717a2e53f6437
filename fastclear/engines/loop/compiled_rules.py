"""A thin driver compiled around a user's `njit` rule, for the loop to call through a hook.

A rule with `cache=True` is kept with our kernels. It is compiled again after any change to its
code, to a compiled function that it calls in any file, or to a value that either reads, and for
each new value of a keyword.

A rule is not kept if it uses what cannot be compared in that way, such as a `jitclass`, a
`vectorize` function, an overload from outside Numba, or a global array of over a megabyte. A rule
that takes an array or a compiled function as a keyword is called from Python in each round, and is
compiled in each process.

A helper that has its own `cache=True`, and that is reached through `register_jitable` or an
overload, is loaded from Numba's cache. That looks only at the helper's file, and so misses a change
to anything that the helper takes from another.
"""

import functools
import inspect
from typing import Any

import numba
import numpy as np

from ...kernels.loop.ledger import Auction, hook
from ...kernels.machine.cache import attach_driver_cache
from ...kernels.machine.checked import NumbaError, is_nopython, map_tuples, with_bounds_checked
from ...kernels.machine.code_key import asks_for_cache, code_key
from ...kernels.rules.external import MEMORY_ROWS, Shown
from ...keywords import map_partial
from .round_state import UsersRule, state_class


@functools.lru_cache(1024, typed=True)
def _driver(function: Any, key: str | None, kind: Any, *values: Any) -> Any:
    """The driver for these values of the rule's keywords. With a `code_key`, it is kept on disk."""

    @numba.njit(inline="always")
    def plain_state(seen: Any, bidder: Any) -> Any:
        a, b, c, d, e, f, g, h, i, j, k = seen
        return kind(a, b, c, d, e, f, g, h, i, j, k)

    @numba.njit(inline="always")
    def xor_state(seen: Any, bidder: Any) -> Any:
        a, b, c, d, e, f, g, h, i, j, k = seen
        return kind(a, b, c, d, e, f, g, h, i, j, k, bidder)

    def drive(shown: Shown, auction: Auction) -> float:
        n = shown.n
        m = shown.m
        width = max(shown.n, shown.m)
        seen = (
            auction.round,
            shown.bundles[: n * m].reshape(n, m),
            shown.supply[:m],
            shown.prices[:m],
            shown.costs[:n],
            shown.bids[:n],
            shown.prior_mean[:n],
            shown.prior_variance[:n],
            shown.lower[:n],
            shown.upper[:n],
            shown.memory[: MEMORY_ROWS * width].reshape(MEMORY_ROWS, width),
        )
        prices = np.asarray(function(as_state(seen, shown.bidder[:n]), *values))
        if len(prices) != m:
            return np.nan
        for good in range(m):
            shown.excess[good] = prices[good]
        return 0.0

    as_state = xor_state if "bidder" in kind._fields else plain_state
    if key is None or (variant := code_key((kind._fields, values))) is None:
        return numba.njit(drive)
    drive.__qualname__ += key + variant
    return attach_driver_cache(numba.njit(drive), function.py_func, key, variant)


def _copied(value: Any) -> Any:
    """The value, with each compiled function in it as an uncached copy that checks bounds."""

    def copy(part: Any) -> Any:
        return with_bounds_checked(part, code_key(part) or "") if is_nopython(part) else part

    return map_tuples(copy, value)


def never_stale(function: Any) -> Any:
    """A function for Python to call. Numba's own cache would miss a change to a helper."""
    return map_partial(function, lambda own: _copied(own) if asks_for_cache(own) else own, _copied)


def compile_rule(rule: UsersRule, xor: bool) -> tuple[Any, Any] | None:
    """The rule with its bounds checked, and its driver if the loop can call it. None if plain."""
    function: Any = rule.function
    keywords = dict(rule.parameters)
    while isinstance(function, functools.partial) and not function.args:
        keywords = function.keywords | keywords
        function = function.func
    if rule.is_batched or not is_nopython(function):
        return None
    try:
        bound = inspect.signature(function.py_func).bind(None, **keywords)
        bound.apply_defaults()
        key = code_key(function) if asks_for_cache(function) else None
        checked = with_bounds_checked(function, key or "")
        values = list(bound.arguments.values())[1:]
        # In a driver, a function that is passed in would be called in a way that drops its errors.
        drive = None
        if all(_copied(value) is value for value in values):
            drive = _driver(checked, key, state_class(xor), *values)
            hook(drive, Shown())
    except (NumbaError, TypeError):  # calling it from Python works, or says what is wrong
        return None
    keywords = (function.py_func.__kwdefaults__ or {}) | keywords  # Numba does not fill those in
    return functools.partial(checked, **{k: _copied(v) for k, v in keywords.items()}), drive
