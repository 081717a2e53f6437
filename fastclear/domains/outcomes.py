"""Outcomes: who got what and paid what, whichever the domain and the mechanism.

A *variant* is one of the auctions that a mechanism holds on each instance, such as a clock's step.
Auctions are numbered `variant * instances + instance`. All amounts are money.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..instances.ragged import Array

if TYPE_CHECKING:
    from .base import Domain


class Awards(NamedTuple):
    """The bundles that were won, in order of auction. An OR bidder may have several."""

    auction: Array  # (awards,)
    bidder: Array  # its position in the domain's `agents`
    row: Array | None  # the row that won, within its instance, if it was one of the rows
    value: Array
    payment: Array
    bundle: Array  # its position in the lists below
    bundle_start: Array
    items: Array  # once for each unit

    def totals(self, amounts: Array, auctions: int) -> Array:
        """(auctions,) the sums of amounts that are given by award."""
        return np.bincount(self.auction, amounts, auctions).astype(float, copy=False)


class TrajectoryPayments(NamedTuple):
    """VCG payments that come from playing the auction again without each bidder."""

    amount: Array  # (variants, bidders)
    cleared_without: Array


class RoundAnswers(NamedTuple):
    """What each row of an instance was quoted and answered, round after round."""

    start: Array  # (rounds + 1,)
    costs: Array
    answers: Array  # ACCEPT, INDIFFERENT or REFUSE
    belief_mean: Array | None  # NaN until the bundle is named
    belief_variance: Array | None
    demand: Array | None = None  # (entries, items) the bundle named, if bundles are not listed


class History(NamedTuple):
    """Every round of every auction, in order of auction."""

    instance: Array  # (rounds,)
    round: Array
    item_start: Array  # (rounds + 1,)
    prices: Array | None  # by item; a round without item prices has none
    answers: RoundAnswers | None = None
    welfare: Array | None = None  # of the provisional allocation, or NaN
    priced_sets: Any = None  # a function from a round's position to what else carried a price


class Progress(NamedTuple):
    """The provisional allocations of each auction."""

    start: Array  # (auctions + 1,)
    round: Array
    queries: Array  # of both kinds, of the bidder who had been asked most
    welfare: Array


@dataclass
class Outcomes:
    """How a mechanism's auctions on one domain ended. Tables are (variants, instances)."""

    domain: Domain
    cleared: Array
    rounds: Array
    demand_queries: Array
    value_queries: Array
    troubles: dict[str, Array] = field(default_factory=dict)  # counts, by the name of a column
    tolerance: float = 0.0  # money units within which a bidder was indifferent
    noisy: bool = False  # whether bidders made mistakes
    # These are there only for a mechanism that runs its own auction, which has one variant:
    bundles_named: Array | None = None
    payment_rules: list[str | None] | None = None  # by which `Market.settle` set the payments
    # These are there only if the run asks for them:
    awards: Awards | None = None
    timed_out: Array | None = None  # whether settling ran out of time
    costs: Array | None = None  # (variants, rows) the last quoted
    prices: Array | None = None  # (variants, items) the last quoted, or NaN if there were none
    vcg: TrajectoryPayments | None = None
    history: History | None = None
    progress: Progress | None = None
