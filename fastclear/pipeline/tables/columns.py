"""Which columns a run's tables have, and who gives way when a user's name is one of ours."""

from __future__ import annotations

import functools
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...domains.base import Profile
from ...engines.outcomes import Outcomes
from ...errors import warn
from ...instances.arrays import InstanceArrays
from ...instances.ragged import Array
from ...mechanisms import OPTIONS, Mechanism, is_usual
from ...options import RunOptions
from ...sources.storage.schema import (
    COLUMN_TYPES,
    DEVIATION,
    DEVIATION_COLUMNS,
    FORMAT_VERSION,
    OPTIONS_1,
    OUR_LABELS,
    in_order,
    version_of,
)
from ...strategies import Deviations, Strategy

Columns = dict[str, Any]
_BLOCK_ROWS = 32_768
ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


@dataclass(frozen=True)
class TableColumns:
    """The columns of each table of a run."""

    names: dict[str, list[str]]  # by table
    kinds: dict[str, type]  # what each option column holds
    renamed: dict[str, str]  # labels that give way to a column of ours
    users: frozenset[str]  # the names of labels and of users' keyword parameters
    displaced: dict[str, str]  # keywords of users' mechanisms that give way to a column of ours
    strategy_keywords: dict[str, tuple[str, type]]  # by column, the keyword and its type
    has_strategies: bool
    version: int = FORMAT_VERSION

    @classmethod
    def of(
        cls,
        labels: Iterable[str],
        stored: Iterable[str],
        profiles: Sequence[Profile],
        mechanisms: Sequence[Mechanism],
        options: RunOptions,
        rename: bool = True,
    ) -> TableColumns:
        """`stored` has the columns of ours that the instances need."""
        kinds = _option_kinds(mechanisms)
        labels = list(labels)
        needed = _needed(profiles, mechanisms, options) if rename else set()
        renamed = _renamings(labels, needed, kinds)
        labels = [renamed.get(name, name) for name in labels]
        keywords = {name for mechanism in mechanisms for name in mechanism.keyword_columns()}
        taken = {"instance_id", *OUR_LABELS, *labels, *kinds, *COLUMN_TYPES}
        clashing = keywords.intersection(DEVIATION_COLUMNS if options.deviations else ())
        displaced = {name: _free(f"rule_{name}", taken) for name in clashing}
        option_names = [displaced.get(name, name) for name in kinds]
        last = _strategy_keywords(options.deviations, taken | set(option_names))
        users = frozenset({*labels, *(displaced.get(name, name) for name in keywords), *last})

        def ordered(*names: str) -> list[str]:
            """The columns of each format version follow those of the one before."""
            distinct = dict.fromkeys(names)
            return sorted(distinct, key=lambda name: 1 if name in users else version_of(name))

        results, rounds, optima = _wanted(profiles, mechanisms, options)
        about = "instance_id", *labels, "n_items", "n_agents", "bid_language"
        names = {
            "instances": list(
                dict.fromkeys(["instance_id", *labels, *in_order("instances", stored)])
            )
        }
        if options.oracle:
            names["optima"] = ["instance_id", *in_order("optima", optima)]
        if options.save == "rounds":
            ours = in_order("rounds", rounds)
            names["rounds"] = [*ordered("instance_id", *option_names, *ours), *last]
        ours = in_order("results", results)
        names["results"] = [*ordered(*about, *option_names, *ours), *last]
        return cls(names, kinds, renamed, users, displaced, last, bool(options.deviations))

    def as_of_version(self, version: int) -> TableColumns:
        """Without the columns of ours that a later format version added."""
        names = {
            table: [name for name in own if name in self.users or version_of(name) <= version]
            for table, own in self.names.items()
        }
        return replace(self, names=names, version=version)

    def with_progress_table(self) -> TableColumns:
        """With the table `progress`, which stands in for that column where `results` lacks it."""
        if self.has_progress_column:
            return self
        return replace(
            self, names=self.names | {"progress": ["instance_id", "deviator", "progress"]}
        )

    @property
    def has_progress_column(self) -> bool:
        """Whether `results` has ours, as it does beside a mechanism that runs its own auction."""
        return "progress" in self.names["results"] and "progress" not in self.users

    def stores_progress(self, mechanism: Mechanism, profile: Profile) -> bool:
        """Whether a price rule's provisional allocations are to be found and stored.

        On listed bids, a clock's grid would lose its fast path for that, and take nine times as
        long. That matters little only beside a mechanism that runs its own auction. Elsewhere the
        report replays the few steps that it draws.
        """
        if self.has_progress_column:
            return self.version > 3
        is_cheap = len(mechanism.variants()) == 1 or profile.unlisted_bundles > 0
        return "progress" in self.names and is_cheap

    def relabelled(self, instances: InstanceArrays) -> InstanceArrays:
        """The instances with their labels under the names that the tables give them."""
        labels = {self.renamed.get(name, name): own for name, own in instances.labels.items()}
        return replace(instances, labels=labels)

    def table(self, name: str, columns: Mapping[str, Any], rows: int) -> pa.Table:
        """The table's columns, in order. One that is not among these is null."""
        return pa.table(
            {
                own: columns[own] if own in columns else pa.nulls(rows, COLUMN_TYPES[own])
                for own in self.names[name]
            }
        )

    def option_columns(self, mechanism: Mechanism, outcomes: Outcomes, by_round: bool) -> Columns:
        """The mechanism's options, on a row for each auction or for each of its rounds."""
        variants = mechanism.variants()
        rows = np.full(len(variants), len(outcomes.domain))
        if by_round:
            rows = outcomes.rounds.sum(axis=1)
        count = int(rows.sum())
        columns = {}
        for name, kind in self.kinds.items():
            given = [variant.get(name) for variant in variants]
            if given.count(given[0]) == len(given):
                columns[name] = constant(_as_kind(given[0], kind), kind, count)
            else:
                values = [_as_kind(value, kind) for value in given]
                columns[name] = pa.array(np.repeat(np.array(values), rows), ARROW_TYPES[kind])
        has_column = self.kinds["payment_rule"] is str  # a user's keyword may have taken it
        columns.setdefault("asked_payment_rule", columns["payment_rule"])
        if not mechanism.states_payment_rule and has_column and self.version > 3:
            used = np.array(outcomes.payment_rules, object)
            if by_round:
                used = np.repeat(used, outcomes.rounds.ravel())
            columns["payment_rule"] = compact(pa.array(used, pa.string()))
        columns = {self.displaced.get(name, name): own for name, own in columns.items()}
        if self.has_strategies:
            columns |= self.strategy_columns([Strategy()], np.zeros(count, np.int32))
        return columns

    def strategy_columns(self, strategies: Sequence[Strategy], by_row: Array) -> Columns:
        """What was played. Each row has a position among `strategies`, and an empty one is none."""
        columns = {
            "shade": pa.array([own.shade for own in strategies], pa.float64()),
            "strategy": pa.array([own.name for own in strategies], pa.string()),
        }
        for name, (keyword, kind) in self.strategy_keywords.items():
            given = [_as_kind(own.keywords.get(keyword), kind) for own in strategies]
            columns[name] = pa.array(given, ARROW_TYPES[kind])
        return {name: compact(column).take(by_row) for name, column in columns.items()}


