"""The experiments of `fastclear reproduce`, one file each, with a `run(folder, sweep)`."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..report.shown import View
from ..report.summary import Report, build_report
from ..sweep.runner import Progress, run_sweep, workers_of

STUDIES = ("paper", "xor", "spectrum", "queries", "incentives")

Findings = tuple[list[View], list[str]]  # tables and notes


@dataclass(frozen=True)
class Sweep:
    """How a study runs its sweeps: with the user's options, and each with a progress bar."""

    options: dict[str, Any]  # which override the study's own
    progress_bar: Callable[[str], AbstractContextManager[Progress]]

    @property
    def workers(self) -> int:
        """How many processes may work at once."""
        return workers_of(self.options)

    def __call__(self, title: str, folder: Path, **own: Any) -> Report:
        """Run or resume one sweep, and report on it."""
        options = own | self.options
        if "from_" in own:  # it plays all that an earlier sweep drew
            options.pop("instances", None)
        with self.progress_bar(title) as progress:
            return build_report(run_sweep(folder, progress=progress, **options))
