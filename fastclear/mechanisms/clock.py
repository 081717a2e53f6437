"""The paper's baseline: a clock auction that moves prices by excess demand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastclear_generators.checks import parameter

from ..kernels.clock import new_lanes, run_clocks
from ..kernels.state import CLOCK, Batch, Ends, Rules
from ..market.goods import Catalogue, contested
from ..market.ragged import Array
from .base import Mechanism, largest


@dataclass(frozen=True, kw_only=True)
class Clock(Mechanism):
    """One auction for each of the steps 1/steps, 2/steps .. 1, or for `step` alone if given.

    A step is a share of the instance's largest value.
    """

    steps: int = parameter(100, 1, 10_000, "number of step sizes")
    step: float | None = parameter(None, 1e-9, 1e3, "one step size, in place of the grid")

    _name = "clock"

    def _scale(self, unit: Array) -> Array:
        return np.ones(len(unit))  # in money, round prices meet round values exactly

    def _rules(self) -> Rules:
        return self._common_rules(CLOCK)

    def _steps(self) -> Array:
        if self.step is not None:
            return np.array([self.step])
        return np.arange(1, self.steps + 1) / self.steps

    def _variants(self) -> list[dict[str, Any]]:
        (shared,) = super()._variants()
        steps = self.steps if self.step is None else None
        return [{**shared, "steps": steps, "step": step} for step in self._steps().tolist()]

    def _priced_items(self, bid_start: Array, every_item: Catalogue) -> Catalogue:
        return contested(bid_start, every_item)

    def _play(self, batch: Batch, ends: Ends) -> None:
        if self.tolerance > 0:  # the lanes do not search ties
            super()._play(batch, ends)
        else:
            steps, nonzeros = self._steps(), largest(batch.goods.member_start[batch.good_start])
            sizes = largest(batch.bid_start), largest(batch.good_start), nonzeros
            run_clocks(batch, self._rules(), steps, new_lanes(len(steps), *sizes), ends)
