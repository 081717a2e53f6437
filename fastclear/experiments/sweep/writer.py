"""Writing a sweep folder: one writer at a time, over nothing else, and deleting no result."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError, SweepStopped, warn
from ...sources.storage.atomic import PARTIAL, make_folder, write_file
from .folder import MANIFEST, read_manifest
from .lock import LOCK, locked
from .manifest import manifest_for, versions
from .parts import PartPlace
from .plan import Plan
from .shard import Parts


class FolderWriter:
    """Writes a sweep's manifest and parts, each whole or not at all."""

    def __init__(self, path: Path, tables: list[str]) -> None:
        self.path = path
        self.tables = tables
        self.empty = self.withdrawn = False

    def write(self, place: PartPlace, parts: Parts) -> None:
        self.empty = False
        for name in self.tables:
            self.put(self.path / name / place.file_name, parts[name])

    def put(self, target: Path, data: bytes) -> None:
        try:
            write_file(target, data, staging=self.path)
        except OSError as error:
            raise SweepStopped(f"cannot write {target}: {error.strerror or error}") from error

    def withdraw(self) -> bool:
        """Take back a sweep that this run began, if nothing of it is finished. Returns whether."""
        if self.empty:
            (self.path / MANIFEST).unlink()
        self.withdrawn = self.empty
        return self.withdrawn


@contextlib.contextmanager
def writing(folder: Path, plan: Plan, manifest: dict[str, Any]) -> Iterator[FolderWriter]:
    """Claim the folder, and give it the manifest that `manifest_for` found for it."""
    existed = folder.exists()
    before = _stored(folder)
    try:
        make_folder(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from None
    writer = FolderWriter(folder, plan.tables)
    try:
        with locked(folder):
            stored = _stored(folder)
            if stored != before or (stored or manifest)["spec"] != manifest["spec"]:
                manifest = manifest_for(folder, plan)  # another writer came between
            writer.empty = stored is None
            for partial in folder.glob(f"{PARTIAL}*"):
                partial.unlink()
            for name, now in versions().items():
                if (then := manifest.get("versions", {}).get(name)) != now:
                    warn(f"{folder}: begun with {name} {then}, and now continued with {now}")
            if manifest != stored:
                writer.put(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
            yield writer
    finally:
        if writer.withdrawn:
            with contextlib.suppress(OSError):
                (folder / LOCK).unlink(missing_ok=True)
                if not existed:
                    folder.rmdir()


def _stored(folder: Path) -> dict[str, Any] | None:
    return read_manifest(folder) if (folder / MANIFEST).exists() else None