def _strategy_keywords(deviations: Deviations, taken: set[str]) -> dict[str, tuple[str, type]]:
    """The column of each keyword of a user's strategy, with that keyword and the type it holds."""
    given = [strategy.keywords for strategy in deviations.strategies]
    keywords = list(dict.fromkeys(name for own in given for name in own))
    columns = {}
    for keyword in keywords:
        name = _free(f"strategy_{keyword}", {*taken, *keywords}) if keyword in taken else keyword
        columns[name] = keyword, joint_kind(own.get(keyword) for own in given)
    return columns


def _free(name: str, taken: Container[str]) -> str:
    """The name, with as many underscores after it as make it differ from those that are taken."""
    while name in taken:
        name += "_"
    return name


def _as_kind(value: Any, kind: type) -> Any:
    """A default of ours has no place in a column that a user's numbers have taken over."""
    return None if value is None or (isinstance(value, str) and kind is not str) else kind(value)


def joint_kind(values: Iterable[Any]) -> type:
    """The one type that can hold all these values."""
    types = {type(value) for value in values if value is not None}
    return types.pop() if len(types) == 1 else float if types <= {int, float} else str


def _option_kinds(mechanisms: Sequence[Mechanism]) -> dict[str, type]:
    """Every option column, and those of users' keyword parameters, with the type that it holds."""
    kinds: dict[str, type] = dict.fromkeys(OPTIONS_1, str)
    for name, spec in OPTIONS.items():
        if "function" not in spec.metadata:
            kinds[name] = joint_kind([spec.default])
        elif any(getattr(own, name, None) for own in mechanisms):  # text is dear to write
            kinds[name] = str
    for name in dict.fromkeys(name for own in mechanisms for name in own.keyword_columns()):
        if name not in OPTIONS or version_of(name) > 2:
            given = ((type(own), own.settings().get(name)) for own in mechanisms)
            kinds[name] = joint_kind(
                value
                for kind, value in given
                if not (is_usual(kind, name, value) and type(value) is str)
            )
    return kinds


