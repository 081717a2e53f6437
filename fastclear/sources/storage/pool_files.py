"""Writing pools, as one Parquet table or as CATS files. A failure leaves nothing behind."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastclear_generators import Pool

from ...errors import InputError
from ...instances import ragged
from ..other_tools.cats import format_cats
from .atomic import PARTIAL, replacing, write_file
from .parquet import writer

_POOLS_PER_ROW_GROUP = 100


class Drawn(NamedTuple):
    """A pool that was drawn, and what it was drawn from."""

    distribution: str
    number: int
    pool: Pool
    settings: str


def _table(drawn: Drawn) -> pa.Table:
    distribution, number, pool, _ = drawn
    bids = len(pool.value)
    return pa.table(
        {
            "distribution": pa.repeat(distribution, bids),
            "pool": np.full(bids, number, np.int32),
            "n_items": np.full(bids, pool.n_items, np.int32),
            "bidder": pool.bidder.astype(np.int32),
            "bundle": ragged.as_lists(pool.start, pool.items.astype(np.int32)),
            "value": pool.value,
        }
    )


def _check_free(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: a folder; name a file")
    if path.exists() and path.stat().st_size and not force:
        raise InputError(f"{path}: already exists; choose another name, or give --force")


def _nearest_folder(path: Path) -> Path:
    """Where to stage output for `path`: folders on the way to it are made only on success."""
    return next(folder for folder in path.absolute().parents if folder.exists())


def write_parquet_pools(path: Path, pools: Iterator[Drawn], force: bool) -> None:
    """Write pools as one table, with one row for each bid."""
    _check_free(path, force)
    tables = map(_table, pools)
    group = [next(tables)]
    with (
        replacing(path, _nearest_folder(path)) as file,
        writer(file, group[0].schema, {}) as opened,
    ):
        while group := group + list(itertools.islice(tables, _POOLS_PER_ROW_GROUP - len(group))):
            opened.write_table(pa.concat_tables(group))
            group = []


def write_cats_pools(path: Path, pools: Iterator[Drawn], count: int, force: bool) -> None:
    """Write each pool as a CATS file."""

    def text(drawn: Drawn) -> bytes:
        return format_cats(drawn.pool, drawn.distribution, drawn.settings).encode()

    if count == 1 and path.suffix.lower() in (".txt", ".cats"):
        _check_free(path, force)
        write_file(path, text(next(pools)), _nearest_folder(path))
        return
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: a file; CATS output needs a folder, with one file per pool")
    home = path if path.exists() else _nearest_folder(path)
    with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=home) as staging:
        for drawn in pools:
            name = f"{drawn.distribution}-{drawn.number:0{max(4, len(str(count)))}d}.txt"
            _check_free(path / name, force)
            Path(staging, name).write_bytes(text(drawn))
        path.mkdir(parents=True, exist_ok=True)
        for file in Path(staging).iterdir():
            file.replace(path / file.name)
