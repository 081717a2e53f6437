"""Writing a sweep folder: one writer at a time, and never over anything else."""

from __future__ import annotations

import contextlib
import json
import os
import platform
import shutil
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from ..errors import InputError, SweepStopped, shorten, warn
from ..formats.atomic import PARTIAL, write_file
from ..formats.schema import FORMAT_VERSION
from ..version import __version__
from .folder import FORMAT_NAME, MANIFEST, read_manifest
from .plan import Plan
from .slots import Slot

_LOCK = ".lock"
_HARMLESS = (_LOCK, ".DS_Store", "Thumbs.db")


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
            "axes": plan.source.axes,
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
    return found


class FolderWriter:
    def __init__(self, path: Path, tables: list[str], fresh: bool) -> None:
        self.path, self.tables, self.fresh = path, tables, fresh
        self.discarded = False

    def write(self, slot: Slot, parts: dict[str, bytes]) -> None:
        for name in self.tables:
            self._put(self.path / name / slot.file_name, parts[name])

    def _put(self, target: Path, data: bytes) -> None:
        try:
            write_file(target, data, staging=self.path)
        except OSError as error:
            raise SweepStopped(f"cannot write {target}: {error.strerror or error}") from error

    def discard(self) -> None:
        """Take back a sweep that this run began."""
        if self.fresh:
            for name in self.tables:
                shutil.rmtree(self.path / name, ignore_errors=True)
            (self.path / MANIFEST).unlink()
            self.discarded = True


@contextlib.contextmanager
def writing(folder: Path, plan: Plan) -> Iterator[FolderWriter]:
    """Claim the folder. The lock is the operating system's, so it ends with its process."""
    manifest_for(folder, plan)
    existed = folder.exists()
    lock = filelock.FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{folder}: another sweep is writing to this folder") from None
    except NotImplementedError:
        warn(f"{folder}: this file system has no locks; run one sweep at a time in this folder")
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from None
    writer = FolderWriter(folder, plan.tables, fresh=not (folder / MANIFEST).exists())
    try:
        manifest = manifest_for(folder, plan)  # again, now that nobody else can change it
        for partial in folder.glob(f"{PARTIAL}*"):
            partial.unlink()
        for name, now in versions().items():
            if (then := manifest.get("versions", {}).get(name)) != now:
                warn(f"{folder}: begun with {name} {then}, and now continued with {now}")
        if writer.fresh or manifest != read_manifest(folder):
            writer._put(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
        yield writer
    finally:
        lock.release()
        if writer.discarded:
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink(missing_ok=True)
                if not existed:
                    folder.rmdir()
