"""Winner determination among many XOR bids for consecutive items, as in `scheduling`."""

import numpy as np
import scipy

from ...instances import ragged
from ...instances.ragged import Array
from ...kernels.exact.intervals import NONE_WITHIN, TOO_MANY, States, Walk, search
from ...kernels.exact.packing import TIE
from .highs import highs

_FEWEST_BIDS = 256  # with fewer, the other searches are faster than finding prices
_FIRST_LOSS = 1e-3  # of the largest weight
_ROOMS = 2**13, 2**16, 2**19  # states. The last takes 30 MB, and a second or so


def heaviest_intervals(
    quantities: Array, bidder: Array, weight: Array, time_limit: float
) -> Array | None:
    """(bids,) which win, or None if the problem does not suit. A tie favours the earlier bids.

    Each item has one unit, weights are positive, and there are fewer than 64 bidders.
    """
    if len(weight) < _FEWEST_BIDS or not np.isfinite(weight).all():
        return None
    items = quantities.shape[1]
    first = quantities.argmax(axis=1)
    end = items - quantities[:, ::-1].argmax(axis=1)
    if (quantities.sum(axis=1) != end - first).any():
        return None
    bidder = np.unique(bidder, return_inverse=True)[1]
    weight = weight / weight.max()
    if (prices := _prices(quantities, bidder, weight, time_limit)) is None:
        return None
    surplus = weight - (quantities * prices).sum(axis=1)
    best_surplus = np.zeros(bidder.max() + 1)
    np.maximum.at(best_surplus, bidder, surplus)
    loss = best_surplus[bidder] - surplus
    start = ragged.starts(np.bincount(first, minlength=items))
    bids = start, np.lexsort((loss, first)), end, bidder, loss, prices
    least = np.full((items + 1, len(best_surplus)), np.inf)
    np.minimum.at(least, (first, bidder), loss)
    least = np.minimum.accumulate(least[::-1])[::-1]

    most_loss = _FIRST_LOSS
    for room in _ROOMS:
        while True:
            finished = (least > most_loss) @ (1 << np.arange(len(best_surplus)))
            walk = Walk(*bids, np.minimum(least, best_surplus), finished)
            won = np.zeros(len(weight), bool)
            found = search(walk, _new_states(room, items), most_loss, TIE, won)
            if found == TOO_MANY:
                break
            if found != NONE_WITHIN:
                return won
            most_loss *= 2
    return None


def _prices(quantities: Array, bidder: Array, weight: Array, time_limit: float) -> Array | None:
    """(items,) the prices of the linear relaxation, which make the losses least."""
    rows = scipy.sparse.csr_array(np.c_[quantities, bidder[:, None] == np.unique(bidder)].T * 1.0)
    doing = f"Choosing winners among {len(weight):,} bids"
    relaxed = highs("linprog", doing, time_limit, -weight, rows, np.ones(rows.shape[0]))
    if relaxed.status != 0:
        return None
    return np.maximum(-relaxed.ineqlin.marginals[: quantities.shape[1]], 0)


def _new_states(room: int, items: int) -> States:
    place, done, before, bid, next_ = np.empty((5, room), np.int64)
    empty = np.full(items + 1, -1), np.full(2 * room, -1)
    return States(place, done, np.empty(room), before, bid, next_, *empty)
