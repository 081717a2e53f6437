"""How fastclear tells users that something is wrong."""

import difflib
import inspect
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path

from fastclear_generators import InputError

from .ownership import OUR_PACKAGES, is_users, package_of

__all__ = [
    "InputError",
    "InputWarning",
    "SweepStopped",
    "failure",
    "place_of",
    "shorten",
    "unknown_name",
    "warn",
]


class InputWarning(UserWarning):
    """Input was used, but part of it was skipped, corrected or assumed.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as said:
        ...     _ = fastclear.load_instances("docs/examples/llg.csv", train="docs/examples/llg.csv")
        >>> said[0].category is fastclear.InputWarning
        True
    """


class SweepStopped(RuntimeError):
    """A sweep could not go on. What it finished is kept, and running it again resumes.

    Examples:
        >>> try:
        ...     sweep = fastclear.run_sweep("stoppable", distribution="L3", instances=5, workers=1)
        ... except fastclear.SweepStopped as cause:
        ...     print("Mend this, and run it again:", cause)
    """


# Tracebacks and pickles then give the public names.
for _kind in (InputError, InputWarning, SweepStopped):
    _kind.__module__ = "fastclear"


def warn(message: str) -> None:
    """Give an `InputWarning`, placed at the line that called fastclear."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if package_of(frame.f_globals.get("__name__")) not in (
            *OUR_PACKAGES,
            "functools",
            "contextlib",
        ):
            break
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


def shorten(value: object) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def place_of(error: BaseException) -> str:
    """Where the user's code raised an error, as " at FILE, line N", or "" if it did not.

    That is the deepest frame of the user's own, not the library's in which the error may end.
    """
    home = None
    places = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__")
        if package_of(module) in (*OUR_PACKAGES, "importlib"):
            continue
        if home is None:  # the first that we called, which may be installed
            home = package_of(module)
        if is_users(module, frame.f_globals.get("__file__"), home):
            places.append((Path(frame.f_code.co_filename).name, line))
    # Python writes some methods itself, such as those of a dataclass, and they have no file.
    written = [(file, line) for file, line in places if file != "<string>"] or places
    if not written:
        return ""
    file, line = written[-1]
    return f" at {file}, line {line}"


def failure(who: str, error: BaseException) -> InputError:
    """The error for a user's code that raised an exception, with the user's own line."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return InputError(f"{who} failed{place_of(error)}: {kind}{error}")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`, pointing to the nearest that is."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    nearest = [k for k in known if k.lower() == str(name).lower()] or nearest
    hint = f"choose from {', '.join(known)}" if known else "there are none"
    hint = f"did you mean {nearest[0]!r}?" if nearest else hint
    return InputError(f"unknown {kind} {shorten(name)}; {hint}")
