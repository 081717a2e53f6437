"""Reading the worlds of a value model back from an `instances` table."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...domains import domain_of_model
from ...domains.model_priors import model_named
from ...domains.worlds import StoredBidder
from ...errors import InputError, warn
from ...instances import ragged
from ...instances.arrays import LARGEST_VALUE, InstanceArrays, ModelWorld, select, supply_table
from ...instances.ragged import Array
from .bundles import Bundles
from .columns import Columns
from .quantities import is_list, number_lists

STORED = ("base_values", "model_parameters")


def holds_worlds(columns: Columns) -> bool:
    """Whether `value_model` is our column, rather than a label."""
    return "value_model" in columns and any(name in columns for name in STORED)


def _numbers(columns: Columns, name: str) -> list[Array | None]:
    """Each row's list of numbers, or None where it has none."""
    if name not in columns:
        return [None] * len(columns)
    column = columns.data[name]
    if pa.types.is_string(column.type):  # floats may have exponents, which quantities may not
        try:
            cells = (
                cell.strip("[]() ").replace(",", " ") for cell in column.fill_null("").to_pylist()
            )
            column = pa.array(
                [list(map(float, cell.split())) for cell in cells], pa.list_(pa.float64())
            )
        except ValueError:
            raise columns.error(0, name, "expected lists of numbers") from None
    found = (
        number_lists(replace(columns, data={name: column}), name) if is_list(column.type) else None
    )
    if found is None:
        raise columns.error(0, name, "expected lists of numbers")
    start, flat = found
    wrong = np.bincount(
        ragged.owners(start), ~((flat >= 0) & (flat <= LARGEST_VALUE)), len(columns)
    )
    columns.refuse(wrong > 0, name, "each number must be at least 0")
    return [own if len(own) else None for own in np.split(flat, start[1:-1])]


def with_worlds(
    rows: InstanceArrays, columns: Columns, bundles: Bundles, order: Array
) -> InstanceArrays:
    """Turn the rows of each value model's instance into its world.

    `rows` has every row of the table as a bid, and `order` says which row each is.
    """
    column = columns.data["value_model"]
    if not pa.types.is_string(column.type):
        raise columns.error(0, "value_model", f"expected names such as lsvm, not {column.type}")
    if bundles.reordered or bundles.names:
        raise InputError(f"{columns.source}: a value model needs item numbers in rising order")
    if np.isnan(rows.prior_mean[0]) or np.isnan(rows.unit[0]):
        raise InputError(f"{columns.source}: a value model brings its own prior; keep its columns")
    names = column.to_pylist()
    stored = [_numbers(columns, name) for name in STORED]
    supplies = supply_table(rows)
    worlds = np.full(len(rows), None)
    for k, bids in enumerate(map(slice, rows.bid_start[:-1], rows.bid_start[1:])):
        places = order[bids].tolist()
        if not any(names[place] for place in places):
            continue
        model = model_named(names[places[0]] or "")
        agents = rows.agent[bids]
        supply = tuple(supplies[k, : rows.n_items[k]].tolist())
        is_one_world = len({names[place] for place in places}) == 1 and supply == model.supply
        are_its_agents = (np.diff(agents, append=len(model.bidder_types())) > 0).all()
        if not (is_one_world and rows.xor[k] and are_its_agents):
            cause = f"an instance needs one model, its {len(model.supply)} items and their supply, "
            raise columns.error(
                places[0], "value_model", cause + "xor, and a row for each of its agents, rising"
            )
        bidders = []
        for agent, place in zip(agents.tolist(), places, strict=True):
            items = bundles.items[bundles.start[place] : bundles.start[place + 1]]
            try:
                row = StoredBidder(items, *(lists[place] for lists in stored))
                bidders.append(domain_of_model(model).restored(model, agent, row))
            except ValueError as error:
                raise columns.error(place, "value_model", str(error)) from None
        if not np.allclose([b.largest_value for b in bidders], rows.value[bids], rtol=1e-6, atol=0):
            warn(
                f"{columns.source}: a world's values follow from its model, so `value` is not used"
            )
        priors = rows.prior_mean[bids], rows.prior_variance[bids]
        worlds[k] = ModelWorld(model, supply, tuple(agents.tolist()), tuple(bidders), None, priors)
    listed = np.repeat([world is None for world in worlds], np.diff(rows.bid_start))
    start = ragged.starts(listed)[rows.bid_start]
    return select(replace(rows, worlds=worlds), np.arange(len(rows)), start, np.flatnonzero(listed))
