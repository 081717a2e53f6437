"""Reading anyone's Parquet files within the limits."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...instances.arrays import MAX_ITEMS
from ..reading import Reading
from ..storage.schema import VERSION_KEY, check_version
from .columns import RowCounter

MAGIC = b"PAR1"
MAX_ROWS = 50_000_000
_MAX_VALUES = 400_000_000
_SURELY_FITS = 15_000_000  # values that can be read first and checked afterwards


ParquetFile = Any  # that of `pyarrow.parquet`, which is slow to import


def _parquet_file(stream: Any, **options: Any) -> ParquetFile:
    import pyarrow.parquet as pq

    return pq.ParquetFile(stream, **options)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[ParquetFile, list[int]]]:
    """The file, and how many values each of its columns has. Any damage gets one message."""
    try:
        with (
            path.open("rb") as stream,
            _parquet_file(stream, pre_buffer=False, buffer_size=2**20) as file,
        ):
            footer = file.metadata
            stamp = (footer.metadata or {}).get(VERSION_KEY.encode())
            if stamp is not None:
                check_version(path, stamp.decode(errors="replace"))
            _check_footer(path)
            groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
            leaves = [
                sum(g.column(c).num_values for g in groups) for c in range(footer.num_columns)
            ]
            if max(leaves, default=0) > MAX_ITEMS * footer.num_rows:
                raise InputError(f"{path}: bundles pass the limit of {MAX_ITEMS:,} items")
            yield file, leaves
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise InputError(f"{path}: not readable as Parquet: {cause}") from None


def _checked(table: pa.Table, file: ParquetFile) -> pa.Table:
    table.validate(full=True)
    stamp = (file.metadata.metadata or {}).get(VERSION_KEY.encode())
    return table.replace_schema_metadata(stamp and {VERSION_KEY: stamp})


def count_values(paths: list[Path]) -> int:
    """How many values these Parquet files hold, from their metadata alone."""
    total = 0
    for path in paths:
        with _opened(path) as (_, leaves):
            total += sum(leaves)
    return total


def parquet_pieces(paths: list[Path], most: int) -> Iterator[pa.Table]:
    """The files' rows, about `most` values at a time. The cuts depend on the files alone."""
    held = list[pa.Table]()
    size = 0
    for path in paths:
        with _opened(path) as (file, leaves):
            rows = max(most * file.metadata.num_rows // max(sum(leaves), 1), 1)
            for batch in file.iter_batches(rows, use_threads=False):
                table = _checked(pa.table(batch), file)
                if held and (size + len(table) > rows or not table.schema.equals(held[0].schema)):
                    yield pa.concat_tables(held)
                    held = []
                    size = 0
                held.append(table)
                size += len(table)
    if size:
        yield pa.concat_tables(held)


def read_parquet(paths: list[Path], reading: Reading, counter: RowCounter) -> pa.Table:
    """The files as one table. Sizes are checked from footers and one column, before the rest."""
    tables = []
    rows = 0
    values = 0
    for path in paths:
        with _opened(path) as (file, leaves):
            rows += file.metadata.num_rows
            values += sum(leaves)
            if counter.column not in [reading.name_of(n) for n in file.schema_arrow.names]:
                counter.add(None, file.metadata.num_rows)
            if rows > MAX_ROWS or values > _MAX_VALUES:
                raise InputError(
                    f"{path}: over the limit of {MAX_ROWS:,} rows and {_MAX_VALUES:,} values for a "
                    "table that is read whole; a sweep reads any size if each instance's rows are "
                    "adjacent"
                )
            if values > _SURELY_FITS:
                _count_groups(file, reading, counter)
            tables.append(_checked(file.read(use_threads=False), file))
    try:
        return pa.concat_tables(tables, promote_options="permissive") if tables[1:] else tables[0]
    except pa.ArrowException as error:
        raise InputError(f"{paths[0].parent}: its files have different columns: {error}") from None


def _check_footer(path: Path) -> None:
    """Raise if a column's metadata is damaged: asking pyarrow for it would abort the process.

    Planning a read checks all of it, and on a closed file the read goes no further.
    """
    with pa.OSFile(str(path)) as stream:
        file = _parquet_file(stream, pre_buffer=True)
    try:
        next(file.iter_batches(use_threads=False), None)
    except pa.ArrowInvalid as error:
        if "closed file" not in str(error):
            raise


def _count_groups(file: ParquetFile, reading: Reading, counter: RowCounter) -> None:
    """Refuse an oversized group before its bundles are read."""
    names = [name for name in file.schema_arrow.names if reading.name_of(name) == counter.column]
    if names and file.metadata.num_rows > counter.limit:
        for batch in file.iter_batches(1 << 20, columns=names[:1], use_threads=False):
            counts = batch.column(0).value_counts()
            # Small groups are left to the full check, which is vectorised.
            for group in counts.filter(pc.greater(counts.field("counts"), 1000)).to_pylist():
                counter.add(group["values"], group["counts"])
