"""The options that mechanisms share, and the hooks through which they differ."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from scipy import special

from fastclear_generators.checks import Parameters, choice, parameter

from ..kernels.auction import Trace, run_auctions
from ..kernels.state import Auction, Batch, Beliefs, Ends, Rules, new_auction
from ..market.goods import Catalogue, essential
from ..market.ragged import Array


@dataclass(frozen=True, kw_only=True)
class Mechanism(Parameters, ABC):
    """The options of every mechanism."""

    pricing: str = choice("item", "clique", about="what carries a price")
    tolerance: float = parameter(
        0.0, 0, 1e6, "units from its cost within which a bid is indifferent"
    )
    noise_beta: float | None = parameter(None, 1e-6, 1e12, "probit bidders' precision, per unit")
    max_rounds: int = parameter(100, 1, 100_000, "the round at which an auction gives up")

    _name: ClassVar[str]
    _has_beliefs: ClassVar[bool] = False

    @abstractmethod
    def _rules(self) -> Rules: ...

    def _common_rules(self, kind: int) -> Rules:
        noise_sd = 0.0 if self.noise_beta is None else 1 / self.noise_beta
        return Rules(kind, self.max_rounds, self.tolerance, noise_sd)

    def _scale(self, unit: Array) -> Array:
        """The amount of money that counts as 1 in each instance's prices and beliefs."""
        return unit

    def _steps(self) -> Array:
        """One entry for each auction that the mechanism holds per instance."""
        return np.zeros(1)

    def _variants(self) -> list[dict[str, Any]]:
        """For each of those auctions, its `mechanism` and option columns."""
        options = {spec.name: getattr(self, spec.name) for spec in fields(self) if spec.metadata}
        return [{"mechanism": self._name, **options}]

    def _priced_items(self, bid_start: Array, every_item: Catalogue) -> Catalogue:
        """Under item pricing, the items that this mechanism could ever put a price on."""
        return essential(bid_start, every_item)

    def _priors(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean, variance

    def _play(self, batch: Batch, ends: Ends) -> None:
        no_trace = Trace(np.zeros(0), np.zeros((4, 0)))
        run_auctions(batch, self._rules(), self._steps(), room_for(batch), ends, no_trace)

    def _play_traced(self, batch: Batch, ends: Ends) -> Trace:
        self._play(batch, ends)  # only now is the trace's length known
        rounds = ends.rounds.sum(axis=0)
        goods, bids = (rounds @ np.diff(start) for start in (batch.good_start, batch.bid_start))
        trace = Trace(np.zeros(goods), np.zeros((4, bids)))
        run_auctions(batch, self._rules(), self._steps(), room_for(batch), ends, trace)
        return trace

    def _chance(self, beliefs: Beliefs, threshold: Array, above: bool) -> Array:
        """The chance that each bidder acts as if its value were above, or not above, a threshold.

        By default, under the prior cut to the bounds that earlier answers imply.
        """
        n = len(threshold)
        mean, lower, upper = beliefs.prior_mean[:n], beliefs.lower[:n], beliefs.upper[:n]
        sd = np.maximum(np.sqrt(beliefs.prior_variance[:n]), 1e-12)
        cut = np.clip(threshold, lower, upper)

        def log_mass(start: Array, stop: Array) -> Array:
            # Mirrored into the lower tail, where a remote interval keeps its digits.
            a, b = (start - mean) / sd, (stop - mean) / sd
            near, far = special.log_ndtr(np.where(a > 0, [-a, -b], [b, a]))
            return near + np.log(-np.expm1(far - near))

        with np.errstate(invalid="ignore", divide="ignore"):
            part = log_mass(cut, upper) if above else log_mass(lower, cut)
            chance = np.exp(part - log_mass(lower, upper))
        return np.where(np.isfinite(chance), chance, (threshold < upper) == above)


@dataclass(frozen=True, kw_only=True)
class PriorMechanism(Mechanism):
    """A mechanism that reads the priors, which can be made wrong on purpose."""

    prior_bias: float = parameter(1.0, 0, 1e6, "factor on every prior mean")
    prior_spread: float = parameter(1.0, 0, 1e6, "factor on every prior standard deviation")

    def _priors(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean * self.prior_bias, variance * self.prior_spread**2


def largest(start: Array) -> int:
    """The length of the longest list."""
    return int(np.diff(start).max(initial=0))


def room_for(batch: Batch) -> Auction:
    return new_auction(largest(batch.bid_start), largest(batch.good_start))
