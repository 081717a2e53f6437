"""Brero and Lahaie's Bayesian clearing mechanism."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import choice, parameter

from .base import PriorMechanism, Traits


@dataclass(frozen=True, kw_only=True)
class Bayes(PriorMechanism):
    """Normal beliefs by assumed density filtering, and the most probable clearing prices.

    With default options and single-minded bidders this is the paper's auction.
    """

    solver: str = choice("newton", "em", about="how the price objective is maximised")
    beta: float = parameter(10.0, 1e-6, 1e9, "precision, per unit, that bids are assumed to have")
    variance_floor: float = parameter(0.01, 0, 1e6, "least variance of a belief, in units squared")

    traits = Traits("bayes")
