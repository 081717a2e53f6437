"""Brero and Lahaie's Bayesian clearing mechanism."""

import functools
from dataclasses import dataclass
from typing import Any

from fastclear_generators.checks import choice, parameter

from ..domains.base import Profile
from ..domains.listed import ListedDomain
from ..engines.loop.driver import Pace
from ..engines.loop.engine import CompiledRule
from ..engines.loop.layout import BatchLayout
from ..engines.loop.options import LoopOptions
from ..kernels.loop.batch import Ends
from ..kernels.loop.ledger import Rule
from ..kernels.machine.cache import is_compiled
from ..kernels.rules import bayes, bayes_lanes
from .price import PriorMechanism

_FILLS_LANES = 100  # instances: with fewer, most lanes would wait for the longest auction
_WORTH_COMPILING = 2000  # instances. The lanes give the same results as the loop, only sooner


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

    def obstacle(self, profile: Profile) -> str | None:
        if self.solver == "em" and profile.xor and not super().obstacle(profile):
            return (
                "em takes no XOR bidders, whose M-step does not separate by bid; use --solver "
                "newton"
            )
        return super().obstacle(profile)

    def _round_seconds(self, profile: Profile) -> Any:
        return super()._round_seconds(profile) * (8 if self.solver == "em" else 1)

    def loop_options(self) -> LoopOptions:
        return super().loop_options()._replace(priced_items="essential", has_beliefs=True)

    def rule(self) -> CompiledRule:
        solver, beta, floor = self.solver, self.beta, self.variance_floor
        as_in_the_paper = solver == "newton" and not (self.tolerance or self.noise_beta)
        return CompiledRule(
            functools.partial(_kernels, solver, beta, floor),
            functools.partial(_play_in_lanes, beta, floor) if as_in_the_paper else None,
        )

    def bid_precision(self) -> float:
        return self.beta


def _kernels(solver: str, beta: float, variance_floor: float, layout: BatchLayout) -> Rule:
    ahead = solver == "newton" and not (layout.hidden or layout.adaptive)
    return bayes.rule(layout.capacity, solver, beta, variance_floor, ahead)


def _play_in_lanes(beta: float, variance_floor: float, layout: BatchLayout, ends: Ends) -> None:
    """Play the small auctions one to a lane of a vector, if there are enough to repay it."""
    domain = layout.domain
    if layout.hidden or layout.adaptive or len(domain) < min(_FILLS_LANES, _WORTH_COMPILING):
        return
    if len(domain) >= _WORTH_COMPILING or is_compiled(bayes_lanes.run_auctions):
        assert isinstance(domain, ListedDomain)
        bids = domain.bid_record(layout.bidding)
        auctions = bayes_lanes.new_auctions(bids, ends, beta, variance_floor)
        pace = Pace(1000)
        while bayes_lanes.run_auctions(auctions, pace.next()):
            pass
