"""One part of a sweep's instances, read back so that its auctions can be played again."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...instances.arrays import InstanceArrays
from ...instances.ragged import Array
from ...sources.load import load_stored
from ...sources.storage.schema import COLUMNS
from .folder_scan import FolderScan
from .pairing import rows_of


class StoredPart:
    """The instances of one part, and their optima. Each method takes some of their ids."""

    def __init__(self, sweep: FolderScan, part: int) -> None:
        self._sweep = sweep
        self._part = part

    @functools.cached_property
    def _table(self) -> pa.Table:
        return self._sweep.instances(self._part, ["instance_id", *COLUMNS["instances"]])

    @functools.cached_property
    def _optima(self) -> pa.Table:
        return self._sweep.read("optima", self._part, ["instance_id", "optimal_welfare"])

    @functools.cached_property
    def _owners(self) -> Array:
        """The id of each bid's instance. It is read alone, since counting needs no more."""
        return self._sweep.instances(self._part, ["instance_id"])["instance_id"].to_numpy()

    def bid_count(self, ids: Array) -> int:
        """How many bids the instances have in all."""
        return int(np.isin(self._owners, ids).sum())

    def optima(self, ids: Array) -> Array:
        """Each instance's optimal welfare, or NaN."""
        rows = self._positions("optima", ids, self._optima["instance_id"])
        return self._optima["optimal_welfare"].to_numpy()[rows]

    def instances(self, ids: Array) -> InstanceArrays | None:
        """The instances in this order, or None if any is a world."""
        table = rows_of(self._table, ids)
        if "value_model" in table.column_names and table["value_model"].null_count < len(table):
            return None
        try:
            instances = load_stored(self._sweep.title, table)
        except InputError:  # its message would advise flags that are for a user's own files
            raise self._sweep.damaged("instances", self._part, "its bids cannot be read") from None
        return instances[self._positions("instances", ids, pa.array(instances.ids))]

    def _positions(self, table: str, ids: Array, stored_ids: pa.Array) -> Array:
        rows = pc.index_in(pa.array(ids), stored_ids)
        if rows.null_count:
            raise self._sweep.damaged(table, self._part, "it lacks some instances")
        return np.asarray(rows)
