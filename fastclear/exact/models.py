"""The optimum and the clearing class of one world of a value model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastclear_generators.spectrum import ITEMS
from fastclear_generators.synergy import Bidder, subset_sums

from ..kernels.exact.subsets import add_bidder
from ..kernels.vector.lanes import WIDTH
from ..market.ragged import Array
from .highs import TOP

_EVERYTHING = 2**ITEMS - 1
_CUTS = 24  # bundles of each bidder that one pass adds to the linear program


def _sets(items: Sequence[int]) -> Array:
    """Every subset of these items as bits, in the order of a bidder's table."""
    return subset_sums(1 << np.array(items, np.int64))


def best_shares(bidders: Sequence[Bidder], charges: Array) -> list[int]:
    """Each bidder's index in its own table, when winning anything costs it its charge."""
    order = sorted(np.flatnonzero(charges < np.inf).tolist(), key=lambda i: len(bidders[i].items))
    best, tables = [np.zeros(_EVERYTHING + 1)], {}
    for i in order:
        tables[i] = bidders[i].table - charges[i]
        tables[i][0] = 0
        if i != order[-1]:  # the largest bidder needs its best for one set alone: everything
            others = _sets([item for item in range(ITEMS) if item not in bidders[i].items])
            index = _sets(bidders[i].items)[:, None] + np.resize(others, max(len(others), WIDTH))
            after = np.empty(index.size)
            add_bidder(tables[i], best[-1][index.ravel()], after, index.shape[1])
            best.append(np.empty(_EVERYTHING + 1))
            best[-1][index.ravel()] = after
    shares, left = [0] * len(bidders), _EVERYTHING
    for i, earlier in zip(order[::-1], best[::-1], strict=False):
        sets = _sets(bidders[i].items)
        shares[i] = int(
            np.argmax(np.where(sets & ~left, -np.inf, tables[i] + earlier[left & ~sets]))
        )
        left ^= int(sets[shares[i]])
    return shares


def widest_margin(bidders: Sequence[Bidder], shares: list[int], enough: float) -> float:
    """The most by which item prices can make every winner prefer its share to anything else, while
    losers want nothing and unsold items are free. It stops early once that is below -`enough`.

    The linear program has a row for every bundle, so it takes only those that are violated.
    """
    from scipy import optimize

    def row(i: int, index: Array) -> tuple[Array, Array]:
        bits = np.arange(len(bidders[i].items))
        terms = np.zeros((len(index), ITEMS + 1))
        terms[:, list(bidders[i].items)] = (shares[i] >> bits & 1) - (index[:, None] >> bits & 1)
        terms[:, ITEMS] = shares[i] > 0
        return terms, bidders[i].table[shares[i]] - bidders[i].table[index]

    scale = TOP / (max(bidder.table.max() for bidder in bidders) or 1.0)
    rows = [row(i, np.zeros(1, np.int64)) for i in range(len(bidders))]
    sold = np.sum([terms[0, :ITEMS] for terms, _ in rows], axis=0) > 0
    bounds = [*((0, None if taken else 0) for taken in sold), (None, TOP)]
    seen = [{0, share} for share in shares]
    while True:
        terms, limits = map(np.concatenate, zip(*rows, strict=True))
        found = optimize.linprog(-np.eye(ITEMS + 1)[ITEMS], terms, limits * scale, bounds=bounds)
        prices, margin, count = found.x[:ITEMS] / scale, found.x[ITEMS] / scale, len(rows)
        for i, bidder in enumerate(bidders if margin >= -enough else ()):
            surplus = bidder.table - subset_sums(prices[list(bidder.items)])
            excess = surplus - (surplus[shares[i]] - margin * (shares[i] > 0))
            excess[list(seen[i])] = 0
            violated = np.flatnonzero(excess > max(0.5 * excess.max(), 0.1 * enough))
            if len(violated) > _CUTS:
                violated = violated[np.argpartition(-excess[violated], _CUTS)[:_CUTS]]
            if len(violated):
                seen[i].update(violated.tolist())
                rows.append(row(i, violated))
        if len(rows) == count:
            return float(margin)
