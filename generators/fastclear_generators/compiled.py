"""A place for compiled versions of the slowest loops, so that this package needs only NumPy."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

# An object with the functions of `fastclear.kernels.pools`, or None.
LOOPS: ContextVar[Any] = ContextVar("compiled loops", default=None)


@contextlib.contextmanager
def using(loops: Any) -> Iterator[None]:
    """Draw with these loops inside the block. The pools are the same as without them."""
    token = LOOPS.set(loops)
    try:
        yield
    finally:
        LOOPS.reset(token)
