"""Tables that have one row for each item of a bid."""

import numpy as np

from ...errors import shorten
from ...instances import ragged
from ...instances.ragged import Array
from ..reading import BID_ID, UNIT_VALUE
from .bundles import Bundles
from .columns import Columns
from .left_out import column_flag, guessed_role


def _first_rows(*keys: Array) -> Array:
    """For each row, the first row that has the same keys."""
    _, first, group = np.unique(np.array(keys), axis=1, return_index=True, return_inverse=True)
    return first[group.ravel()]


def _codes(columns: Columns, name: str) -> Array:
    """A number for each distinct cell."""
    return np.unique(list(map(repr, columns.data[name].to_pylist())), return_inverse=True)[1]


def joined_item_rows(
    columns: Columns, bundles: Bundles, money: dict[str, Array]
) -> tuple[Columns, Bundles, dict[str, Array]]:
    """Make one bid of the rows that share a bid's id, an agent and an instance.

    Each row has the whole bid's money, except that values which were given per unit are added up.
    """
    columns.filled(BID_ID)
    columns.used.add(BID_ID)
    names = [name for name in (BID_ID, "instance_id", "agent", "bidder") if name in columns]
    first = _first_rows(*(_codes(columns, name) for name in names))
    if columns.is_per_unit:
        money = money | {"value": np.bincount(first, money["value"])[first]}
    for name, amounts in money.items():
        cause = "changes within one bid; give its total in each row"
        if name == "value":
            flag = column_flag(UNIT_VALUE, columns.header(name))
            cause += f", or if it is the value of one unit, give {flag}"
        columns.refuse(amounts != amounts[first], name, cause)
    start, items, _ = ragged.runs(bundles.start, bundles.items)
    row = ragged.owners(start)
    repeated = _first_rows(first[row], items) != np.arange(len(items))
    columns.refuse_rows(row[repeated], "bundle", "its bid has this item already")
    bid = first[ragged.owners(bundles.start)]
    kept = first == np.arange(len(first))
    start = ragged.starts(np.bincount(bid, minlength=len(first))[kept])
    order = np.lexsort((bundles.items, bid))
    supplies = None if bundles.supplies is None else bundles.supplies[order]
    bundles = bundles._replace(start=start, items=bundles.items[order], supplies=supplies)
    return columns.only(kept), bundles, {name: amounts[kept] for name, amounts in money.items()}


def doubt_item_rows(columns: Columns, bundles: Bundles, instance: Array, agent: Array) -> None:
    """Warn if a column that looks like a bid's id repeats where each row has one item."""
    names = [n for n in columns.data if guessed_role(n) == BID_ID or n.casefold() == "bid"]
    if not names or BID_ID in columns.used or not bundles.is_one_item.all():
        return
    has_agents = columns.used & {"agent", "bidder"}
    first = _first_rows(_codes(columns, names[0]), instance, agent * bool(has_agents))
    for row in np.flatnonzero(first != np.arange(len(first)))[:1].tolist():
        columns.warn(
            row,
            names[0],
            f"{shorten(columns.data[names[0]][row].as_py())} is repeated, and each row is read as "
            "a bid of its own; if such rows are the items of one bid, give "
            + column_flag(BID_ID, names[0]),
        )
