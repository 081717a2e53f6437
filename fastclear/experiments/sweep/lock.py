"""One writer at a time in a folder.

The lock is the operating system's, so it ends with its process. Where the file system has none, as
on some NFS and Lustre mounts, the writer keeps a marker file fresh, and a stale one is ignored.
`filelock` has such markers too, but earlier releases could not read them.
"""

import contextlib
import os
import platform
import threading
from collections.abc import Iterator
from pathlib import Path

import filelock

from ...errors import InputError, warn

LOCK = ".lock"
MARKER = ".writer"
_REFRESH = 2.0  # seconds
_STALE = 20.0


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Inside the block, this process is the folder's only writer."""
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context((folder / LOCK).open("ab"))
        except OSError as error:
            raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from None
        try:
            is_ours = filelock.lock_descriptor(file.fileno(), blocking=False)
        except OSError as error:
            warn(
                f"{folder}: this file system has no locks ({error.strerror}), so {MARKER} stands in"
            )
            stack.enter_context(_marked(folder))
        else:
            if not is_ours:
                raise InputError(f"{folder}: another sweep is writing to this folder")
            _refuse_if_fresh(folder)  # another node may have no locks
        yield


def _is_gone(pid: str) -> bool:
    try:
        if os.name == "posix":
            os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    except (PermissionError, ValueError, OverflowError):
        pass
    return False


def _refuse_if_fresh(folder: Path) -> None:
    marker = folder / MARKER
    with contextlib.suppress(FileNotFoundError):
        host, _, pid = marker.read_text("utf-8", "replace").rpartition(" ")
        (folder / LOCK).touch()  # for the file server's time, since nodes' clocks differ
        age = (folder / LOCK).stat().st_mtime - marker.stat().st_mtime
        if age < _STALE and not (host == platform.node() and _is_gone(pid)):
            raise InputError(
                f"{folder}: another sweep is writing to this folder (process {pid} on {host}); if "
                f"it was killed, try again in {_STALE - age:.0f} s, or delete {marker}"
            )
        marker.unlink()


@contextlib.contextmanager
def _marked(folder: Path) -> Iterator[None]:
    marker = folder / MARKER
    done = threading.Event()
    _refuse_if_fresh(folder)
    try:
        with marker.open("x", encoding="utf-8") as file:
            file.write(f"{platform.node()} {os.getpid()}")
    except FileExistsError:
        raise InputError(f"{folder}: another sweep is writing to this folder") from None

    def refresh() -> None:
        while not done.wait(_REFRESH):
            with contextlib.suppress(OSError):
                os.utime(marker)

    threading.Thread(target=refresh, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        marker.unlink(missing_ok=True)
