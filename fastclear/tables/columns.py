"""Option columns, and who gives way when a user's label has the name of one of our columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import warn
from ..formats.schema import ADDED_IN_2, OPTIONS_1
from ..market.instances import Instances
from ..market.ragged import Array
from ..mechanisms import OPTIONS, Mechanism
from ..mechanisms.variants import Variant, column_kinds, is_usual, variants_of
from .keep import Keep

Columns = dict[str, Any]
FLOAT_LISTS = pa.list_(pa.float64())
_BLOCK_ROWS = 32_768
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def compact(column: pa.Array) -> pa.Array:
    return column.dictionary_encode() if pa.types.is_string(column.type) else column


def cycled(column: pa.Array, length: int) -> pa.ChunkedArray:
    """The column over and over, as chunks that share one block small enough to stay in cache."""
    size = min(length, max(_BLOCK_ROWS // len(column), 1) * len(column))
    block = (
        column
        if size == len(column)
        else column.take(np.tile(np.arange(len(column)), size // len(column)))
    )
    return pa.chunked_array([block[: length - at] for at in range(0, length, size)])


def option_columns(kinds: Mapping[str, type], variants: list[Variant], rows: Array) -> Columns:
    """Each variant's options, repeated for its number of rows."""
    columns = {}
    for name in dict.fromkeys([*OPTIONS_1, *kinds]):
        values = [variant.get(name) for variant in variants]
        if len(set(values)) == 1:
            value = None if values[0] is None else kinds[name](values[0])
            columns[name] = cycled(compact(pa.array([value], _TYPES[kinds[name]])), rows.sum())
        else:
            columns[name] = pa.array(np.repeat(np.array(values), rows), _TYPES[kinds[name]])
    return columns


def is_new(name: str) -> bool:
    """Whether format version 1 lacks this column of ours."""
    return name in ADDED_IN_2 or (name in OPTIONS and name not in OPTIONS_1)


def as_table(columns: Columns, labels: Iterable[str] = ()) -> pa.Table:
    """The columns of format version 1 come first, so that they keep their positions."""
    own = set(labels)
    return pa.table(dict(sorted(columns.items(), key=lambda c: is_new(c[0]) and c[0] not in own)))


def renamings(
    labels: Iterable[str], xor: bool, mechanisms: Sequence[Mechanism], keep: Keep
) -> dict[str, str]:
    """A label keeps the name of a newer column that this run has no use for, and that column is
    left out. Otherwise the label becomes `label_NAME`."""
    needed = {
        "goods_cutoffs": any(mechanism.pricing == "adaptive" for mechanism in mechanisms),
        "allocation": xor and keep.save != "summary",
        "vcg_payments": keep.oracle and (keep.vcg or keep.core),
        "core_payments": keep.core,
    }
    for variant in (variants_of(mechanism)[0] for mechanism in mechanisms):
        needed |= {k: True for k, v in variant.items() if not is_usual(variant["mechanism"], k, v)}
    names, taken = list(labels), column_kinds(mechanisms)
    renamed = {}
    for name in (name for name in names if needed.get(name)):
        renamed[name] = f"label_{name}"
        while renamed[name] in names or renamed[name] in taken:
            renamed[name] += "_"
        warn(f"results have their own {name!r}; the label of that name is {renamed[name]!r}")
    return renamed


def relabelled(instances: Instances, renamed: Mapping[str, str]) -> Instances:
    return replace(instances, labels={renamed.get(k, k): v for k, v in instances.labels.items()})
