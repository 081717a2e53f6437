"""The things that a report compares: each mechanism, and three readings of a clock's step grid.

SIO takes each instance's best step. SAOc takes the one step that clears most in a cell, and SAOr
the one with the lowest mean rounds there, a failure counting as the cap. Ties go to the smaller
step; for SIO, first to the more efficient.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...instances.ragged import Array
from ...keywords import show
from ...mechanisms import MECHANISMS, is_usual
from ...mechanisms.mlca import MLCA
from ...strategies import Strategy
from .row_scan import RowScan
from .scan import Chunk, Scan

READINGS = ("SIO", "SAOc", "SAOr")
ASKED = "asked_payment_rule"
SHARED_OPTIONS = ("pricing", "tolerance", "noise_beta", "max_rounds")


def series_name(family: str, options: dict[str, Any], kind: Any) -> str:
    """A name with the options that are not at their defaults. `kind` is the mechanism's class."""
    unusual = (f"{k}={show(v)}" for k, v in options.items() if not is_usual(kind, k, v))
    return " ".join([family, *unusual])


class Pick(NamedTuple):
    """One series' auctions in a chunk. Each is (instances,), with NaN where it is not known."""

    cleared: Array
    rounds: Array
    efficiency: Array
    revenue: Array
    demand_queries: Array
    value_queries: Array
    bundles_named: Array
    overcharged: Array


@dataclass(frozen=True, eq=False)
class Series:
    """One row of the leaderboard."""

    family: str  # "bayes", "clock SIO" and so on
    kind: Any  # the mechanism's class
    options: dict[str, Any]
    rows: range  # its variants
    reading: str | None = None
    strays: bool = False  # whether it used another payment rule than the one in its options
    strategy: Strategy | None = None  # that all its bidders play
    alone: Sequence[Strategy] = ()  # that its bidders also play alone, if the report has the gains
    origin: str = ""  # its sweep, if another sweep has a series or a function of the same name

    @property
    def name(self) -> str:
        """Its name in the report."""
        return self.truthful_name + self.suffix

    @property
    def truthful_name(self) -> str:
        """Its name without its strategy."""
        name = series_name(self.family, self.options, self.kind) + self.origin
        return name.replace(" payment_rule=", f" {ASKED}=") if self.strays else name

    @property
    def suffix(self) -> str:
        """What its strategy adds to a name."""
        if self.strategy is None:
            return ""
        return f" {'' if self.strategy.name is None else 'strategy='}{self.strategy.title}"

    @property
    def functions(self) -> list[str]:
        """The names of the user's functions that it runs, without their keywords."""
        names = [] if self.kind.kind in MECHANISMS else [self.family]
        learner = self.options.get("learner") if self.kind is MLCA else None
        strategies = [own.name for own in (self.strategy, *self.alone) if own]
        return names + [re.split(r" \w+=", own)[0] for own in (learner, *strategies) if own]

    @property
    def cap(self) -> int | None:
        """The round cap of a mechanism that has a score by rounds."""
        has_score = self.kind.sets_prices or self.kind.aims_to_clear
        return self.options["max_rounds"] if has_score else None

    def choice(self, totals: Array) -> int:
        """The variant that stands for a whole cell, from its (2, variants) cleared and rounds."""
        cleared, rounds = totals[:, self.rows]
        return self.rows[np.argmax(cleared) if self.reading == "SAOc" else np.argmin(rounds)]

    def auctions(self, chunk: Chunk, totals: Array) -> tuple[Any, Any]:
        """The index of its auction on each instance, in a table of variants by instances."""
        if self.reading != "SIO":
            return self.choice(totals), slice(None)
        grid = slice(self.rows.start, self.rows.stop)
        lateness = chunk.rounds[grid] + ~chunk.cleared[grid]
        if chunk.efficiency is not None:  # it only breaks ties
            lateness = lateness - np.nan_to_num(chunk.efficiency[grid]) / 2
        return grid.start + np.argmin(lateness, axis=0), np.arange(len(chunk.pool))

    def pick(self, chunk: Chunk, totals: Array) -> Pick:
        """Its auction on each instance."""
        at = self.auctions(chunk, totals)
        unknown = np.full(len(chunk.pool), np.nan)
        tables = (getattr(chunk, name) for name in Pick._fields)
        return Pick(*(unknown if table is None else table[at] for table in tables))


def series_of(scan: Scan) -> list[Series]:
    """The series of every source. One of ours that several sweeps played alike counts once."""
    found: dict[tuple, tuple[Series, RowScan]] = {}
    first = 0
    for source in scan.sources:
        for own in _series_in(source):
            rows = range(first + own.rows.start, first + own.rows.stop)
            has_gains = own.strategy is None and scan.has_gains(source)
            series = replace(own, rows=rows, alone=source.alone if has_gains else ())
            key = (series,) if source is scan else _identity(series, source)
            if key not in found or _worth(series, source) > _worth(*found[key]):
                found[key] = series, source
        first += len(source.variants)
    homes: dict[str, set[RowScan]] = defaultdict(set)
    for own, source in found.values():
        for name in (own.name, *own.functions):
            homes[name].add(source)
    return [
        replace(own, origin=f" ({source.title})")
        if any(len(homes[name]) > 1 for name in (own.name, *own.functions))
        else own
        for own, source in found.values()
    ]


def _identity(series: Series, source: RowScan) -> tuple:
    """All that fixes a series' results on an instance. A newer release may have corrected some.

    A user's code may have read other data, which no fingerprint shows, so it equals no other.
    """
    if series.functions:
        return (series,)
    return series.name, source.version, source.spec["seed"], source.spec["time_limit"]


def _worth(series: Series, source: RowScan) -> tuple[bool, bool]:
    """Of two series that are the same, the one with more measures is kept."""
    return bool(series.alone), source.oracle


def _series_in(scan: RowScan) -> list[Series]:
    recorded = scan.payment_rules()
    found = []
    row = 0
    while row < len(scan.variants):
        options = dict(scan.variants[row])
        kind = scan.kinds[row]
        strays = row in recorded and recorded[row] - {None} != {options["payment_rule"]}
        if strays and options["payment_rule"] is None:
            del options["payment_rule"]
        family = options.pop("mechanism")
        rows = range(row, row + (options.get("steps") or 1))
        if options.get("steps"):
            del options["step"]
            grid = Series(family, kind, options, rows, strategy=scan.together[row])
            found += [replace(grid, family=f"{family} {r}", reading=r) for r in READINGS]
        else:
            options.pop("steps", None)
            found.append(Series(family, kind, options, rows, None, strays, scan.together[row]))
        row = rows.stop
    return found
