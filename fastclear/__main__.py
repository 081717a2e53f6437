"""The `fastclear` command as a process of its own, which can afford to cut start-up short."""

import gc

from .cli import main


def console() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports make a million objects, and no garbage
    try:
        main(prog_name="fastclear")
    finally:
        gc.freeze()  # so that leaving does not walk Numba's heap


if __name__ == "__main__":
    console()
