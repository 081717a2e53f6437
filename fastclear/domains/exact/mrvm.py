"""The optimum of one world of MRVM, and a quick proof that item prices cannot clear it."""

import time

import numpy as np

from ...instances.ragged import Array
from ...kernels.bidders.mrvm import CHOICES, MOST_MISSED, QUANTITIES, REGIONS
from ...kernels.bidders.tabulated import table_query
from ...kernels.exact.margin import widest_margin
from ...kernels.exact.mrvm import best_choices
from .tabulated import OutOfTime

MOST_NATIONALS = 6  # with whom one solve takes about half a second
_CLEARLY = 1e-6  # a region's margin this far below 0 leaves the world's below -GAP


class RegionalWorld:
    """One world's bidders, with the optimum of each coalition that has been solved.

    `values` is (bidders, regions, choices), and `factors` (bidders, 3).
    """

    def __init__(self, values: Array, factors: Array, time_limit: float) -> None:
        self._time_limit = time_limit
        self._values = values
        self._factors = factors
        self._national = (factors != 1).any(axis=1)
        self._solved: dict[bytes, tuple[Array, Array]] = {}

    def _among(self, present: Array) -> tuple[Array, Array]:
        """The coalition's best allocation, and what each bidder gains in it."""
        if present.tobytes() not in self._solved:
            others = np.flatnonzero(present & ~self._national)
            members = np.append(others, np.flatnonzero(present & self._national))
            found = np.zeros((len(members), REGIONS), np.int64)
            best_choices(self._values[members], self._factors[members], len(others), found)
            choices = np.zeros((len(present), REGIONS), np.int64)
            choices[members] = found
            missed = np.minimum(np.count_nonzero(choices == 0, axis=1), MOST_MISSED)
            gained = np.take_along_axis(self._values, choices[:, :, None], 2).sum(axis=(1, 2))
            gained *= self._factors[np.arange(len(present)), missed]
            allocation = QUANTITIES[choices].reshape(len(present), -1)
            self._solved[present.tobytes()] = allocation, gained
        return self._solved[present.tobytes()]

    def best_allocation(self, charges: Array) -> Array:
        """(bidders, items) quantities, when winning anything costs each bidder its charge.

        Charges tie the regions together, so it branches on who is present. More bidders never make
        less, so a coalition's welfare bounds that of any part of it. It may raise `OutOfTime`.
        """
        deadline = time.monotonic() + self._time_limit
        best_net = -np.inf
        charged = [i for i in np.argsort(-charges).tolist() if 0 < charges[i] < np.inf]
        branches = [(charges < np.inf, 0, 0.0)]  # who is present, how many are decided, their cost
        while branches:
            present, decided, cost = branches.pop()
            allocation, gained = self._among(present)
            net = gained.sum() - charges[gained > 0].sum()
            if net > best_net:
                best_net = net
                best = allocation
            if decided < len(charged) and gained.sum() - cost > best_net:
                if time.monotonic() > deadline:
                    raise OutOfTime(best, self._among(charges < np.inf)[1].sum())
                without = present.copy()
                without[charged[decided]] = False
                branches.append((without, decided + 1, cost))
                branches.append((present, decided + 1, cost + charges[charged[decided]]))
        return best


def regional_margin(values: Array, factors: Array, shares: Array, top: float) -> float:
    """The margin of a region that item prices clearly cannot clear, or 0 if there is none.

    Each region is a small world, in which the bidders keep their `shares` of all the others. Prices
    that cleared the whole would clear each of these.
    """
    bidders = len(values)
    by_region = shares.reshape(bidders, REGIONS, -1).swapaxes(0, 1)
    choices = np.ravel_multi_index(by_region.T, QUANTITIES[-1] + 1).T  # (regions, bidders)
    held = values[np.arange(bidders), np.arange(REGIONS)[:, None], choices]
    elsewhere = held.sum(axis=0) - held
    missed = np.count_nonzero(choices == 0, axis=0) - (choices == 0)  # among the other regions
    missed = np.minimum(missed[:, :, None] + (np.arange(CHOICES) == 0), MOST_MISSED)
    tables = values.swapaxes(0, 1) + elsewhere[:, :, None]
    tables *= factors[np.arange(bidders)[:, None], missed]
    tables = np.ascontiguousarray(tables - tables[:, :, :1]).reshape(-1, CHOICES)
    query = table_query(
        tables, np.arange(REGIONS + 1) * bidders, np.array(QUANTITIES[-1], np.int64)
    )
    query.grain = top
    for query.instance, own in enumerate(by_region):
        margin = widest_margin(query, own.copy(), top, _CLEARLY, np.zeros(1, bool))
        if margin < -_CLEARLY:
            return margin
    return 0.0
