"""Mechanisms: frozen option classes, and the Python that hands them to the kernels."""

from .base import Mechanism
from .bayes import Bayes
from .clock import Clock
from .interval import Interval
from .rule import PriceRule, RoundState

MECHANISMS: dict[str, type[Mechanism]] = {"bayes": Bayes, "clock": Clock, "interval": Interval}

__all__ = ["MECHANISMS", "Bayes", "Clock", "Interval", "Mechanism", "PriceRule", "RoundState"]
