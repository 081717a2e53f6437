"""Errors, warnings and notices as single plain lines on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

_MAX_WARNINGS = 20


def say(message: object) -> None:
    """Print a line on standard error."""
    from ..sources.text import printable

    if sys.stderr is None:  # it is closed, and `print` would use standard output
        return
    # While there is a progress bar, `sys.stderr` is a stand-in that prints above it.
    print("\n".join(map(printable, str(message).splitlines())), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    """Prints the package's log records as plain lines."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def plain_messages() -> Iterator[None]:
    """Inside the block, warnings and notices are printed as plain lines."""
    shown = 0

    def show_warning(message: Warning | str, *_: Any) -> None:
        nonlocal shown
        shown += 1
        if shown <= _MAX_WARNINGS:
            say(f"Warning: {message}")

    for stream in (sys.stdout, sys.stderr):  # a name that the console cannot encode is no error
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("fastclear")
    notices = _Notices()
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it complains of a read-only home
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning  # type: ignore[assignment]
            yield
    except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
        raise
    except Exception as error:
        from ..errors import InputError, SweepStopped

        if isinstance(error, OSError):
            place = f"{error.filename2 or error.filename}: " if error.filename else ""
            say(f"Error: {place}{error.strerror or error}")
        elif isinstance(error, MemoryError):
            say("Error: out of memory; try smaller instances, or fewer --workers")
        elif isinstance(error, InputError | SweepStopped):
            say(f"Error: {error}")
        else:
            raise
        raise click.exceptions.Exit(1) from None
    finally:
        logger.removeHandler(notices)
        if shown > _MAX_WARNINGS:
            say(f"Warning: {shown - _MAX_WARNINGS:,} more warnings are not shown.")
