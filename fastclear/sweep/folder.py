"""Reading a sweep folder, finished or not."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError, unknown_name
from ..formats.schema import check_version
from .slots import COUNT_KEY, Slot, slots

if TYPE_CHECKING:
    import pyarrow.dataset as ds

MANIFEST = "manifest.json"
FORMAT_NAME = "fastclear-sweep"


def read_manifest(folder: Path) -> dict[str, Any]:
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
    plan, needed = manifest.get("plan"), {"instances", "shard_sizes", "tables", "variants", "axes"}
    if not (
        isinstance(plan, dict) and needed <= plan.keys() and isinstance(manifest.get("spec"), dict)
    ):
        raise InputError(f"{path}: damaged: its spec or plan is incomplete")
    return manifest


def part_size(path: Path) -> int:
    """How many instances a part covers: none if it is missing or cut short."""
    try:
        return int(pq.read_metadata(path).metadata[COUNT_KEY.encode()])
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        return 0


class SweepFolder:
    """A sweep on disk. `path` and `manifest` describe it; its tables are read on demand."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"SweepFolder({str(self.path)!r})"

    @property
    def finished(self) -> bool:
        return next(missing_slots(self), None) is None

    def dataset(self, name: str = "results") -> ds.Dataset:
        """`instances`, `results`, `optima` or `rounds`, for scans that need not fit in memory."""
        import pyarrow.dataset as ds

        if name not in self.manifest["plan"]["tables"]:
            raise unknown_name(f"table of {self.path}:", name, self.manifest["plan"]["tables"])
        parts = sorted(self.path / name / slot.file_name for slot in all_slots(self))
        whole = [str(part) for part in parts if part_size(part)]
        if not whole:
            raise InputError(f"{self.path}: no {name} yet; run the sweep again to resume it")
        return ds.dataset(whole, format="parquet")

    def table(self, name: str = "results") -> pa.Table:
        """One of those tables, whole."""
        return self.dataset(name).to_table()


def all_slots(sweep: SweepFolder) -> Iterator[Slot]:
    return slots(sweep.manifest["plan"]["instances"], sweep.manifest["plan"]["shard_sizes"])


def missing_slots(sweep: SweepFolder) -> Iterator[Slot]:
    for slot in all_slots(sweep):
        parts = (sweep.path / name / slot.file_name for name in sweep.manifest["plan"]["tables"])
        if any(part_size(part) != slot.size for part in parts):
            yield slot


def open_sweep(path: str | os.PathLike[str]) -> SweepFolder:
    """Open a folder that `fastclear sweep` or `run_sweep` wrote."""
    return SweepFolder(path)
