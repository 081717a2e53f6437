"""A user's price rule, and what it is shown after each round."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Array = Any


class UsersRule(NamedTuple):
    """A function from a `RoundState` to the next prices."""

    function: Callable[..., Any]
    name: str
    parameters: Mapping[str, Any]  # its keyword arguments
    is_batched: bool  # whether it takes many auctions at once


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


def state_class(xor: bool) -> Any:
    """The class of the state that a rule is shown."""
    return XorRoundState if xor else RoundState
