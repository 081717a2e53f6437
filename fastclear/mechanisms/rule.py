"""A user's own price rule, inside the same loop, bidders and clearing test as the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from ..domains.base import Profile
from ..engines.loop.round_state import UsersRule
from ..errors import InputError
from ..keywords import map_partial
from ..sources.storage.schema import version_of
from .price import PriorMechanism
from .users import Marked, UsersFunction


class Batched(Marked):
    """A function marked by `batched`."""


def batched(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a price rule that takes many auctions at once.

    Args:
        function: Each field of its state has a leading axis, and is padded with zeros to one size.
            It returns (auctions, goods) prices.

    Returns:
        The marked function.

    Examples:
        >>> @fastclear.batched
        ... def rising(state):
        ...     demand = (state.bids[:, None, :] @ state.bundles)[:, 0]
        ...     return state.prices + 0.5 * (demand > state.supply)
        >>> len(fastclear.run(fastclear.draw_instances("paths", 50), rising))
        50
    """
    if not callable(function):
        raise InputError(f"batched marks a function, not {type(function).__name__}")
    return Batched(function)


@dataclass(frozen=True, kw_only=True)
class PriceRule(UsersFunction, PriorMechanism):
    """A mechanism of your own that only chooses the next prices.

    Args:
        function: It takes a `RoundState`, and returns a price for each good in money units. It is
            plain Python, `numba.njit`, or marked by `batched`.
        name: Its name in the `mechanism` column. The default is the function's own.
        parameters: Keyword arguments for the function. Each becomes a column.

    Examples:
        >>> def rising(state, step):
        ...     return state.prices + step * (state.bids @ state.bundles > state.supply)
        >>> rule = fastclear.PriceRule(rising, parameters={"step": 0.5})
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, rule)["step"].to_pylist()
        [0.5]
    """

    pricings = ("item", "clique")
    seconds_per_bid = 1e-7

    @property
    def is_batched(self) -> bool:
        """Whether the function takes many auctions at once."""
        return Batched.marks(self.function)

    def _keeps_its_name(self, name: str, value: Any) -> bool:
        """A parameter keeps a name that we took after price rules were released."""
        if version_of(name) > 2 and name not in ("source", "distribution", "pool"):
            return (
                name not in self.declared() or getattr(self, name) == self.declared()[name].default
            )
        return super()._keeps_its_name(name, value)

    def _round_seconds(self, profile: Profile) -> Any:
        is_quick = self.is_batched or hasattr(self.function, "py_func")
        showing = 1e-9 * profile.bids * profile.items
        return super()._round_seconds(profile) + showing + (0 if is_quick else 3e-5)

    def rehearsal(self) -> Self:
        """A user's rule might not expect a toy instance, so another stands in for it."""
        return replace(self, function=lambda state: state.prices, parameters={}, max_rounds=2)

    def rule(self) -> UsersRule:
        return UsersRule(_unmarked(self.function), self.name, self.parameters, self.is_batched)


def _unmarked(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function without the mark of `batched`, which would hide whether it is compiled."""
    return map_partial(function, lambda own: own.function if isinstance(own, Batched) else own)
