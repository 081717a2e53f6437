"""The goods of one auction that carry a price, described for people."""

import itertools
from typing import Any

import numpy as np

from ...instances.ragged import Array
from ...kernels.loop.batch import ZERO_PRICE
from .layout import BatchLayout


def _priced(layout: BatchLayout, prices: Array) -> list[tuple[int, float]]:
    money = prices * layout.batch.scale[0]
    grain = layout.batch.grain[0] or layout.batch.unit[0]
    return [
        (good, float(money[good])) for good in np.flatnonzero(money > ZERO_PRICE * grain).tolist()
    ]


def priced_cliques(layout: BatchLayout, prices: Array) -> list[dict[str, Any]]:
    """Under clique pricing, from prices in the working scale: `bids`, `supply` and `price`."""
    goods = layout.catalogue.goods
    return [
        {
            "bids": goods.members[goods.member_start[good] : goods.member_start[good + 1]].tolist(),
            "supply": int(goods.supply[good]),
            "price": price,
        }
        for good, price in _priced(layout, prices)
    ]


def priced_sets(layout: BatchLayout, prices: Array) -> list[dict[str, Any]]:
    """Under adaptive pricing: `kind`, `cores`, `supply` and `price`.

    A core has `items` and `bidders`. An item or an odd set has one core.
    """
    added = layout.added
    items = int(layout.instances.n_items[0])
    found = []
    assert added is not None
    for good, price in _priced(layout, prices):
        kind = "item"
        cores = [[good]]
        k = good - items
        if k >= 0:
            start = added.row_start[added.core_start[k] : added.core_start[k + 1] + 1]
            kind = "odd set" if added.odd[k] else "clique"
            cores = [sorted(added.rows[a:b].tolist()) for a, b in itertools.pairwise(start)]
        described = [
            {
                "items": [r for r in rows if r < items],
                "bidders": [r - items for r in rows if r >= items],
            }
            for rows in cores
        ]
        supply = len(cores[0]) // 2 if kind == "odd set" else 1
        found.append({"kind": kind, "cores": described, "supply": supply, "price": price})
    return found
