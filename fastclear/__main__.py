"""The `fastclear` command as a process of its own, which can afford to cut start-up short."""

import gc
import sys

from .cli import main


def _hide_pandas(words: list[str]) -> None:
    """Keep pyarrow from importing pandas, which takes a fifth of a brief command's time.

    It does so in making almost any array. Only a user's own code could need pandas, and that is
    named as `file.py:function`, on the command line or in a sweep's spec.
    """
    if words[:1] != ["sweep"] and not any(":" in word for word in words):
        sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]


def console() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports make a million objects, and no garbage
    _hide_pandas(sys.argv[1:])
    try:
        main(prog_name="fastclear")
    finally:
        gc.freeze()  # so that leaving does not walk Numba's heap


if __name__ == "__main__":
    console()
