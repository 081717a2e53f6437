"""A sweep, cut into shards that can be worked on anywhere and in any order."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, warn
from ...mechanisms import Mechanism
from ...mechanisms.base import Variant
from ...options import RunOptions
from ...ownership import OUR_PACKAGES, package_of
from ...pipeline.deviations import check_strategies
from ...pipeline.names.cells import MAX_INSTANCES, Source, drawn_cells, pool_cells
from ...pipeline.names.mechanisms import mechanisms_of
from ...pipeline.names.run_options import run_options_of
from ...pipeline.names.spec import (
    DRAW_OPTIONS,
    SAMPLE_OPTIONS,
    Options,
    reading_of,
    whole,
)
from ...pipeline.play import check_oracle, obstacle
from ...pipeline.tables.columns import TableColumns
from ...sources.opening import describe
from ...sources.storage.schema import FORMAT_VERSION
from ...strategies import Deviations
from .cost import Cost, instance_cost
from .fingerprint import fingerprint
from .folder import MANIFEST, SweepFolder, stored_columns
from .old_fingerprints import OLD_FINGERPRINTS
from .parts import PartPlace, Sizes
from .shard import Shard
from .table_source import Table

MAX_SHARDS = 1_000_000


@dataclass(frozen=True)
class Plan:
    """All that a sweep will do."""

    source: Source
    mechanisms: list[Mechanism]
    settings: list[Variant]  # of each mechanism, with the fingerprint of a user's function
    strategies: Options  # as the manifest records them, likewise
    options: RunOptions
    shard_sizes: list[Sizes]  # instances, by cell
    seconds: float  # estimated, on one core
    disk: float  # bytes
    columns: TableColumns
    version: int  # of the folder's format: an old sweep goes on in its own

    @classmethod
    def of(cls, spec: Options) -> Plan:
        """Check every option, read the user's files, and size the shards. Nothing is written."""
        options = run_options_of(spec)
        begun = None
        if "output" in spec and Path(spec["output"], MANIFEST).exists():
            begun = SweepFolder(spec["output"])
        version = begun.manifest["format_version"] if begun else FORMAT_VERSION
        mechanisms = mechanisms_of(spec, version=version)
        if "from" in spec:
            _refuse(spec, "from", (*DRAW_OPTIONS, *SAMPLE_OPTIONS, "pools_from"))
            table, source = _table_source(spec, mechanisms, options, version)
            share = source.cells[0][1] / table.count
            sizes: list[Sizes] = [table.shard_sizes]
            seconds = table.seconds * share
            disk = table.disk * share
            profiles = table.profiles
        else:
            source = _with_fingerprints(_drawn_source(spec, version), version)
            profiles = [cell.profile() for cell, _ in source.cells]
            if reason := obstacle(profiles, mechanisms):
                raise InputError(reason)
            sizes, seconds, disk = _size_shards(source, mechanisms, options)
        if options.oracle:
            check_oracle(profiles)
        check_strategies(profiles, options.deviations)
        labels = source.cells[0][0].label_names()
        stored = [name for cell, _ in source.cells for name in cell.stored_columns()]
        columns = TableColumns.of(labels, stored, profiles, mechanisms, options, version > 1)
        keeps_progress = "progress" in begun.manifest["plan"]["tables"] if begun else options.oracle
        if keeps_progress:
            columns = columns.with_progress_table()
        if begun:
            columns = columns.as_of_version(version)
            columns = replace(columns, names=columns.names | stored_columns(begun))
        settings = [_settings(mechanism, version) for mechanism in mechanisms]
        strategies = _strategies(options.deviations)
        return cls(
            source,
            mechanisms,
            settings,
            strategies,
            options,
            sizes,
            seconds,
            disk,
            columns,
            version,
        )

    @property
    def counts(self) -> list[int]:
        """The instances of each cell."""
        return [count for _, count in self.source.cells]

    @property
    def axes(self) -> list[str]:
        """The columns of `results` that tell the report's cells apart."""
        return [self.columns.renamed.get(axis, axis) for axis in self.source.axes]

    @property
    def variants(self) -> list[Variant]:
        """One entry for each truthful auction on an instance, by the names of its columns."""
        displaced = self.columns.displaced
        return [
            {displaced.get(name, name): value for name, value in variant.items()}
            for mechanism in self.mechanisms
            for variant in mechanism.variants()
        ]

    @property
    def tables(self) -> list[str]:
        """The tables, in the order in which a shard's parts are written: `results` comes last."""
        extra = {"optima": self.options.oracle, "rounds": self.options.save == "rounds"}
        extra["progress"] = "progress" in self.columns.names
        return ["instances", *(name for name, kept in extra.items() if kept), "results"]

    def resolved(self) -> Options:
        """Everything that fixes the results, except how many instances there are."""
        played = {"mechanism": self.settings, **self.options.recorded(), **self.strategies}
        return self.source.resolved | played

    def grouped(self, places: Iterable[PartPlace]) -> Iterator[list[PartPlace]]:
        """The parts that are worked on together, since they draw the same pools."""
        groups: dict[Any, list[PartPlace]] = {}
        number = None
        for place in places:
            if place.number != number:
                yield from groups.values()
                groups = {}
                number = place.number
            pools = self.source.cells[place.cell][0].pool_name()
            groups.setdefault((pools, place.first, place.stop), []).append(place)
        yield from groups.values()

    def shard(self, places: list[PartPlace]) -> Shard:
        """The work for one of `grouped`."""
        first = places[0].first
        stop = places[0].stop
        cells = [self.source.cells[place.cell][0].narrowed(first, stop) for place in places]
        return Shard(first, stop, cells, self.mechanisms, self.options, self.columns, self.version)


