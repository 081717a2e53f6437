"""Telling which files a user means, and what kind each is, by its content; and reading them."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from ..errors import InputError, warn
from .bid_tables.columns import Columns, RowCounter
from .bid_tables.csv_table import read_csv
from .bid_tables.json_records import looks_like_json, read_json, read_records
from .bid_tables.parquet_table import MAGIC, read_parquet
from .other_tools.cats import CatsFile, looks_like_cats, read_cats
from .other_tools.priced_lines import looks_like_priced_lines, read_priced_lines
from .reading import IN_MEMORY, Reading, Source
from .text import TextFile, head


def as_paths(source: Source) -> list[Path] | None:
    """The paths that a source names, with patterns expanded. None for a table in memory."""
    given = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(entry, str | os.PathLike) for entry in given):
        return None
    paths = []
    for path in map(Path, given):
        if re.search(r"[*?\[]", str(path)) and not path.exists():
            if not (matches := glob.glob(str(path), recursive=True)):  # noqa: PTH207
                raise InputError(f"{path}: no file matches this pattern")
            paths += sorted(map(Path, matches))
        else:
            paths.append(path)
    return list(dict.fromkeys(paths))


def describe(source: Source) -> str:
    """The name by which messages call a source."""
    first, *others = source if isinstance(source, list | tuple) and source else [source]
    if not isinstance(first, str | os.PathLike):
        return IN_MEMORY
    return os.fspath(first) + (f" and {len(others):,} more" if others else "")


def parquet_parts(paths: list[Path]) -> list[Path] | None:
    """The files of one Parquet table, if that is what all these paths are."""
    parts = []
    for path in paths:
        if path.is_dir():
            folder = path / "instances" if (path / "manifest.json").exists() else path
            found = sorted(folder.glob("[!._]*.parquet"))
        else:
            is_parquet = head(path).startswith(MAGIC) or path.suffix.lower() == ".parquet"
            found = [path] if is_parquet else []
        if not found:
            return None
        parts += found
    return parts


def is_bid_list(file: TextFile) -> bool:
    """Whether a text file lists bids as CATS or a like program does, and is not a table."""
    return not looks_like_json(file) and (looks_like_cats(file) or looks_like_priced_lines(file))


def files_below(folder: Path, encoding: str | None, suffixes: tuple[str, ...]) -> list[Path]:
    """The CATS files, and those with these suffixes. Notes and the like are skipped, aloud."""
    found = []
    for path in sorted(folder.rglob("*")):
        if path.is_dir() or any(part.startswith(".") for part in path.relative_to(folder).parts):
            continue
        try:
            wanted = path.suffix.lower() in suffixes or is_bid_list(TextFile.open(path, encoding))
        except InputError:
            if path.suffix.lower() == ".txt":
                raise
            wanted = False
        if wanted:
            found.append(path)
        else:
            warn(f"{path}: skipped, as it is not a CATS file")
    if not found:
        raise InputError(
            f"{folder}: a folder with no CATS files or Parquet tables; name a file in it"
        )
    return found


def read_file(path: Path, reading: Reading, counter: RowCounter) -> Columns | CatsFile:
    """One file of any kind."""
    if parts := parquet_parts([path]):
        return Columns.of(str(path), read_parquet(parts, reading, counter), reading)
    file = TextFile.open(path, reading.encoding)
    if looks_like_json(file):
        return read_json(file, reading)
    if looks_like_cats(file):
        return read_cats(file, counter.limit)
    if looks_like_priced_lines(file):
        return read_priced_lines(file, counter.limit)
    return read_csv(file, reading, counter)


def _in_memory(source: Source, reading: Reading) -> Columns:
    """A table, or records. A table whose cells Arrow cannot hold is read as records too."""
    name = describe(source)
    if isinstance(source, list | tuple) and (not source or isinstance(source[0], Mapping)):
        return read_records(name, source, reading)
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        if isinstance(source, Mapping):
            return read_records(name, source, reading)
        if hasattr(source, "iterrows") and source.columns.is_unique:  # pandas
            return read_records(name, source.to_dict("records"), reading)
        raise InputError(f"expected a path or a table of bids: {error}") from None
    return Columns.of(name, table, reading)


def read_source(
    source: Source, reading: Reading, counter: RowCounter
) -> Columns | dict[Path, CatsFile]:
    """One table, or any number of CATS files."""
    if (paths := as_paths(source)) is None:
        return _in_memory(source, reading)
    if parts := parquet_parts(paths):
        return Columns.of(describe(source), read_parquet(parts, reading, counter), reading)
    files = []
    for path in paths:
        files += files_below(path, reading.encoding, (".cats",)) if path.is_dir() else [path]
    found = {}
    for path in files:
        read = read_file(path, reading, counter)
        if isinstance(read, CatsFile):
            found[path] = read
        elif len(files) == 1:
            return read
        else:
            raise InputError(
                f"{path}: a table among several files; give CATS files only, or one table with an "
                "`instance_id` column"
            )
    return found
