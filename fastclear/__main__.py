"""The `fastclear` command as a process of its own, which can afford to cut start-up short."""

import gc
import sys

from .cli import main


class _WithoutPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def _spare_pandas() -> None:
    """pyarrow imports pandas, if it is installed, only to ask whether an array is a Series."""
    import pyarrow

    sys.meta_path.insert(0, _WithoutPandas())
    pyarrow.array(range(0))
    del sys.meta_path[0]


def console() -> None:
    gc.set_threshold(100_000)  # imports make a million objects, and no garbage
    # A user's rule, named as module:function, may hand DataFrames to pyarrow.
    if sys.argv[1:2] == ["run"] and not any(":" in word or word == "--help" for word in sys.argv):
        _spare_pandas()
    try:
        main(prog_name="fastclear")
    finally:
        gc.freeze()  # so that leaving does not walk Numba's heap


if __name__ == "__main__":
    console()
