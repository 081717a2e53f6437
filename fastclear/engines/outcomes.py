"""How a mechanism's auctions ended, whichever engine held them. All amounts are money."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..domains.awards import Awards, RoundAnswers
from ..domains.base import Domain
from ..instances import ragged
from ..instances.ragged import Array

# The rounds after which a price rule's provisional allocation is found.
CHECKPOINTS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200)


class TrajectoryPayments(NamedTuple):
    """VCG payments that come from playing the auction again without each bidder."""

    amount: Array  # (variants, bidders)
    cleared_without: Array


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
    is_unknown: Array | None = None  # (auctions,) where they could not be found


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

    def has_vcg(self) -> Array:
        """(variants, instances) whether the VCG payments exist: every economy has cleared."""
        assert self.vcg is not None
        return self.cleared & (ragged.sums(self.domain.agents[0], ~self.vcg.cleared_without) == 0)

    def surplus(self) -> Array:
        """(variants, bidders) the value of what each won, less its VCG or else its own payment."""
        awards = self.awards
        assert awards is not None
        start, agents = self.domain.agents
        paid = awards.payment
        owed: Any = 0.0
        if self.vcg is not None:
            has_vcg = self.has_vcg()
            paid = np.where(has_vcg.ravel()[awards.auction], 0, paid)
            owed = self.vcg.amount * has_vcg[:, ragged.owners(start)]
        place = awards.auction // len(self.domain) * len(agents) + awards.bidder
        left = np.bincount(place, awards.value - paid, len(self.cleared) * len(agents))
        return left.reshape(-1, len(agents)) - owed
