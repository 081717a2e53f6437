"""The things that a report compares: each mechanism, and three readings of a clock's step grid.

SIO takes each instance's best step. SAOc takes the one step that clears most in a cell, and SAOr
the one with the lowest mean rounds there, a failure counting as the cap. Ties go to the smaller
step; for SIO, first to the more efficient.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..market.ragged import Array
from ..mechanisms.variants import is_usual
from .scan import Chunk

READINGS = ("SIO", "SAOc", "SAOr")
SHARED_OPTIONS = ("pricing", "tolerance", "noise_beta", "max_rounds")


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


def series_name(family: str, options: dict[str, Any]) -> str:
    kind = family.removesuffix(" SIO").removesuffix(" SAOc").removesuffix(" SAOr")
    unusual = (f"{k}={show(v)}" for k, v in options.items() if not is_usual(kind, k, v))
    return " ".join([family, *unusual])


@dataclass(frozen=True, eq=False)
class Series:
    family: str  # "bayes", "clock SIO" and so on
    options: dict[str, Any]
    rows: range  # its variants
    reading: str | None = None

    @property
    def name(self) -> str:
        return series_name(self.family, self.options)

    def choice(self, totals: Array) -> int:
        """The variant that stands for a whole cell, from its (2, variants) cleared and rounds."""
        cleared, rounds = totals[:, self.rows]
        return self.rows[np.argmax(cleared) if self.reading == "SAOc" else np.argmin(rounds)]

    def pick(self, chunk: Chunk, totals: Array) -> tuple[Array, Array, Array, Array]:
        """Per instance: whether it cleared, its rounds, and its shares of welfare and revenue."""
        row: Any = self.choice(totals)
        if self.reading == "SIO":
            grid = slice(self.rows.start, self.rows.stop)
            efficiency = np.nan_to_num(chunk.efficiency[grid])  # it only breaks ties
            lateness = chunk.rounds[grid] + ~chunk.cleared[grid] - efficiency / 2
            row = grid.start + np.argmin(lateness, axis=0)
        at = row, np.arange(len(chunk.pool))
        return chunk.cleared[at], chunk.rounds[at], chunk.efficiency[at], chunk.revenue[at]


def series_of(variants: list[dict[str, Any]]) -> list[Series]:
    found, row = [], 0
    while row < len(variants):
        options = dict(variants[row])
        family, rows = options.pop("mechanism"), range(row, row + (options.get("steps") or 1))
        if options.get("steps"):
            del options["step"]
            found += [Series(f"{family} {r}", options, rows, r) for r in READINGS]
        else:
            options.pop("steps", None)
            found.append(Series(family, options, rows))
        row = rows.stop
    return found
