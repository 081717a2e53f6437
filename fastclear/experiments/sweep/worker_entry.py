"""What a Dask worker runs for a shard. It is sent as source text and imports nothing at first, so
that a worker with another Python, or without fastclear, can still say so."""

import importlib
import sys


def report(packages: list[str]) -> dict[str, str | None]:
    """The versions of Python and of these packages on this worker."""
    found: dict[str, str | None] = {"python": "{}.{}".format(*sys.version_info)}
    for name in packages:
        try:
            found[name] = importlib.import_module(name).__version__
        except Exception:
            found[name] = None
    return found


def run(expected: dict[str, str], packed: bytes) -> tuple[str, object]:
    """Run a packed shard, if this worker has the expected versions."""
    found = report([name for name in expected if name != "python"])
    if found != expected:
        return "mismatch", found
    try:
        return "parts", importlib.import_module("fastclear.experiments.sweep.shard").run_packed(
            packed
        )
    except OSError as error:  # raised, it could not be told from a lost connection
        return "trouble", str(error)
