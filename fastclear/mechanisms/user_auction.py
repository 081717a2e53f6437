"""A user's own auction, held on a `Market` and judged by the referee."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..engines.market.market import Market
from ..engines.market.outcome import Outcome
from ..errors import InputError
from .base import payment_choice
from .query import QueryMechanism, demand_query_limit, proof_tolerance, value_query_limit
from .users import Marked, UsersFunction

MAX_DEMAND_QUERIES = 100_000
MAX_VALUE_QUERIES = 1_000_000


class OwnAuction(Marked):
    """A function marked by `auction`."""


def auction(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as a mechanism that runs its own auction.

    Args:
        function: It takes a `Market` and any keyword parameters, and returns an `Outcome`.

    Returns:
        The marked function, which `run`, `run_sweep` and `-m` accept. To set its keywords in
        Python, wrap it in `functools.partial`.

    Examples:
        >>> @fastclear.auction
        ... def all_to_one(market):
        ...     bidders = range(market.n_bidders)
        ...     bids = [(i, market.supply, market.value(i, market.supply)) for i in bidders]
        ...     return market.settle(bids, "vcg")
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, all_to_one, outcomes=True)["revenue"].to_pylist()
        [4.0]
    """
    if not callable(function):
        raise InputError(f"auction marks a function, not {type(function).__name__}")
    return OwnAuction(function)


@dataclass(frozen=True, kw_only=True)
class UserAuction(UsersFunction, QueryMechanism):
    """A mechanism whose outcome is `function(market, **parameters)`."""

    payment_rule: str = payment_choice("bid")
    max_demand_queries: int = demand_query_limit(MAX_DEMAND_QUERIES)
    max_value_queries: int = value_query_limit(MAX_VALUE_QUERIES)
    tolerance: float | None = proof_tolerance()

    kind = "auction"
    newer_options = ("tolerance",)
    states_payment_rule = False

    @classmethod
    def of(cls, function: Any, name: str = "") -> UserAuction:
        """The mechanism of a marked function. A partial one's plain keywords become columns."""
        if not isinstance(function, functools.partial) or function.args:
            return cls(function, name=name)
        plain = {k: v for k, v in function.keywords.items() if isinstance(v, int | float | str)}
        return cls(function, name=name or getattr(function.func, "__name__", ""), parameters=plain)

    def hold(self, market: Market) -> Outcome:
        return self.function(market, **self.parameters)
