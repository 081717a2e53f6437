"""The `optima` table: one row for each instance."""

import numpy as np
import pyarrow as pa

from ...domains.exact.listed import Optima
from ...instances.ragged import Array
from ...sources.storage.schema import COLUMN_TYPES


def optima_table(ids: Array, found: Optima, vcg: bool, core: bool) -> pa.Table:
    """The oracle's findings. What it could not prove is null."""
    columns = {
        "instance_id": ids,
        "optimal_welfare": pa.array(found.best, mask=found.unproven),
        "clearable": pa.array(found.clearable, pa.string()),
        "timed_out": None,
        "best_welfare": pa.array(found.best, from_pandas=True),
        "welfare_bound": pa.array(
            np.where(found.unproven, found.bound, found.best), from_pandas=True
        ),
    }
    if vcg:
        columns["vcg_payments"] = pa.array(found.vcg, COLUMN_TYPES["vcg_payments"])
    if core:
        columns["core_payments"] = pa.array(found.core, COLUMN_TYPES["core_payments"])
    gaps = [
        columns[name].is_null().to_numpy(zero_copy_only=False)
        for name in ("clearable", "vcg_payments", "core_payments")
        if name in columns
    ]
    columns["timed_out"] = np.any(gaps, axis=0) & (not found.unknown)
    return pa.table(columns)
