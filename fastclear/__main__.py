"""The `fastclear` command as a process of its own, which can afford to cut start-up short."""

import gc
import sys

from .cli import main


class _WithoutPandas:
    """An import finder that keeps pyarrow from loading pandas, as it does to make any array.

    That would take a fifth of a brief command's time.
    """

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("this command runs without pandas", name=name)


def _may_run_users_code(words: list[str]) -> bool:
    """A user's code is named as `file.py:function`, on the command line or in a sweep's spec."""
    return words[:1] == ["sweep"] or any(":" in word for word in words)


def console() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports make a million objects, and no garbage
    if not _may_run_users_code(sys.argv[1:]):
        sys.meta_path.insert(0, _WithoutPandas())
    try:
        main(prog_name="fastclear")
    finally:
        gc.freeze()  # so that leaving does not walk Numba's heap


if __name__ == "__main__":
    console()
