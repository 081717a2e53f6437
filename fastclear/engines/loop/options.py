"""The options of the price loop, which are all that it knows of a mechanism besides its rule."""

from typing import NamedTuple

from ...kernels.loop.ledger import MAX_NAMED

FINAL_BIDS = 100  # that each bidder adds under profit-max


class LoopOptions(NamedTuple):
    """How a price rule's auctions are held. The first six are the mechanism's own options."""

    pricing: str
    tolerance: float
    noise_beta: float | None
    max_rounds: int
    final_bids: str
    payment_rule: str
    priced_items: str = "every"  # or "essential" or "contested": see `instances.goods`
    in_money: bool = False  # whether prices are kept in money, and not in money units
    price_scale: float = 1.0  # how many money units count as 1 in prices and beliefs
    prior_factors: tuple[float, float] = (1.0, 1.0)  # on every prior mean, and on every variance
    has_beliefs: bool = False
    steps: tuple[float, ...] = (0.0,)  # one for each variant
    steps_in_lanes: bool = False  # whether the rule's fast path plays the steps side by side

    @property
    def extra_final_bids(self) -> int:
        """How many bundles a bidder adds to those that it named, if its auction does not clear."""
        return FINAL_BIDS if self.final_bids == "profit-max" else 0

    @property
    def most_named(self) -> int:
        """How many bundles one XOR bidder can make known."""
        each_round = MAX_NAMED if self.tolerance else 1
        return self.max_rounds * each_round + self.extra_final_bids
