"""Writing our Parquet files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from .schema import FORMAT_VERSION, VERSION_KEY

# Dictionaries and statistics are most of the time that writing takes, so they go where they help.
_SELDOM_REPEATED = ("instance_id", "value", "prior_mean", "prior_variance", "belief_mean")
_FILTERED_ON = ("instance_id", "distribution", "pool", "solver_failures", "search_cutoffs")


@contextmanager
def writer(sink: Any, schema: pa.Schema, metadata: dict[str, str]) -> Iterator[Any]:
    """A writer that stamps the format version. Dictionary columns read back as plain ones."""
    import pyarrow.parquet as pq  # it is slow to import, and `run` writes no Parquet

    names = schema.names
    repetitive = [name for name in names if name not in _SELDOM_REPEATED]
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        compression_level=1,
        store_schema=False,
        write_batch_size=65_536,
        use_dictionary=repetitive + [f"{name}.list.element" for name in repetitive],
        column_encoding={"instance_id": "DELTA_BINARY_PACKED"} if "instance_id" in names else None,
        write_statistics=[name for name in names if name in _FILTERED_ON],
    ) as opened:
        yield opened
        opened.add_key_value_metadata({VERSION_KEY: str(FORMAT_VERSION), **metadata})


def encode(table: pa.Table, metadata: dict[str, str] | None = None) -> bytes:
    """A table as the bytes of a Parquet file, stamped with the format version."""
    sink = io.BytesIO()
    with writer(sink, table.schema, metadata or {}) as opened:
        opened.write_table(table)
    return sink.getvalue()


def plain(table: pa.Table) -> pa.Table:
    """The table with its dictionary columns decoded. Chunks that share a block still do."""

    def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
        chunks = list[pa.Array]()
        last = None
        for chunk in column.chunks:
            repeat = last is not None and chunk.equals(last)
            chunks.append(chunks[-1] if repeat else chunk.dictionary_decode())
            last = chunk
        return pa.chunked_array(chunks, column.type.value_type)

    columns = [decoded(c) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    return pa.table(columns, table.column_names)
