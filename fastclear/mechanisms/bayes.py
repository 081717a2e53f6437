"""Brero and Lahaie's Bayesian clearing mechanism."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fastclear_generators.checks import choice, parameter

from .price import PriorMechanism

if TYPE_CHECKING:
    from ..domains.base import Profile
    from ..kernels.auction.batch import Ends
    from ..kernels.auction.ledger import Rule
    from ..loop.driver import Rounds
    from ..loop.layout import BatchLayout


@dataclass(frozen=True, kw_only=True)
class Bayes(PriorMechanism):
    """The Bayesian auction: a normal belief about each value, and the likeliest clearing prices.

    With default options and single-minded bidders this is the paper's auction.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.Bayes(beta=5))["cleared"].to_pylist()
        [True]
    """

    solver: str = choice("newton", "em", about="how the price objective is maximised")
    beta: float = parameter(10.0, 1e-6, 1e9, "the precision assumed of bids, per money unit")
    variance_floor: float = parameter(0.01, 0, 1e6, "a belief's least variance, in money units")

    kind = "bayes"
    priced_items = "essential"
    has_beliefs = True

    def obstacle(self, profile: Profile) -> str | None:
        if self.solver == "em" and profile.xor and not super().obstacle(profile):
            return (
                "em takes no XOR bidders, whose M-step does not separate by bid; use --solver "
                "newton"
            )
        return super().obstacle(profile)

    def _round_seconds(self, profile: Profile) -> Any:
        return super()._round_seconds(profile) * (8 if self.solver == "em" else 1)

    def kernels(self, layout: BatchLayout) -> Rule:
        from ..kernels.rules.bayes import rule

        return rule(self, layout.capacity)

    def run_auctions(self, layout: BatchLayout, ends: Ends, traced: bool) -> Rounds | None:
        from ..loop.engine import play_bayes_lanes

        as_in_the_paper = self.solver == "newton" and not (self.tolerance or self.noise_beta)
        simple = layout.domain.has_fast_paths and not (layout.hidden or layout.adaptive)
        if as_in_the_paper and simple and not traced:
            play_bayes_lanes(layout, ends)
        return super().run_auctions(layout, ends, traced)

    def bid_precision(self) -> float:
        return self.beta
