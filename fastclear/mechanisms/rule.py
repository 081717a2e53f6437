"""A user's own price rule, inside the same loop, bidders and clearing test as the others."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError, shorten, unknown_name
from .base import PriorMechanism, Traits

Array = Any


class RoundState(NamedTuple):
    """What a price rule sees after a round that did not clear. Money is in units."""

    round: int  # the round just played, from 1
    bundles: Array  # (bids, goods) 1.0 where a bid needs a good; goods are items or cliques
    supply: Array  # (goods,)
    prices: Array  # (goods,) as quoted in that round
    costs: Array  # (bids,)
    bids: Array  # (bids,) 1.0 accepted, 0.0 refused, 0.5 indifferent
    prior_mean: Array  # (bids,)
    prior_variance: Array  # (bids,)
    lower: Array  # (bids,) bounds on each value that the answers so far imply
    upper: Array
    memory: Array  # (4, max(bids, goods)) the rule's own; zeros when an auction starts


# With XOR bidders the bids are the bundles named so far, and one more field says whose they are.
XorRoundState = NamedTuple(  # type: ignore[misc]
    "XorRoundState", [(name, Array) for name in (*RoundState._fields, "bidder")]
)


class Batched:
    """A function marked by `batched`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __get__(self, owner: Any, kind: type | None = None) -> Batched:
        return self if owner is None else Batched(self.function.__get__(owner, kind))


def batched(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a price rule that takes many auctions at once.

    Each field of its state has a leading axis, padded with zeros to one size, and it returns
    (auctions, goods) prices.
    """
    if not callable(function):
        raise InputError(f"batched marks a function, not {type(function).__name__}")
    return Batched(function)


def is_batched(function: Any) -> bool:
    while isinstance(function, functools.partial):
        function = function.func
    return isinstance(function, Batched) or isinstance(
        inspect.getattr_static(function, "__call__", None), Batched
    )


def keywords_of(function: Any) -> dict[str, Any] | None:
    """A rule's parameters after the state, with their defaults. None if it takes any keyword."""
    try:
        _, *own = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in own):
        return None
    return {p.name: p.default for p in own if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


@dataclass(frozen=True, kw_only=True)
class PriceRule(PriorMechanism):
    """A mechanism whose next prices are `function(state, **parameters)`.

    The function is plain Python, `numba.njit`, or `fastclear.batched`.
    """

    function: Callable[..., Any] = field(kw_only=False)
    name: str = ""  # in the `mechanism` column; by default the function's own
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)  # each is a column

    traits = Traits("a price rule", pricings=("item", "clique"), items="every", seconds=1e-7)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputError(f"a price rule must be a function, not {type(self.function).__name__}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.function, "__name__", "rule"))
        known, checked = keywords_of(self.function), {}
        for name, given in sorted(self.parameters.items()):
            if known is not None and name not in known:
                raise unknown_name(f"parameter of {self.name}:", name, known)
            value = given.item() if getattr(given, "ndim", None) == 0 else given
            if not (value is None or type(value) in (bool, int, float, str)) or value != value:
                raise InputError(f"{name} must be a number, a flag or text, not {shorten(value)}")
            if type(value) is int and (
                type((known or {}).get(name)) is float or abs(value) >= 2**63
            ):
                value = float(value)
            checked[name] = value
        object.__setattr__(self, "parameters", checked)
