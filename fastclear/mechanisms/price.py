"""Mechanisms that only choose the next prices, and so play in the compiled loop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from fastclear_generators.checks import choice, parameter

from ..domains.base import Domain, Profile
from ..engines.loop.engine import AnyRule
from ..engines.loop.holding import price_outcomes
from ..engines.loop.options import LoopOptions
from ..engines.outcomes import Outcomes
from ..errors import InputError
from ..options import RunOptions
from .base import TOLERANCE_HELP, Effort, Mechanism, payment_choice, round_limit


@dataclass(frozen=True, kw_only=True)
class PriceMechanism(Mechanism):
    """The options and the behaviour that all price rules share."""

    pricing: str = choice("item", "clique", "adaptive", about="what carries a price")
    tolerance: float = parameter(0.0, 0, 1e6, TOLERANCE_HELP)
    noise_beta: float | None = parameter(
        None, 1e-6, 1e12, "noisy bidders' precision, per money unit"
    )
    max_rounds: int = round_limit(100)
    final_bids: str = choice(
        "clock", "raised", "profit-max", about="the bids that settle an auction that did not clear"
    )
    payment_rule: str = payment_choice("bid")

    kind = "rule"
    sets_prices = True
    aims_to_clear = True
    pricings: ClassVar[tuple[str, ...]] = ("item", "clique", "adaptive")
    seconds_per_bid: ClassVar[float] = 2e-7  # in one round, roughly

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pricing not in self.pricings:
            who = "a price rule" if self.kind == PriceMechanism.kind else self.kind
            raise InputError(
                f"{who} has no {self.pricing} pricing; use --pricing "
                f"{' or '.join(self.pricings)} with it, or -m bayes or interval or revealed"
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
        # Few auctions reach the cap at the paper's size; from 50 bids on, most do.
        crowding = (np.maximum(profile.bids, 10) / 10) ** 1.2
        rounds = 2 + self.max_rounds * np.minimum(1, self._share_of_cap() * crowding)
        each = self._round_seconds(profile) + profile.round_seconds
        return Effort(rounds, self.max_rounds, rounds * each)

    def _share_of_cap(self) -> float:
        """The share of the round cap that an auction of the paper's size takes."""
        return 0.15

    def _round_seconds(self, profile: Profile) -> Any:
        width = 1 + np.minimum(profile.items, profile.bids) / 30
        return self.seconds_per_bid * profile.bids * width

    def gains_from_threads(self, profile: Profile, options: RunOptions) -> bool:
        finds_core = options.settles and self.payment_rule == "core"
        return self.users_code() is None and not finds_core

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        return price_outcomes(domain, self.loop_options(), self.rule(), options)

    def rehearsal(self) -> Self:
        return replace(self, max_rounds=2)

    def loop_options(self) -> LoopOptions:
        """How the price loop is to hold its auctions."""
        return LoopOptions(
            self.pricing,
            self.tolerance,
            self.noise_beta,
            self.max_rounds,
            self.final_bids,
            self.payment_rule,
        )

    def rule(self) -> AnyRule:
        """What turns each round's answers into the next prices."""
        raise NotImplementedError

    def bid_precision(self) -> float | None:
        """The precision that it assumes bids to have, unless it takes them as exact."""
        return None


@dataclass(frozen=True, kw_only=True)
class PriorMechanism(PriceMechanism):
    """A price mechanism that reads the priors, which can be made wrong on purpose."""

    prior_bias: float = parameter(1.0, 0, 1e6, "factor on every prior mean")
    prior_spread: float = parameter(1.0, 0, 1e6, "factor on every prior standard deviation")

    def loop_options(self) -> LoopOptions:
        return (
            super().loop_options()._replace(prior_factors=(self.prior_bias, self.prior_spread**2))
        )


@dataclass(frozen=True, kw_only=True)
class BoundsMechanism(PriorMechanism):
    """A price mechanism that keeps bounds on values, by which it can judge its priors."""

    calibration: str = choice("none", "scale", about="rescale the priors to fit the answers")

    def loop_options(self) -> LoopOptions:
        return super().loop_options()._replace(priced_items="essential", has_beliefs=True)
