"""A sweep's manifest, and whether a folder holds that sweep or another."""

from __future__ import annotations

import json
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError, shorten, warn
from ..formats.atomic import PARTIAL
from ..formats.schema import FORMAT_VERSION
from ..tables.columns import is_new
from ..version import __version__
from .folder import FORMAT_NAME, MANIFEST, part_size, read_manifest
from .lock import LOCK, MARKER
from .plan import Plan
from .slots import slots

_HARMLESS = (LOCK, MARKER, ".DS_Store", "Thumbs.db")
_FITTED = ("prior_mean", "prior_variance", "unit")


def versions() -> dict[str, str]:
    """Of the packages that results depend on."""
    others = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pyarrow")}
    return {"fastclear": __version__, **others}


def _manifest(plan: Plan) -> dict[str, Any]:
    manifest = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "seed": plan.keep.seed,
        "spec": plan.resolved(),
        "files": plan.source.files,
        "plan": {
            "instances": plan.counts,
            "shard_sizes": plan.shard_sizes,
            "tables": plan.tables,
            "axes": plan.axes,
            "variants": plan.variants,
        },
        "versions": {"python": platform.python_version(), **versions()},
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
    }
    return json.loads(json.dumps(manifest))


def _difference(name: str, there: Any, here: Any) -> str:
    """The innermost place where two specs differ."""
    if isinstance(there, dict) and isinstance(here, dict):
        key = next(key for key in {**there, **here} if there.get(key) != here.get(key))
        return _difference(key, there.get(key), here.get(key))
    if name == "mechanism" and isinstance(there, list):
        if len(there) == len(here):
            return _difference(
                name, *next((a, b) for a, b in zip(there, here, strict=True) if a != b)
            )
        return f"it has {len(there)} mechanisms, not {len(here)}"
    if name in ("from", "pools_from", "source"):
        return "its price rule has changed" if name == "source" else "its input files differ"
    return f"its {name} is {shorten(there)}, not {shorten(here)}"


def manifest_for(folder: Path, plan: Plan) -> dict[str, Any]:
    """The manifest that the folder is to have, if this sweep may use it. Nothing is touched."""
    wanted = _manifest(plan)
    if not (folder / MANIFEST).exists():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: not a folder")
        for entry in sorted(folder.iterdir()) if folder.exists() else ():
            if entry.name not in _HARMLESS and not entry.name.startswith(PARTIAL):
                raise InputError(
                    f"{folder}: holds other files, such as {entry.name!r}; "
                    "choose a new or empty folder"
                )
        return wanted
    found = read_manifest(folder)
    if (
        plan.version == 1
        and "from" in found["spec"].keys() & wanted["spec"]
        and _holds_input(folder, found, plan)
    ):
        wanted["spec"]["from"] = found["spec"]["from"]
    if found["spec"] != wanted["spec"]:
        difference = _difference("spec", found["spec"], wanted["spec"])
        raise InputError(f"{folder}: holds a different sweep ({difference}); choose another folder")
    before = found["plan"]["instances"]
    if any(now < then for now, then in zip(plan.counts, before, strict=True)):
        raise InputError(
            f"{folder}: holds a larger sweep, of {max(before):,} instances per cell; "
            "ask for at least as many, or choose another folder"
        )
    found["plan"]["instances"] = plan.counts
    if plan.version == 1 and any("source" in options for options in found["spec"]["mechanism"]):
        warn(f"{folder}: a sweep this old notices changes to a price rule's own file only")
    return found


def _holds_input(folder: Path, manifest: dict[str, Any], plan: Plan) -> bool:
    """Version 1 identified its input by fitted priors too, whose last digits depend on the CPU.

    So the input is compared with the instances that the folder holds, which is all that matters.
    """
    table = plan.source.cells[0][0]
    for slot in slots(manifest["plan"]["instances"], manifest["plan"]["shard_sizes"]):
        path = folder / "instances" / slot.file_name
        if size := part_size(path):
            if slot.first + size > table.count or table.xor:
                return False
            stored = pq.read_table(path)
            read = table.instances(slot.first, slot.first + size).to_table()
            names = [name for name in read.column_names if name in table.labels or not is_new(name)]
            if names != stored.column_names or len(read) != len(stored):
                return False
            if not all(_agree(name, stored[name], read[name]) for name in names):
                return False
    return not table.xor


def _agree(name: str, stored: pa.ChunkedArray, read: pa.ChunkedArray) -> bool:
    if name not in _FITTED:
        return stored.equals(read)
    return np.allclose(stored, read, rtol=1e-4, atol=1e-7 * np.abs(stored.to_numpy()).max())
