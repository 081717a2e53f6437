"""The goods that carry prices in a batch of instances, in the form that the kernels read."""

from typing import NamedTuple

import numpy as np

from ..kernels.goods import incidence
from ..kernels.goods.incidence import Incidence
from . import ragged
from .arrays import InstanceArrays, flat_supply
from .ragged import Array


class Catalogue(NamedTuple):
    """Each instance's goods, and for item pricing how they map back to items."""

    goods: Incidence
    good_start: Array  # (instances + 1,)
    item_good: Array | None = None  # (items,) the good that holds each item's price
    item_share: Array | None = None  # (items,) and its share of that price, zero if it has none

    def item_prices(self, prices: Array) -> Array:
        """From prices by good along the last axis to prices by item."""
        assert self.item_good is not None
        if not prices.shape[-1]:
            return np.zeros((*prices.shape[:-1], len(self.item_good)))
        return prices.take(self.item_good, axis=-1) * self.item_share


def _transpose(
    row_start: Array, column_start: Array, start: Array, index: Array
) -> tuple[Array, Array]:
    out_start = np.zeros(column_start[-1] + 2, np.uint32)
    out = np.empty(len(index), np.uint32)
    incidence.transpose(row_start, column_start, start, index, out_start, out)
    return out_start[:-1], out


def from_members(
    bid_start: Array, good_start: Array, member_start: Array, members: Array, supply: Array
) -> Catalogue:
    """Goods given as lists of their member bids."""
    by_good = member_start.astype(np.uint32), members.astype(np.uint32, copy=False)
    by_bid = _transpose(good_start, bid_start, *by_good)
    return Catalogue(Incidence(*by_good, *by_bid, supply.astype(np.float64)), good_start)


def every_item(instances: InstanceArrays) -> Catalogue:
    """One good per item."""
    good_start = ragged.starts(instances.n_items)
    by_bid = instances.bundle_start.astype(np.uint32), instances.items.astype(np.uint32)
    by_good = _transpose(instances.bid_start, good_start, *by_bid)
    goods = Incidence(*by_good, *by_bid, flat_supply(instances).astype(float))
    return Catalogue(goods, good_start, np.arange(good_start[-1]), np.ones(good_start[-1]))


def contested(bid_start: Array, full: Catalogue) -> Catalogue:
    """Only the goods that two bids or more want. The clock never prices the others."""
    sizes = np.diff(full.goods.member_start)
    return _merged(bid_start, full, np.where(sizes > 1, np.arange(len(sizes)), -1))


def essential(bid_start: Array, full: Catalogue) -> Catalogue:
    """Goods of unit supply, with the identical ones merged and the dominated ones dropped."""
    digest, carrier = np.empty((2, len(full.goods.supply)), np.int64)
    incidence.find_carriers(full.good_start, bid_start, *full.goods[:4], digest, carrier)
    return _merged(bid_start, full, carrier)


def _merged(bid_start: Array, full: Catalogue, carrier: Array) -> Catalogue:
    kept = carrier == np.arange(len(carrier))
    sizes = np.diff(full.goods.member_start)
    number = ragged.starts(kept)
    members = full.goods.members[np.repeat(kept, sizes)]
    reduced = from_members(
        bid_start,
        number[full.good_start],
        ragged.starts(sizes[kept]),
        members,
        full.goods.supply[kept],
    )
    priced = carrier >= 0
    good = np.where(priced, number[carrier], 0)
    sharing = np.bincount(good[priced], minlength=1)[good]
    return reduced._replace(item_good=good, item_share=priced / np.maximum(sharing, 1))
