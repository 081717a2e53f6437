"""The `instances` table: one row for each bid, or for each bidder of a world."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...domains import domains_in
from ...instances import ragged
from ...instances.arrays import LANGUAGES, InstanceArrays, concatenate, flat_supply, is_multi_unit
from .schema import COLUMN_TYPES, in_order


def instance_columns(instances: InstanceArrays) -> list[str]:
    """The columns of ours that these instances need."""
    names = ["n_items", "agent", "bundle", "value", "prior_mean", "prior_variance", "unit"]
    optional = {
        "noise_key": True,
        "agent_name": instances.agent_names is not None,
        "item_names": instances.item_names is not None,
        "bid_language": True,
        "cats_dummy": instances.dummy is not None,
    }
    names += [name for name, wanted in optional.items() if wanted]
    if instances.worlds is not None:
        names += [name for _, domain in domains_in(instances) for name in domain.stored_as]
    if is_multi_unit(instances).any():
        names += ["quantity", "supply"]
    return in_order("instances", names)


def stored_rows(instances: InstanceArrays) -> tuple[InstanceArrays, dict[str, pa.Array]]:
    """The instances with one bid for each row of their table, and the worlds' own columns."""
    if instances.worlds is None:
        return instances, {}
    places = []
    parts = []
    own: list[dict[str, Any]] = []
    for rows, domain in domains_in(instances):
        part, columns = domain.stored_rows()
        places.append(rows)
        parts.append(replace(part, worlds=None))
        own.append(columns)
    order = np.argsort(np.concatenate(places))
    joined = concatenate(parts)
    _, bids = ragged.take(joined.bid_start, order)
    extra = {}
    for name in dict.fromkeys(name for columns in own for name in columns):
        pieces = [
            pa.array(columns.get(name, [None] * len(part.value)), COLUMN_TYPES[name])
            for columns, part in zip(own, parts, strict=True)
        ]
        extra[name] = pa.concat_arrays(pieces).take(bids)
    return joined[order], extra


def instance_table(instances: InstanceArrays) -> pa.Table:
    """The table of these instances."""
    names = instance_columns(instances)
    rows, ours = stored_rows(instances)
    owner = ragged.owners(rows.bid_start)
    start = rows.bundle_start
    items = rows.items
    if "supply" in names:
        start, items, quantities = ragged.runs(start, items)
        ours["quantity"] = ragged.as_lists(start, quantities.astype(np.int32))
        supply = ragged.as_lists(ragged.starts(rows.n_items), flat_supply(rows).astype(np.int32))
        ours["supply"] = supply.take(owner)
    if rows.item_names is not None:
        ours["item_names"] = ragged.as_lists(start, pa.array(rows.item_names).take(items))
    if rows.dummy is not None:
        ours["cats_dummy"] = rows.dummy.astype(np.int32)
    ours |= {
        "n_items": rows.n_items.astype(np.int32)[owner],
        "agent": rows.agent.astype(np.int32),
        "bundle": ragged.as_lists(start, items.astype(np.int32, copy=False)),
        "value": rows.value,
        "prior_mean": rows.prior_mean,
        "prior_variance": rows.prior_variance,
        "unit": rows.unit[owner],
        "noise_key": rows.noise_key[owner],
        "agent_name": rows.agent_names,
        "bid_language": pa.array(LANGUAGES).take(rows.xor[owner].astype(np.int8)),
    }
    columns = {"instance_id": rows.ids[owner]}
    columns |= {name: label.take(owner) for name, label in rows.labels.items()}
    return pa.table(columns | {name: ours[name] for name in names if name not in columns})
