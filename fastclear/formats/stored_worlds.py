"""The columns in which an `instances` table holds the worlds of a value model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastclear_generators.spectrum import ITEMS

from ..errors import InputError, warn
from ..market import ragged
from ..market.instances import Instances
from ..market.ragged import Array
from ..market.value_models import model_named
from .bundles import Bundles
from .columns import Columns, is_number
from .money import LARGEST
from .notation import split_cells

_MAX_BIDDERS = 16


def _base_values(columns: Columns) -> tuple[Array, Array]:
    """How many each row has, and all of them."""
    column = columns.data["base_values"]
    try:
        if pa.types.is_string(column.type):
            column = pa.array(split_cells(replace(columns, conventions={}), column.to_pylist()))
        sizes, flat = pc.list_value_length(column).fill_null(0).to_numpy(), column.flatten()
        if is_number(flat.type) or pa.types.is_string(flat.type):
            return sizes, flat.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        pass
    raise columns.error(0, "base_values", "expected lists of numbers")


def with_models(
    instances: Instances, columns: Columns, bundles: Bundles, order: Array
) -> Instances:
    """`order` lists the table's rows as the instances have them."""
    if not pa.types.is_string((names := columns.data["value_model"]).type):
        raise columns.error(0, "value_model", f"expected names such as lsvm, not {names.type}")
    own, (sizes, flat) = names.is_valid().to_numpy(zero_copy_only=False), _base_values(columns)
    wrong = sizes != own * np.diff(bundles.start)
    columns.refuse(wrong, "base_values", "a value model needs one for each item of the bundle")
    if bundles.reordered or bundles.names or not ((flat >= 0) & (flat <= LARGEST)).all():
        raise InputError(
            f"{columns.source}: base_values must be at least 0, beside item numbers in rising order"
        )
    base = np.full(len(bundles.items), np.nan)
    base[np.repeat(own, np.diff(bundles.start))] = flat
    models, owner = names.take(order[instances.bid_start[:-1]]), ragged.owners(instances.bid_start)
    same = pc.equal(names.take(order).fill_null(""), models.take(owner).fill_null("")).to_numpy(
        False
    )
    fit = (
        (instances.n_items[owner] == ITEMS)
        & instances.xor[owner]
        & (instances.agent < _MAX_BIDDERS)
    )
    fit &= (np.diff(instances.agent, prepend=0) > 0) | (ragged.positions(instances.bid_start) == 0)
    for bid in np.flatnonzero(~same | own[order] & ~fit)[:1]:
        cause = f"an instance needs one model, {ITEMS} items, xor, and a row per agent, rising"
        raise columns.error(order[bid], "value_model", cause)
    for name in pc.unique(models.drop_null()).to_pylist():
        model_named(name)

    worlds = replace(
        instances, models=models, base_values=base[ragged.take(bundles.start, order)[1]]
    )
    value = worlds.value.copy()
    modelled = np.flatnonzero(own[order][instances.bid_start[:-1]]).tolist()
    value[own[order]] = [bidder.largest_value for k in modelled for bidder in worlds[k].bidders()]
    if not np.allclose(value, worlds.value, rtol=1e-6, atol=0):
        warn(
            f"{columns.source}: a value model's values follow from base_values, so `value` is not "
            "used"
        )
    return replace(worlds, value=value)
