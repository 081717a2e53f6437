"""Reading a user's pools: CATS files, folders of them, and `pools` tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from fastclear_generators import Pool

from ..errors import InputError, warn
from ..market import ragged
from ..market.protocol import UserPool
from .bid_table import Groups, identifiers, read_bids
from .cats import CatsFile, looks_like_cats
from .columns import Columns, RowCounter
from .sources import read_source
from .text import TextFile

# Rows are counted by pool number as they are read, and a table may use one number once for each
# distribution, so this is a few times the largest pool that can be generated.
_POOL_LIMIT = 1_250_000
_POOL_SUFFIXES = (".cats", ".parquet", ".csv", ".gz")


def read_pools(paths: Iterable[Path], encoding: str | None, decimal: str | None) -> list[UserPool]:
    """Every pool in these files and folders, dummy goods dropped."""
    pools = []
    for given in paths:
        for path in _pool_files(given, encoding) if given.is_dir() else [given]:
            read = read_source(path, encoding, _counter(path))
            if isinstance(read, CatsFile):
                pools.append(UserPool(read.distribution, path.name, read.pool))
            else:
                pools += _split_table(read, path, decimal)
    return pools


def _counter(path: Path) -> RowCounter:
    return RowCounter(str(path), "pool", _POOL_LIMIT, "pool")


def _pool_files(folder: Path, encoding: str | None) -> list[Path]:
    """The files below a folder. Notes and the like are skipped, with a warning."""
    found = []
    for path in sorted(folder.rglob("*")):
        if path.is_dir() or any(part.startswith(".") for part in path.relative_to(folder).parts):
            continue
        if path.suffix.lower() in _POOL_SUFFIXES or _is_cats(path, encoding):
            found.append(path)
        else:
            warn(f"{path}: skipped, as it is not a CATS file")
    if not found:
        raise InputError(f"{folder}: no CATS files or pool tables in this folder")
    return found


def _is_cats(path: Path, encoding: str | None) -> bool:
    try:
        return looks_like_cats(TextFile.open(path, encoding))
    except InputError:
        if path.suffix.lower() == ".txt":
            raise
        return False


def _split_table(columns: Columns, path: Path, decimal: str | None) -> Iterator[UserPool]:
    number = np.unique(identifiers(columns, "pool")[0], return_inverse=True)[1]
    kind, kinds = np.zeros(len(columns), np.int64), pa.array([path.name.partition(".")[0]])
    if "distribution" in columns:
        kind, kinds = columns.codes("distribution")
    groups = Groups(columns, kind * len(columns) + number, _counter(path))
    bundles, money = read_bids(columns, decimal)
    bidder = identifiers(columns, "bidder")[0] if "bidder" in columns else np.arange(len(columns))
    for rows, n_items in zip(
        np.split(groups.order, groups.start[1:-1]), groups.item_counts(bundles), strict=True
    ):
        start, entries = ragged.take(bundles.start, rows)
        pool = Pool(int(n_items), bidder[rows], start, bundles.items[entries], money["value"][rows])
        yield UserPool(kinds[kind[rows[0]]].as_py(), path.name, pool)
