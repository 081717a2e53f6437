"""Winner determination for one set of XOR bids: by the kernel, or else by HiGHS."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...instances.arrays import MAX_SUPPLY
from ...instances.ragged import Array
from ...kernels.exact.bidder_search import by_bidder, search
from ...kernels.exact.packing import TIE
from .conflicts import MOST_TIES, conflicts_of, heaviest_sets, suits
from .highs import Solution, solve_packing
from .intervals import heaviest_intervals

MOST_SEARCHED = 60  # bidders: with more, HiGHS is faster
_FEW_BIDDERS = 12  # with whom the search by bidder is the fastest
_MOST_CELLS = 5_000_000  # bidders times bids, in the search's working space


@dataclass(frozen=True)
class XorBids:
    """Bundles of which each bidder may win one. One that exceeds the supply must weigh nothing."""

    quantities: Array  # (bids, items)
    bidder: Array  # (bids,) numbered from 0
    supply: Array  # (items,)
    time_limit: float
    largest_first: bool = True  # search the bidders by their heaviest bid, rather than by number

    def search(self, weights: Array) -> tuple[Array, bool]:
        """The heaviest feasible set that the kernel finds, and whether it is proven."""
        won = np.zeros(len(weights), bool)
        weights = np.array(weights, float)
        by_weight = (-weights).argsort(kind="stable")[: np.count_nonzero(weights > 0)]
        if not len(by_weight):
            return won, True
        bidder = np.array(self.bidder, np.int64)
        order = np.empty(len(by_weight), np.int64)
        room = bidder.item(bidder.argmax()) + 2
        list_start, counts, cursor = (np.zeros(room, np.int64) for _ in range(3))
        used = by_bidder(by_weight, bidder, self.largest_first, order, list_start, counts, cursor)
        list_start = list_start[: used + 1]
        if len(list_start) > MOST_SEARCHED or len(list_start) * len(order) > _MOST_CELLS:
            return won, False
        if self.supply.max() > MAX_SUPPLY:  # as of eligibility points: the kernel counts in 16 bits
            return won, False
        if used > _FEW_BIDDERS and (winners := self._of_single_units(order, weights)) is not None:
            won[winners] = True
            return won, True
        quantities = np.ascontiguousarray(self.quantities, np.int16)
        supply = np.array(self.supply, np.int64)
        return won, search(quantities, order, list_start, weights, supply, won)

    def _of_single_units(self, bids: Array, weights: Array) -> Array | None:
        """The heaviest set of these bids, if a search for items of one unit finds it.

        Of equal sets it favours the earlier bids, as the search by bidder does.
        """
        if self.supply.max() > 1:
            return None
        bidder = self.bidder[bids]
        quantities = self.quantities[bids]
        won = heaviest_intervals(quantities, bidder, weights[bids], self.time_limit)
        if won is not None:
            return bids[won]
        if not suits(len(bids), self.supply):
            return None
        conflicts = conflicts_of(quantities) | (bidder == bidder[:, None])
        sets, is_all = heaviest_sets(conflicts, weights[bids], TIE, MOST_TIES, self.time_limit)
        return bids[max(sets, key=np.ndarray.tobytes)] if is_all else None

    def solve(self, weights: Array, break_ties: bool = True) -> Solution:
        """The heaviest feasible set of bids, or if time runs out the heaviest found."""
        won, proven = self.search(weights)
        if proven:
            return Solution(won, weights[won].sum(), False)
        bids = np.arange(len(weights))
        owned = scipy.sparse.csr_array((np.ones(len(bids)), (bids, self.bidder)))
        rows = scipy.sparse.hstack(
            [scipy.sparse.csr_array(self.quantities * 1.0), owned], format="csr"
        )
        supply = np.append(self.supply, np.ones(owned.shape[1], np.int64))
        solved = solve_packing(rows, supply, weights, self.time_limit, break_ties)
        if solved.timed_out and weights[won].sum() > weights[solved.won].sum():
            return solved._replace(won=won)
        return solved

    def gains(self, amounts: Array, charges: Array) -> Array | None:
        """Each bidder's winning amount, when winning costs it its charge. None if time ran out."""
        won, _, timed_out = self.solve(amounts - charges[self.bidder], break_ties=False)
        return None if timed_out else np.bincount(self.bidder[won], amounts[won], len(charges))
