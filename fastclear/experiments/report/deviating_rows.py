"""The rows of `results` in which one bidder deviates alone, as gains by instance."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...instances import ragged
from ...instances.ragged import Array
from ...sources.storage.schema import COLUMN_TYPES, DEVIATION_COLUMNS

DEVIATING = ["instance_id", "deviator", "deviator_gain"]  # the columns that are read


class Gains(NamedTuple):
    """What the deviators of some instances gained, in money."""

    amounts: Array  # (strategies, variants, deviators)
    start: Array  # (instances + 1,) where each instance's deviators start

    def by_instance(self) -> Array:
        """(strategies + 1, variants, instances) the sums over each instance's deviators.

        The last is with hindsight: each takes its best strategy, which may be the truth.
        """
        best = self.amounts.max(axis=0, initial=0)
        return np.concatenate(
            [ragged.sums(self.start, self.amounts), ragged.sums(self.start, best)[None]]
        )


def split_rows(table: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The other rows, and those in which one bidder deviates alone.

    A column of deviations that is missing counts as null.
    """
    is_missing = not {"shade", "strategy"} <= set(table.column_names)
    for name in DEVIATION_COLUMNS:
        if name not in table.column_names:
            table = table.append_column(name, pa.nulls(len(table), COLUMN_TYPES[name]))
    is_retyped = any(table[name].type != COLUMN_TYPES[name] for name in DEVIATION_COLUMNS)
    shade, strategy, is_alone, has_gain = (
        table[name].is_valid().to_numpy() for name in DEVIATION_COLUMNS
    )
    is_truthful = ~(shade | strategy)
    has_lost_its_strategy = (is_alone & is_truthful).any() or (is_truthful.all() and is_missing)
    if is_retyped or has_lost_its_strategy or (is_alone != has_gain).any():
        raise InputError(f"summarize needs the columns {', '.join(DEVIATION_COLUMNS)} as they were")
    if is_alone.any() and not is_truthful.any():
        raise InputError("summarize needs the truthful rows too, in which no bidder deviates")
    return table.filter(~is_alone), table.filter(is_alone)


def gains_in_order(rows: pa.Table, strategies: int, variants: int) -> Gains:
    """The gains of rows that stand as they were written: by variant, and then by strategy."""
    amounts = rows["deviator_gain"].to_numpy().reshape(variants, strategies, -1)
    return Gains(amounts.swapaxes(0, 1), _instance_starts(rows[: amounts.shape[2]]))


def _instance_starts(rows: pa.Table) -> Array:
    """Where the rows of each instance start, among those of one strategy and one variant."""
    ids = rows["instance_id"].to_numpy()
    is_new = (ids[1:] != ids[:-1]) | (np.diff(rows["deviator"].to_numpy()) <= 0)
    return np.concatenate([[0], np.flatnonzero(is_new) + 1, [len(ids)]])


def gains_of_groups(groups: list[list[pa.Table]], ids: Array) -> Gains:
    """The gains on these instances, from the rows of each strategy and variant, in any order."""
    every = [rows for own in zip(*groups, strict=True) for rows in own]
    if not _are_aligned(every, ids):
        known = pa.array(ids)
        every = [_sorted(rows, known) for rows in every]
        if not _are_aligned(every, ids):
            raise InputError(
                "summarize needs each truthful row once, and every strategy's rows for the same "
                "instances and deviators; run them together, or summarize each by itself"
            )
    return gains_in_order(pa.concat_tables(every), len(groups), len(groups[0]))


def _are_aligned(groups: list[pa.Table], ids: Array) -> bool:
    first = groups[0].select(DEVIATING[:2])
    if not len(first) or not all(rows.select(DEVIATING[:2]).equals(first) for rows in groups):
        return False
    return np.array_equal(first["instance_id"].to_numpy()[_instance_starts(first)[:-1]], ids)


def _sorted(rows: pa.Table, ids: pa.Array) -> pa.Table:
    place = pc.index_in(rows["instance_id"], ids).fill_null(-1).to_numpy()
    return rows.take(np.lexsort((rows["deviator"].to_numpy(), place)))
