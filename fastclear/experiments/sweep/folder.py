"""Reading a sweep folder, finished or not."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError, unknown_name
from ...sources.storage.schema import check_version
from .parts import COUNT_KEY, ROWS_KEY, PartPlace, places

if TYPE_CHECKING:
    import pyarrow.dataset as ds

MANIFEST = "manifest.json"
FORMAT_NAME = "fastclear-sweep"


def read_manifest(folder: Path) -> dict[str, Any]:
    """A sweep folder's manifest, checked."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder}: not a sweep folder: it has no {MANIFEST}") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT_NAME:
        raise InputError(f"{path}: not the manifest of a fastclear sweep")
    manifest["format_version"] = check_version(path, manifest.get("format_version"))
    plan = manifest.get("plan")
    needed = {"instances", "shard_sizes", "tables", "variants", "axes"}
    if not (
        isinstance(plan, dict) and needed <= plan.keys() and isinstance(manifest.get("spec"), dict)
    ):
        raise InputError(f"{path}: damaged: its spec or plan is incomplete")
    return manifest


def part_size(path: Path) -> int:
    """How many instances a part covers: none if it is missing, cut short or has lost rows."""
    try:
        footer = pq.read_metadata(path)
        count = int(footer.metadata[COUNT_KEY.encode()])
        written_rows = int(footer.metadata.get(ROWS_KEY.encode(), 0))
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        return 0
    return count if footer.num_rows >= written_rows else 0


class SweepFolder:
    """A sweep on disk, as `run_sweep` and `open_sweep` return it. Its tables are read on demand.

    Attributes:
        path: The folder.
        manifest: The contents of its `manifest.json`.

    Examples:
        >>> sweep = fastclear.run_sweep("small", distribution="paths", instances=10, steps=4)
        >>> sweep.table("results").num_rows
        50
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"SweepFolder({str(self.path)!r})"

    @property
    def finished(self) -> bool:
        """Whether every part of every table is there."""
        return next(missing_places(self), None) is None

    def dataset(self, name: str = "results") -> ds.Dataset:
        """One table as a pyarrow dataset, for scans that need not fit in memory.

        Args:
            name: "instances", "results", "optima", "progress" or "rounds".

        Returns:
            The dataset of the parts that are finished.
        """
        import pyarrow.dataset as ds

        if name not in self.manifest["plan"]["tables"]:
            raise unknown_name(f"table of {self.path}:", name, self.manifest["plan"]["tables"])
        parts = sorted(self.path / name / place.file_name for place in all_places(self))
        whole = [str(part) for part in parts if part_size(part)]
        if not whole:
            raise InputError(f"{self.path}: no {name} yet; run the sweep again to resume it")
        return ds.dataset(whole, format="parquet")

    def table(self, name: str = "results") -> pa.Table:
        """One table, read whole.

        Args:
            name: "instances", "results", "optima", "progress" or "rounds".

        Returns:
            The rows of the parts that are finished.
        """
        return self.dataset(name).to_table()


def all_places(sweep: SweepFolder) -> Iterator[PartPlace]:
    """The place of every shard that the sweep is to have."""
    return places(sweep.manifest["plan"]["instances"], sweep.manifest["plan"]["shard_sizes"])


def missing_places(sweep: SweepFolder) -> Iterator[PartPlace]:
    """The places of the shards whose parts are absent or incomplete."""
    for place in all_places(sweep):
        parts = (sweep.path / name / place.file_name for name in sweep.manifest["plan"]["tables"])
        if any(part_size(part) != place.size for part in parts):
            yield place


def stored_columns(sweep: SweepFolder) -> dict[str, list[str]]:
    """The columns of each table: as the manifest lists them, or in an old sweep as its parts do."""
    plan = sweep.manifest["plan"]
    columns = dict(plan.get("columns", {}))
    for table in set(plan["tables"]) - columns.keys():
        paths = (sweep.path / table / place.file_name for place in all_places(sweep))
        if whole := next(filter(part_size, paths), None):
            columns[table] = pq.read_schema(whole).names
    return columns


def open_sweep(path: str | os.PathLike[str]) -> SweepFolder:
    """Open a folder that `fastclear sweep` or `run_sweep` wrote.

    Args:
        path: The folder. Its sweep need not be finished.

    Returns:
        The `SweepFolder`.

    Examples:
        >>> _ = fastclear.run_sweep("opened", distribution="paths", instances=10, mechanism="bayes")
        >>> fastclear.open_sweep("opened").finished
        True
    """
    return SweepFolder(path)
