"""Reading a user's pools: CATS files, folders of them, and `pools` tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fastclear_generators import Pool

from ..errors import InputError
from ..instances import ragged
from .bid_tables.bid_table import read_bids, warn_of_unknown
from .bid_tables.columns import Columns, RowCounter
from .bid_tables.groups import Groups, identifiers
from .opening import as_paths, files_below, read_file
from .other_tools.cats import CatsFile
from .reading import Reading

# Rows are counted by pool number as they are read, and a table may use one number once for each
# distribution, so this is a few times the largest pool that can be generated.
_POOL_LIMIT = 1_250_000
_POOL_SUFFIXES = (".cats", ".parquet", ".csv", ".gz")


class UserPool(NamedTuple):
    """A pool read from a file."""

    distribution: str
    source: str
    pool: Pool


def read_pools(
    paths: Iterable[Path],
    encoding: str | None,
    decimal: str | None,
    columns: Any = (),
    ignore: Any = (),
) -> list[UserPool]:
    """Every pool in these files and folders, dummy goods dropped."""
    pools = []
    reading = Reading(encoding=encoding, decimal=decimal, columns=columns, ignore=ignore)
    for given in as_paths(list(paths)) or ():
        for path in files_below(given, encoding, _POOL_SUFFIXES) if given.is_dir() else [given]:
            read = read_file(path, reading, _counter(path))
            if isinstance(read, CatsFile):
                pools.append(UserPool(read.distribution, path.name, read.pool))
            else:
                pools += _split_table(read, path)
    for found in pools:
        if len(ragged.runs(found.pool.start, found.pool.items)[1]) < len(found.pool.items):
            raise InputError(
                f"{found.source}: a pool has one unit of each item; play a file that has "
                "quantities with --from"
            )
    return pools


def _counter(path: Path) -> RowCounter:
    return RowCounter(str(path), "pool", _POOL_LIMIT, "pool")


def _split_table(columns: Columns, path: Path) -> Iterator[UserPool]:
    columns, bundles, money = read_bids(columns)
    warn_of_unknown(columns)
    number = np.unique(identifiers(columns, "pool")[0], return_inverse=True)[1]
    kind = np.zeros(len(columns), np.int64)
    kinds = pa.array([path.name.partition(".")[0]])
    if "distribution" in columns:
        kind, kinds = columns.codes("distribution")
    groups = Groups(columns, kind * len(columns) + number, _counter(path))
    who = next((name for name in ("bidder", "agent") if name in columns), None)
    bidder = identifiers(columns, who)[0] if who else np.arange(len(columns))
    for rows, n_items in zip(
        np.split(groups.order, groups.start[1:-1]), groups.item_counts(bundles), strict=True
    ):
        start, entries = ragged.take(bundles.start, rows)
        pool = Pool(int(n_items), bidder[rows], start, bundles.items[entries], money["value"][rows])
        yield UserPool(kinds[kind[rows[0]]].as_py(), path.name, pool)
