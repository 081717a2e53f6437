"""What bidders answered and won, as explicit bundles, whichever the domain.

A *variant* is one of the auctions that a mechanism holds on each instance, such as a clock's step.
Auctions are numbered `variant * instances + instance`. Amounts are money unless stated.
"""

from typing import NamedTuple

import numpy as np

from ..instances.ragged import Array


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


class Rounds(NamedTuple):
    """Every round, by variant, then instance, then round. Money is in the working scale."""

    variant: Array
    instance: Array
    round: Array
    good_start: Array
    prices: Array
    slot_start: Array
    bids: Array  # (slots, 5) as in `Trace`


class RoundAnswers(NamedTuple):
    """What each row of an instance was quoted and answered, round after round."""

    start: Array  # (rounds + 1,)
    costs: Array
    answers: Array  # ACCEPT, INDIFFERENT or REFUSE
    belief_mean: Array | None  # NaN until the bundle is named
    belief_variance: Array | None
    demand: Array | None = None  # (entries, items) the bundle named, if bundles are not listed
