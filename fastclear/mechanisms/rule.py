"""A user's own price rule, inside the same loop, bidders and clearing test as the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ..errors import InputError
from .price import PriorMechanism
from .users import Marked, UsersFunction

if TYPE_CHECKING:
    from ..domains.base import Profile
    from ..kernels.auction.batch import Ends
    from ..kernels.auction.ledger import Rule
    from ..kernels.auction.loop import Seat
    from ..loop.driver import Rounds
    from ..loop.layout import BatchLayout
    from ..loop.user_rules import Pricer

Array = Any


class RoundState(NamedTuple):
    """What a price rule sees after a round that did not clear. Amounts are in money units.

    A good is anything that carries a price: an item, or under clique pricing a clique. With XOR
    bidders the bids are the bundles named so far, and one more field, `bidder`, says whose each is.

    Attributes:
        round: The round just played, from 1.
        bundles: The (bids, goods) quantity that each bid needs of each good.
        supply: The (goods,) units of each good.
        prices: The (goods,) prices that were quoted in that round.
        costs: The (bids,) cost of each bundle.
        bids: The (bids,) answers: 1.0 accepted, 0.0 refused, and 0.5 indifferent. An XOR bidder's
            is 1 over the number of options that it named.
        prior_mean: The (bids,) prior mean of each value.
        prior_variance: The (bids,) prior variance.
        lower: The (bids,) lower bound on each value that the answers imply.
        upper: The (bids,) upper bound.
        memory: A (4, max(bids, goods)) array for the rule's own use, zero when an auction starts.

    Examples:
        >>> def excess_demand(state: fastclear.RoundState):
        ...     return state.bids @ state.bundles - state.supply
    """

    round: int
    bundles: Array
    supply: Array
    prices: Array
    costs: Array
    bids: Array
    prior_mean: Array
    prior_variance: Array
    lower: Array
    upper: Array
    memory: Array


# With XOR bidders the bids are the bundles named so far, and one more field says whose they are.
XorRoundState = NamedTuple(  # type: ignore[misc]
    "XorRoundState", [(name, Array) for name in (*RoundState._fields, "bidder")]
)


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

    def state_class(self, xor: bool) -> Any:
        """The class of the state that the function is shown."""
        return XorRoundState if xor else RoundState

    def _keeps_its_name(self, name: str, value: Any) -> bool:
        """A parameter keeps a name that we took after price rules were released."""
        from ..formats.storage.schema import version_of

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

    def run_auctions(self, layout: BatchLayout, ends: Ends, traced: bool) -> Rounds | None:
        from ..loop.user_rules import play_rule

        return play_rule(layout, self, ends, traced)

    def live_kernels(self, layout: BatchLayout, seat: Seat) -> tuple[Rule, Pricer]:
        from ..kernels.rules import external
        from ..loop.user_rules import Pricer

        watch = external.new_watch(layout.capacity, seat)
        return external.waiting_rule(watch), Pricer(self, layout.capacity, watch)
