"""The paper's baseline: a clock auction that moves prices by excess demand."""

from dataclasses import dataclass, replace
from typing import Any, Self

from fastclear_generators.checks import parameter

from ..domains.base import Domain, Profile
from ..domains.listed import ListedDomain
from ..engines.loop.driver import Pace
from ..engines.loop.engine import CompiledRule, play
from ..engines.loop.holding import batch_outcomes
from ..engines.loop.layout import BatchLayout
from ..engines.loop.options import LoopOptions
from ..engines.outcomes import Outcomes
from ..instances.ragged import Array
from ..kernels.loop.batch import Ends
from ..kernels.rules import clock, clock_lanes
from ..options import RunOptions
from .base import Variant
from .price import PriceMechanism


@dataclass(frozen=True, kw_only=True)
class Clock(PriceMechanism):
    """The paper's clock auction, which moves each price in proportion to its excess demand.

    It holds one auction for each of the steps 1/steps, 2/steps .. 1, or for `step` alone if that
    is given. A step is a share of the instance's largest value.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, fastclear.Clock(steps=4))["step"].to_pylist()
        [0.25, 0.5, 0.75, 1.0]
    """

    steps: int = parameter(100, 1, 10_000, "try the steps 1/N, 2/N .. 1")
    step: float | None = parameter(None, 1e-9, 1e3, "this step alone, a share of the largest value")

    kind = "clock"
    pricings = ("item", "clique")
    seconds_per_bid = 1e-9

    def step_sizes(self) -> list[float]:
        """The step of each variant."""
        if self.step is not None:
            return [self.step]
        return [k / self.steps for k in range(1, self.steps + 1)]

    def settings(self) -> Variant:
        settings = super().settings()
        if self.step is not None:
            return settings | {"steps": None}
        del settings["step"]
        return settings

    def variants(self) -> list[Variant]:
        settings = self.settings()
        return [settings | {"step": step} for step in self.step_sizes()]

    def one_variant(self, domain: Domain, seed: int) -> tuple[Self, str | None]:
        """The clock at the step of its grid that clears soonest."""
        if self.step is not None:
            return self, None
        ends = play(domain, self.loop_options(), self.rule(), seed).ends
        step = self.step_sizes()[(ends.rounds + ~ends.cleared).argmin()]
        note = f"Showing step {step:g}, the best of {self.steps}; see --step."
        return replace(self, step=step), note

    def play_at(self, step_sizes: Array, domain: Domain, options: RunOptions) -> Outcomes:
        """One auction on each instance, at that instance's own of these step sizes."""
        truth = domain if domain.truth is None else domain.truth
        whole_step = replace(self, step=1.0).loop_options()
        top_value = step_sizes * truth.top_values()
        return batch_outcomes(domain, whole_step, self.rule(), options, top_value)

    def _share_of_cap(self) -> float:
        return 0.5

    def _round_seconds(self, profile: Profile) -> Any:
        idle_lanes = len(self.step_sizes()) < 4
        no_lanes = profile.multi_unit or (self.tolerance and profile.xor)
        slowdown = 20 if idle_lanes or no_lanes else 2 if self.tolerance else 1
        return slowdown * super()._round_seconds(profile)

    def loop_options(self) -> LoopOptions:
        options = super().loop_options()
        return options._replace(
            priced_items="contested",
            in_money=True,  # so that round prices meet round values exactly
            steps=tuple(self.step_sizes()),
            steps_in_lanes=True,
        )

    def rule(self) -> CompiledRule:
        return CompiledRule(lambda layout: clock.rule(layout.batch), _play_in_lanes)


def _play_in_lanes(layout: BatchLayout, ends: Ends) -> None:
    """Play every auction, with a step size in each lane of a vector."""
    domain = layout.domain
    capacity = layout.capacity
    assert isinstance(domain, ListedDomain)
    groups = domain.groups if domain.xor else None
    lanes = clock_lanes.new_lanes(domain.bid_record(layout.bidding), ends, capacity, groups)
    work = len(ends.rounds) * capacity.rounds * (capacity.nonzeros + 1)
    pace = Pace(max(10**7 // work, 1))
    first = 0
    while first < len(domain):
        stop = min(first + pace.next(), len(domain))
        clock_lanes.run_clocks(lanes, first, stop)
        first = stop
