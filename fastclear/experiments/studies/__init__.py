"""The experiments of `fastclear reproduce`, one file each, with a `run(folder, sweep)`."""

from collections.abc import Callable

from ..report.shown import View
from ..report.summary import Report

STUDIES = ("paper", "xor", "spectrum", "queries")

Sweep = Callable[..., Report]  # (title, folder, **options): runs a sweep and reports on it
Findings = tuple[list[View], list[str]]  # tables and notes
