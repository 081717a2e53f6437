"""The paper's baseline: a clock auction that moves prices by excess demand."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import parameter

from .base import Mechanism, Traits


@dataclass(frozen=True, kw_only=True)
class Clock(Mechanism):
    """One auction for each of the steps 1/steps, 2/steps .. 1, or for `step` alone if given.

    A step is a share of the instance's largest value.
    """

    steps: int = parameter(100, 1, 10_000, "try the steps 1/N, 2/N .. 1")
    step: float | None = parameter(None, 1e-9, 1e3, "this step alone, a share of the largest value")

    # In money, round prices meet round values exactly.
    traits = Traits("clock", ("item", "clique"), items="contested", in_money=True, seconds=1e-9)
