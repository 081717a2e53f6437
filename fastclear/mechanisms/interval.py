"""Interval beliefs: an extension, not part of the paper."""

from __future__ import annotations

from dataclasses import dataclass

from ..kernels.state import INTERVAL, Rules
from .base import PriorMechanism


@dataclass(frozen=True, kw_only=True)
class Interval(PriorMechanism):
    """The paper's price update, fed the prior truncated to exact bounds on each value."""

    _name = "interval"
    _has_beliefs = True

    def _rules(self) -> Rules:
        return self._common_rules(INTERVAL)