def _fingerprint(name: str, function: Any, version: int, *keywords: str) -> str:
    """A function's fingerprint in this format version, with a warning of what it leaves out."""
    current = fingerprint(function, *keywords)
    if current.unread:
        warn(
            f"this sweep cannot tell if something that {name} uses has changed: "
            f"{', '.join(current.unread)}. After such a change, choose another folder"
        )
    if version in OLD_FINGERPRINTS:
        return OLD_FINGERPRINTS[version](function)
    return current.digest


def _settings(mechanism: Mechanism, version: int) -> Variant:
    """A mechanism as the manifest records it."""
    function: Any = mechanism.users_code()
    kind: type = type(mechanism)
    is_subclass = package_of(kind.__module__) not in OUR_PACKAGES
    if is_subclass and version not in OLD_FINGERPRINTS:
        function = functools.partial(kind, function)  # both are the user's code
    if function is None:
        return mechanism.settings()
    # A keyword may share the name of an option, and its value alone would not show that it is set.
    source = _fingerprint(mechanism.title, function, version, *mechanism.keyword_columns())
    return mechanism.settings() | {"source": source}


def _strategies(deviations: Deviations) -> Options:
    """The strategies and their deviators as the manifest records them. Without any, it is empty."""
    functions = deviations.functions
    prints = [
        _fingerprint(own.title, own.function, FORMAT_VERSION, *map(repr, own.keywords.items()))
        for own in functions
    ]
    recorded: Options = {
        "shade": [own.shade for own in deviations.strategies if own.shade is not None],
        "strategy": [own.name for own in functions],
        "strategy_source": prints,
        "deviators": deviations.deviators,
    }
    return {name: values for name, values in recorded.items() if values}


def _with_fingerprints(source: Source, version: int) -> Source:
    """The source with its generators' fingerprints, taken before a call can change their state."""
    if not source.generators:
        return source
    prints = [_fingerprint(name, function, version) for name, function in source.generators.items()]
    return replace(source, resolved=source.resolved | {"generator": prints})


def _refuse(spec: Options, source: str, others: tuple[str, ...]) -> None:
    for name in others:
        if name in spec:
            flags = (f"--{word.replace('_', '-')}" for word in (name, source))
            raise InputError("{} cannot be combined with {}; leave one out".format(*flags))


def _drawn_source(spec: Options, version: int) -> Source:
    if "train" in spec:
        raise InputError("train goes with from; drawn instances fit their priors on their pools")
    if "supply" in spec:
        raise InputError("supply goes with from; for drawn items with several units, use -d srvm")
    if "pools_from" in spec:
        _refuse(spec, "pools_from", DRAW_OPTIONS)
        return pool_cells(spec)
    for name in ("column", "ignore"):
        if name in spec:
            raise InputError(f"{name} goes with from or pools_from, whose tables it describes")
    return drawn_cells(spec, version)


def _table_source(
    spec: Options, mechanisms: list[Mechanism], options: RunOptions, version: int
) -> tuple[Table, Source]:
    table = Table(spec["from"], reading_of(spec, version), mechanisms, options)
    count = min(whole(spec, "instances", table.count, MAX_INSTANCES), table.count)
    files: Options = {name: describe(spec[name]) for name in ("from", "train") if name in spec}
    return table, Source([(table, count)], table.axes, {"from": table.digest}, files, table.census)


def _size_shards(
    source: Source, mechanisms: list[Mechanism], options: RunOptions
) -> tuple[list[Sizes], float, float]:
    """The number of instances plays no part in the sizes, so that a sweep can be extended."""
    groups: dict[Any, list[int]] = {}
    for number, (cell, _) in enumerate(source.cells):
        groups.setdefault(cell.pool_name(), []).append(number)
    sizes: list[Sizes] = [1] * len(source.cells)
    seconds = disk = shards = 0.0
    for numbers in groups.values():
        cell, count = source.cells[numbers[0]]
        profiles = (source.cells[number][0].profile() for number in numbers)
        costs = [instance_cost(profile, mechanisms, options).largest() for profile in profiles]
        each = cell.drawing_seconds() + sum(cost.seconds for cost in costs)
        # Each cell's part is a file, so cells that share pools get more time between them.
        shared = Cost(each / len(numbers), max(cost.memory for cost in costs), 0)
        size = max(1, int(1 / shared.share()))
        if size >= cell.per_pool:
            size -= size % cell.per_pool  # so that no pool is drawn twice
        for number in numbers:
            sizes[number] = size
        seconds += count * each
        disk += count * sum(cost.disk for cost in costs)
        shards += len(numbers) * math.ceil(count / size)
    if shards > MAX_SHARDS:
        raise InputError(
            f"the grid is too large: {sum(n for _, n in source.cells):,} instances make "
            f"{shards:,.0f} shards, and the limit is {MAX_SHARDS:,}; split it into several sweeps"
        )
    return sizes, seconds, disk
