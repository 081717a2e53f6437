"""One part of a sweep's instances, read back so that its auctions can be played again."""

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
        self._title = sweep.title
        self._table = sweep.instances(part, ["instance_id", *COLUMNS["instances"]])
        self._optima = sweep.read("optima", part, ["instance_id", "optimal_welfare"])

    def bid_counts(self, ids: Array) -> Array:
        """How many bids each instance has."""
        counts = pc.value_counts(self._table["instance_id"])
        return counts.field("counts").to_numpy()[self._positions(ids, counts.field("values"))]

    def optima(self, ids: Array) -> Array:
        """Each instance's optimal welfare, or NaN."""
        rows = self._positions(ids, self._optima["instance_id"])
        return self._optima["optimal_welfare"].to_numpy()[rows]

    def instances(self, ids: Array) -> InstanceArrays | None:
        """The instances in this order, or None if any is a world."""
        table = rows_of(self._table, ids)
        if "value_model" in table.column_names and table["value_model"].null_count < len(table):
            return None
        try:
            instances = load_stored(self._title, table)
        except InputError:  # its message would advise flags that are for a user's own files
            raise self._damaged() from None
        return instances[self._positions(ids, pa.array(instances.ids))]

    def _positions(self, ids: Array, stored_ids: pa.Array) -> Array:
        rows = pc.index_in(pa.array(ids), stored_ids)
        if rows.null_count:
            raise self._damaged()
        return np.asarray(rows)

    def _damaged(self) -> InputError:
        return InputError(f"{self._title}: some of its instances are missing or damaged")
