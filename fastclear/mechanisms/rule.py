"""A user's own price rule, inside the same loop, bidders and clearing test as the others."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels import auction as steps
from ..kernels.auction import Trace
from ..kernels.state import CUTOFFS, EXTERNAL, Auction, Batch, Ends, Rules
from ..market import ragged
from ..market.goods import Catalogue
from ..market.ragged import Array
from .base import PriorMechanism, room_for


class RoundState(NamedTuple):
    """What a price rule sees after a round that did not clear. Money is in units."""

    round: int  # the round just played, from 1
    bundles: Array  # (bids, goods) 1.0 where a bid needs a good; goods are items or cliques
    supply: Array  # (goods,)
    prices: Array  # (goods,) as quoted in that round
    costs: Array  # (bids,)
    bids: Array  # (bids,) 1.0 accepted, 0.0 refused, 0.5 indifferent
    prior_mean: Array  # (bids,)
    prior_variance: Array  # (bids,)
    lower: Array  # (bids,) bounds on each value that the answers so far imply
    upper: Array
    memory: Array  # (4, max(bids, goods)) the rule's own; zeros when an auction starts


@dataclass(frozen=True, kw_only=True)
class PriceRule(PriorMechanism):
    """A mechanism whose next prices are `function(state)`, in plain Python or `numba.njit`."""

    function: Callable[[RoundState], ArrayLike] = field(kw_only=False)
    name: str = ""  # in the `mechanism` column; by default the function's own

    _name = "rule"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputError(f"a price rule must be a function, not {type(self.function).__name__}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.function, "__name__", "rule"))

    def _rules(self) -> Rules:
        return self._common_rules(EXTERNAL)

    def _variants(self) -> list[dict[str, Any]]:
        return [{**variant, "mechanism": self.name} for variant in super()._variants()]

    def _priced_items(self, bid_start: Array, every_item: Catalogue) -> Catalogue:
        return every_item

    def _play_traced(self, batch: Batch, ends: Ends) -> Trace:
        rounds: list[Trace] = []
        self._play(batch, ends, rounds)
        return Trace(*(np.concatenate(parts, axis=-1) for parts in zip(*rounds, strict=True)))

    def _play(self, batch: Batch, ends: Ends, trace: list[Trace] | None = None) -> None:
        auction, rules = room_for(batch), self._rules()
        for instance in range(len(batch.unit)):
            bids = slice(*batch.bid_start[instance : instance + 2])
            goods = slice(*batch.good_start[instance : instance + 2])
            n, m = bids.stop - bids.start, goods.stop - goods.start
            steps.begin(batch, instance, auction, rules)
            reprice = self._pricer(batch, instance, auction)
            for round_ in range(1, self.max_rounds + 1):
                steps.poll(batch, instance, auction, rules, round_)
                if trace is not None:
                    seen = auction.costs, auction.answers, *auction.beliefs[2:4]
                    trace.append(Trace(auction.prices[:m].copy(), np.stack(seen)[:, :n]))
                cleared = steps.advance(batch, instance, auction, rules, round_, 0.0)
                if cleared or round_ == self.max_rounds:
                    break
                reprice(round_)
            ends.rounds[0, instance], ends.cleared[0, instance] = round_, cleared
            ends.search_cutoffs[0, instance] = auction.trouble[CUTOFFS]
            if len(ends.won):
                ends.won[0, bids], ends.costs[0, bids] = auction.won[:n], auction.costs[:n]
                ends.accepted[0, bids] = auction.accepted[:n]
                ends.prices[0, goods] = auction.prices[:m]

    def _pricer(self, batch: Batch, instance: int, auction: Auction) -> Callable[[int], None]:
        """A function that asks the rule for prices after a round, and quotes them."""
        start = batch.goods.bundle_start[
            batch.bid_start[instance] : batch.bid_start[instance + 1] + 1
        ]
        supply = batch.goods.supply[slice(*batch.good_start[instance : instance + 2])].copy()
        n, m, known = len(start) - 1, len(supply), auction.beliefs
        bundles, memory = np.zeros((n, m)), np.zeros((4, max(n, m)))
        bundles[ragged.owners(start), batch.goods.bundles[start[0] : start[-1]]] = 1.0
        per_bid = known.prior_mean, known.prior_variance, known.lower, known.upper

        def reprice(round_: int) -> None:
            # Copies, so that the rule can change them freely and has no view of other arrays.
            quoted = auction.prices[:m].copy(), auction.costs[:n].copy()
            bids = 0.5 + 0.5 * auction.answers[:n]
            seen = (array[:n].copy() for array in per_bid)
            state = RoundState._make([round_, bundles, supply, *quoted, bids, *seen, memory])
            auction.prices[:m] = self._ask(state)
            steps.quote(batch, instance, auction)

        return reprice

    def _ask(self, state: RoundState) -> Array:
        try:
            prices = np.asarray(self.function(state), dtype=float)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[1:2]
            place = "".join(f" at {Path(f.filename).name}, line {f.lineno}" for f in frame)
            raise InputError(
                f"price rule {self.name} failed{place}: {type(error).__name__}: {error}"
            ) from error
        if prices.shape != state.prices.shape:
            raise InputError(
                f"price rule {self.name} must return {len(state.prices)} prices, "
                f"not an array of shape {prices.shape}"
            )
        if not (np.isfinite(prices) & (prices >= 0)).all():
            raise InputError(
                f"price rule {self.name} returned a negative, infinite or NaN price "
                f"after round {state.round}"
            )
        return prices