def _wanted(
    profiles: Sequence[Profile], mechanisms: Sequence[Mechanism], options: RunOptions
) -> tuple[list[str], list[str], list[str]]:
    """Our own columns of `results`, of `rounds` and of `optima`."""
    own = {name for mechanism in mechanisms for name in mechanism.own_columns}
    results = ["cleared", "rounds", "solver_failures", "search_cutoffs", "goods_cutoffs"]
    results += ["demand_queries", "value_queries", "mechanism_kind"]
    if "progress" in own:
        results.append("bundles_named")
    rounds = ["round", "prices", "costs", "bids", "indifferent", "belief_mean", "belief_variance"]
    optima = ["optimal_welfare", "clearable", "timed_out", "best_welfare", "welfare_bound"]
    if options.settles:
        results += ["welfare", "revenue", "fallback_timed_out", "overcharged"]
    if options.settles and "progress" in own:
        results.append("progress")
        rounds.append("provisional_welfare")
    if options.save != "summary":
        results += ["winners", "costs", "prices", "allocation", "awards"]
    if options.vcg:
        results += ["payments", "uncleared_without"]
    if any(profile.unlisted_bundles for profile in profiles):
        rounds.append("demand")
    if any(not own.states_payment_rule and not _charges_as_usual(own) for own in mechanisms):
        results.append("asked_payment_rule")
        rounds.append("asked_payment_rule")
    if options.deviations:
        results += DEVIATION_COLUMNS
        rounds += DEVIATION
    if options.vcg or options.core:
        optima.append("vcg_payments")
    if options.core:
        optima.append("core_payments")
    return results, rounds, optima


def _charges_as_usual(mechanism: Mechanism) -> bool:
    return is_usual(type(mechanism), "payment_rule", mechanism.settings()["payment_rule"])


def _needed(
    profiles: Sequence[Profile], mechanisms: Sequence[Mechanism], options: RunOptions
) -> set[str]:
    """The newer columns that this run has a use for. A label may keep the name of any other."""
    outcomes = options.save != "summary"
    needed = {
        "allocation": outcomes and any(profile.xor for profile in profiles),
        "awards": outcomes and any(profile.multi_unit for profile in profiles),
        "vcg_payments": options.oracle and (options.vcg or options.core),
        "core_payments": options.core,
        **dict.fromkeys(DEVIATION_COLUMNS, bool(options.deviations)),
    }
    names = {name for name, is_needed in needed.items() if is_needed}
    for mechanism in mechanisms:
        settings = mechanism.settings()
        names |= {k for k, value in settings.items() if not is_usual(type(mechanism), k, value)}
        names.update(mechanism.own_columns)
        if mechanism.sets_prices and settings["pricing"] == "adaptive":
            names.add("goods_cutoffs")
    return names


def _renamings(labels: list[str], needed: set[str], taken: Mapping[str, type]) -> dict[str, str]:
    renamed = {}
    for name in (name for name in labels if name in needed):
        renamed[name] = _free(f"label_{name}", {*labels, *taken})
        warn(f"results have their own {name!r}; the label of that name is {renamed[name]!r}")
    return renamed


def compact(column: pa.Array) -> pa.Array:
    """Text as a dictionary, which is cheap to repeat and to write."""
    return column.dictionary_encode() if pa.types.is_string(column.type) else column


def constant(value: Any, kind: type, length: int) -> pa.ChunkedArray:
    """A column that holds one value, or None, of this kind. Text is a dictionary."""
    size = min(1 << length.bit_length(), _BLOCK_ROWS)
    return _chunks(_constant_block(value, repr(value), kind, size), length)


@functools.lru_cache(128)
def _constant_block(value: Any, text: str, kind: type, size: int) -> pa.Array:
    """`text` tells apart values that are equal, such as 0.0 and -0.0."""
    if value is None and kind is not str:
        return pa.nulls(size, ARROW_TYPES[kind])
    return compact(pa.array([value], ARROW_TYPES[kind])).take(np.zeros(size, np.int32))


def cycled(column: pa.Array, length: int) -> pa.ChunkedArray:
    """The column over and over, as chunks that share one block small enough to stay in cache."""
    times = min(length, _BLOCK_ROWS) // len(column)
    if times > 1:
        column = column.take(np.tile(np.arange(len(column), dtype=np.int32), times))
    return _chunks(column, length)


def _chunks(block: pa.Array, length: int) -> pa.ChunkedArray:
    starts = range(0, length, len(block))
    return pa.chunked_array([block[: length - at] for at in starts], block.type)
