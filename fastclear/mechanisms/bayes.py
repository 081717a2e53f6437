"""Brero and Lahaie's Bayesian clearing mechanism."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fastclear_generators.checks import choice, parameter

from ..kernels.state import BAYES, Beliefs, Rules
from ..market.ragged import Array
from .base import PriorMechanism


@dataclass(frozen=True, kw_only=True)
class Bayes(PriorMechanism):
    """Normal beliefs by assumed density filtering, and the most probable clearing prices.

    With default options this is the paper's auction.
    """

    solver: str = choice("newton", "em", about="how the price objective is maximised")
    beta: float = parameter(10.0, 1e-6, 1e9, "precision, per unit, that bids are assumed to have")
    variance_floor: float = parameter(0.01, 0, 1e6, "least variance of a belief, in units squared")

    _name = "bayes"
    _has_beliefs = True

    def _rules(self) -> Rules:
        return self._common_rules(BAYES)._replace(
            beta=self.beta, variance_floor=self.variance_floor, use_em=self.solver == "em"
        )

    def _chance(self, beliefs: Beliefs, threshold: Array, above: bool) -> Array:
        n = len(threshold)
        sd = np.sqrt(beliefs.variance[:n] + self.beta**-2)
        return special.ndtr((beliefs.mean[:n] - threshold) / (sd if above else -sd))
