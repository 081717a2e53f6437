"""Mechanisms that only choose the next prices, and so play in the compiled loop."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fastclear_generators.checks import choice, parameter

from ..errors import InputError
from .base import Effort, Mechanism, payment_choice

if TYPE_CHECKING:
    from ..domains.base import Domain, Profile
    from ..domains.outcomes import Outcomes
    from ..kernels.auction.batch import Ends
    from ..kernels.auction.ledger import Rule
    from ..kernels.auction.loop import Seat
    from ..loop.driver import Rounds
    from ..loop.layout import BatchLayout
    from ..loop.user_rules import Pricer
    from ..options import RunOptions


@dataclass(frozen=True, kw_only=True)
class PriceMechanism(Mechanism):
    """The options and the behaviour that all price rules share."""

    pricing: str = choice("item", "clique", "adaptive", about="what carries a price")
    tolerance: float = parameter(0.0, 0, 1e6, "money units within which a bidder is indifferent")
    noise_beta: float | None = parameter(
        None, 1e-6, 1e12, "noisy bidders' precision, per money unit"
    )
    max_rounds: int = parameter(100, 1, 100_000, "the round at which an auction gives up")
    final_bids: str = choice(
        "clock", "raised", "profit-max", about="the bids that settle an auction that did not clear"
    )
    payment_rule: str = payment_choice("bid")

    kind = "rule"
    sets_prices = True
    aims_to_clear = True
    pricings: ClassVar[tuple[str, ...]] = ("item", "clique", "adaptive")
    priced_items: ClassVar[str] = "every"  # or "essential" or "contested": see `instances.goods`
    in_money: ClassVar[bool] = False  # whether its prices are kept in money, not in money units
    has_beliefs: ClassVar[bool] = False
    seconds_per_bid: ClassVar[float] = 2e-7  # in one round, roughly

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pricing not in self.pricings:
            from . import MECHANISMS

            able = [n for n, k in MECHANISMS.items() if self.pricing in getattr(k, "pricings", ())]
            who = self.kind if self.kind in MECHANISMS else "a price rule"
            raise InputError(
                f"{who} has no {self.pricing} pricing; use --pricing "
                f"{' or '.join(self.pricings)} with it, or -m {' or '.join(able)}"
            )

    def obstacle(self, profile: Profile) -> str | None:
        if self.pricing != "item" and profile.multi_unit:
            return f"{self.pricing} prices need one unit of each item; use --pricing item"
        if self.pricing == "adaptive" and not profile.adaptive_prices:
            return f"the bidders of {profile.name} answer only item prices; use --pricing item"
        if self.pricing == "clique" and profile.xor:
            instead = "adaptive" if profile.adaptive_prices else "item"
            return (
                "clique prices need every bundle in advance; for XOR bidders use --pricing "
                f"{instead}"
            )
        return None

    def effort(self, profile: Profile) -> Effort:
        import numpy as np

        # Few auctions reach the cap at the paper's size; from 50 bids on, most do.
        crowding = (np.maximum(profile.bids, 10) / 10) ** 1.2
        rounds = 2 + self.max_rounds * np.minimum(1, self._share_of_cap() * crowding)
        each = self._round_seconds(profile) + profile.round_seconds
        return Effort(rounds, self.max_rounds, rounds * each)

    def _share_of_cap(self) -> float:
        """The share of the round cap that an auction of the paper's size takes."""
        return 0.15

    def _round_seconds(self, profile: Profile) -> Any:
        import numpy as np

        width = 1 + np.minimum(profile.items, profile.bids) / 30
        return self.seconds_per_bid * profile.bids * width

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        from ..loop.outcomes import price_outcomes

        return price_outcomes(domain, self, options)

    def rehearsal(self) -> Self:
        return replace(self, max_rounds=2)

    # What the loop asks of it.

    def kernels(self, layout: BatchLayout) -> Rule:
        """Its compiled rule, with working space for this batch."""
        raise NotImplementedError

    def live_kernels(self, layout: BatchLayout, seat: Seat) -> tuple[Rule, Pricer | None]:
        """Its rule for one live auction, and what sets the prices if the rule does not."""
        return self.kernels(layout), None

    def run_auctions(self, layout: BatchLayout, ends: Ends, traced: bool) -> Rounds | None:
        """Play the batch into `ends`, by the fastest way that it has."""
        from ..loop.engine import play_loop

        return play_loop(layout, ends, traced)

    def plays_steps_in_lanes(self, domain: Domain) -> bool:
        """Whether the batch should be laid out for the clock's fast path."""
        return False

    def step_sizes(self) -> list[float]:
        """One entry for each variant."""
        return [0.0]

    def price_scale(self) -> float:
        """How many money units count as 1 in its prices and beliefs."""
        return 1.0

    def prior_factors(self) -> tuple[float, float]:
        """The factors on every prior mean and on every prior variance."""
        return 1.0, 1.0

    def bid_precision(self) -> float | None:
        """The precision that it assumes bids to have, unless it takes them as exact."""
        return None


@dataclass(frozen=True, kw_only=True)
class PriorMechanism(PriceMechanism):
    """A price mechanism that reads the priors, which can be made wrong on purpose."""

    prior_bias: float = parameter(1.0, 0, 1e6, "factor on every prior mean")
    prior_spread: float = parameter(1.0, 0, 1e6, "factor on every prior standard deviation")

    def prior_factors(self) -> tuple[float, float]:
        return self.prior_bias, self.prior_spread**2


@dataclass(frozen=True, kw_only=True)
class BoundsMechanism(PriorMechanism):
    """A price mechanism that keeps bounds on values, by which it can judge its priors."""

    calibration: str = choice("none", "scale", about="rescale the priors to fit the answers")

    priced_items = "essential"
    has_beliefs = True
