"""Telling what kind of file a user gave, by its content, and reading it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from .cats import CatsFile, looks_like_cats, read_cats
from .columns import Columns, RowCounter
from .csv_table import read_csv
from .parquet import MAGIC, read_parquet
from .text import TextFile, head

Source = Any  # a path, or anything that pyarrow.table() accepts


def describe(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the table"


def read_source(source: Source, encoding: str | None, counter: RowCounter) -> Columns | CatsFile:
    """A table, a Parquet file or folder, delimited text, or CATS text."""
    if not isinstance(source, str | os.PathLike):
        try:
            table = pa.table(source)
        except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"expected a path or a table of bids: {error}") from None
        return Columns.of("the table", table)
    path = Path(source)
    if path.is_dir():
        parts = path / "instances" if (path / "manifest.json").exists() else path
        files = sorted(parts.glob("[!._]*.parquet"))
        if not files:
            raise InputError(f"{path}: a folder with no Parquet files; name a file in it")
        return Columns.of(str(path), read_parquet(files, counter))
    if head(path).startswith(MAGIC) or path.suffix.lower() == ".parquet":
        return Columns.of(str(path), read_parquet([path], counter))
    file = TextFile.open(path, encoding)
    return read_cats(file, counter.limit) if looks_like_cats(file) else read_csv(file, counter)
