"""A thin driver compiled around a user's `njit` rule, for the loop to call through a hook."""

from __future__ import annotations

import functools
import inspect
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from ..kernels.auction.ledger import Auction, hook
from ..kernels.rules.external import MEMORY_ROWS, Shown
from ..mechanisms.rule import PriceRule, RoundState, XorRoundState


@functools.lru_cache(64)
def _bounds_checked(function: Any) -> Any:
    """The same rule, but an index out of range is an error rather than a write to our memory."""
    options = {**function.targetoptions, "boundscheck": True}
    return numba.jit(locals=function.locals, **options)(function.py_func)


@functools.lru_cache(1024, typed=True)
def _driver(function: Any, xor: bool, *values: Any) -> Any:
    def drive(shown: Shown, auction: Auction) -> float:
        n, m, width = shown.n, shown.m, max(shown.n, shown.m)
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

    as_state = _xor_state if xor else _state
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(drive)


@numba.njit(inline="always")
def _state(seen: Any, bidder: Any) -> Any:
    a, b, c, d, e, f, g, h, i, j, k = seen
    return RoundState(a, b, c, d, e, f, g, h, i, j, k)


@numba.njit(inline="always")
def _xor_state(seen: Any, bidder: Any) -> Any:
    a, b, c, d, e, f, g, h, i, j, k = seen
    return XorRoundState(a, b, c, d, e, f, g, h, i, j, k, bidder)  # type: ignore[call-arg]


def compile_rule(rule: PriceRule, xor: bool) -> tuple[Any, Any] | None:
    """The rule with its bounds checked and its driver, or None if Python must call it."""
    function: Any = rule.function
    keywords = dict(rule.parameters)
    while isinstance(function, functools.partial) and not function.args:
        function, keywords = function.func, function.keywords | keywords
    if not is_jitted(function) or not function.targetoptions.get("nopython", True):
        return None
    try:
        bound = inspect.signature(function.py_func).bind(None, **keywords)
        bound.apply_defaults()
        checked = _bounds_checked(function)
        drive = _driver(checked, xor, *list(bound.arguments.values())[1:])
        hook(drive, Shown())
    except (NumbaError, TypeError):  # calling it from Python works, or says what is wrong
        return None
    return functools.partial(checked, **keywords), drive
