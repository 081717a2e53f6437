"""A table that `run` returned, as the report reads it."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...instances.ragged import Array
from ...mechanisms import KINDS, MECHANISMS, OPTIONS, Mechanism, guessed_class
from ...mechanisms.base import PAYMENT_RULES, Variant
from ...mechanisms.user_auction import UserAuction
from ...sources.storage.schema import COLUMN_TYPES, DEVIATION_COLUMNS, RESULT_COLUMNS, version_of
from ...strategies import Strategy
from .deviating_rows import DEVIATING, Gains, gains_of_groups, split_rows
from .row_scan import RowScan

_MAX_LEVELS = 50
_KIND = "mechanism_kind"
_ASKED = "asked_payment_rule"
_WHOLE_OPTIONS = {name for name, option in OPTIONS.items() if type(option.default) is int}
_TELLING = {"mechanism", _KIND, "shade", "strategy"}  # our columns that tell variants apart


class TableScan(RowScan):
    """The rows of `run`, in any order. Every mechanism must have played the same instances."""

    def __init__(self, table: pa.Table) -> None:
        names = table.column_names
        for name in ("instance_id", "n_items", "mechanism", "cleared", "rounds"):
            if name not in names or not len(table):
                raise InputError(f"summarize takes the rows that run returns, with their {name!r}")
        table = _with_own_types(table)
        # Labels stand before `n_items`, and option columns after it.
        labels = [name for name in names[: names.index("n_items")] if name != "instance_id"]
        later = names[names.index("n_items") :]
        self.ours = {n for n in later if n in RESULT_COLUMNS and _is_ours(n, table[n])}
        self.ours -= set(DEVIATION_COLUMNS)
        deviating = table[:0]
        self._every_row = table
        # Among the columns from `cleared` on, no keyword of a mechanism stands.
        last = set(names[names.index("cleared") :])
        if "deviator_gain" in last or ("deviator" in last and last & {"shade", "strategy"}):
            keywords = last - self.ours - OPTIONS.keys()  # of strategies, with our own four
            later = [name for name in later if name not in keywords] + ["shade", "strategy"]
            self.ours.update(DEVIATION_COLUMNS)
            table, deviating = split_rows(table)
        options = [name for name in later if name not in self.ours - _TELLING]
        groups, rows = self._played(table, options)
        self._table = table.take(np.concatenate(rows))
        if len(deviating):
            self._find_gains(deviating, options, groups[: self.together.count(None)], len(rows[0]))
        given = [
            {name: value for name, value in own.items() if value is not None} for own in groups
        ]
        self.kinds = [
            KINDS[own.pop(_KIND)] if _KIND in self.ours else guessed_class(own) for own in given
        ]
        self.variants = _variants(self.kinds, given, self.together)
        self.sizes = [len(rows[0])]
        self.planned = len(rows[0])
        self.oracle = self.ours.issuperset(("optimal_welfare", "clearable", "welfare", "revenue"))
        self.pooled = "pool" in labels
        self.spec = {}
        self.axes = [name for name in labels if self._is_axis(name)]

    def _played(self, table: pa.Table, options: list[str]) -> tuple[list[Variant], list[Array]]:
        """Each variant's options and rows, with the truthful ones first. It sets `together`."""
        # A table without kinds may be of an older release, which recorded the rule that was asked.
        is_old = self.ours.isdisjoint((_KIND, _ASKED))
        found = _variant_rows(table, options) if is_old else None
        found = found or _variant_rows(self._as_asked(table), options)
        if found is None:
            raise InputError(
                "summarize compares mechanisms on the same instances, but these played different "
                "ones; run them together, or summarize each by itself"
            )
        groups, rows = found
        strategies = [self._pop_strategy(group) for group in groups]
        order = sorted(
            range(len(groups)), key=lambda k: (bool(strategies[k]), strategies.index(strategies[k]))
        )
        self.together = [strategies[k] for k in order]
        return [groups[k] for k in order], [rows[k] for k in order]

    def _pop_strategy(self, group: Variant) -> Strategy | None:
        """Take the strategy out of the options that some rows share."""
        if "shade" not in self.ours:
            return None
        strategy = Strategy(group.pop("shade"), group.pop("strategy"))
        return None if strategy == Strategy() else strategy

    def _find_gains(
        self, table: pa.Table, options: list[str], truthful: list[Variant], instances: int
    ) -> None:
        deviating = table.select(DEVIATING)
        found: dict[Any, list[pa.Table]] = {}
        for group, rows in zip(*_groups(self._as_asked(table), options), strict=True):
            own = found.setdefault(self._pop_strategy(group), [deviating[:0]] * len(truthful))
            if group in truthful:
                own[truthful.index(group)] = deviating.take(rows)
        self.alone = list(found)
        ids = self._table["instance_id"][:instances].to_numpy()
        self._gains = gains_of_groups(list(found.values()), ids)

    def every_row(self, part: int, columns: list[str]) -> pa.Table:
        return self._every_row.select(columns)

    def gains(self, part: int) -> Gains:
        return self._gains

    def _as_asked(self, table: pa.Table) -> pa.Table:
        """The table with the payment rule that was asked of a user's auction, not the one it used.

        The one that it used may change from instance to instance, and so tells no variants apart.
        """
        if "payment_rule" not in table.column_names or table["payment_rule"].type != pa.string():
            return table
        if _KIND in self.ours:
            is_auction = pc.equal(table[_KIND], UserAuction.kind)
        elif "max_value_queries" in table.column_names:
            is_built_in = pc.is_in(table["mechanism"], pa.array(MECHANISMS))
            is_auction = pc.and_(pc.invert(is_built_in), table["max_value_queries"].is_valid())
        else:
            return table
        asked = table[_ASKED] if _ASKED in self.ours else "bid"
        rules = pc.if_else(is_auction, asked, table["payment_rule"])
        return table.set_column(table.column_names.index("payment_rule"), "payment_rule", rules)

    def _is_axis(self, name: str) -> bool:
        levels = len(pc.unique(self._table[name][: self.planned]))
        if name == "distribution":
            return levels <= _MAX_LEVELS
        return name not in ("pool", "source", "world") and 1 < levels <= min(
            _MAX_LEVELS, self.planned / 2
        )

    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        return self._table.select(columns)[: self.planned if table == "optima" else rows]


def _with_own_types(table: pa.Table) -> pa.Table:
    """The table with the types that `run` gave it, which pandas and Polars do not keep."""
    after_labels = table.column_names.index("n_items")
    first_of_ours = table.column_names.index("cleared")
    for place, field in enumerate(table.schema):
        kind = pa.string() if field.type in (pa.large_string(), pa.string_view()) else field.type
        if place >= first_of_ours:
            kind = COLUMN_TYPES.get(field.name, kind)
        if place >= after_labels and field.name in _WHOLE_OPTIONS and pa.types.is_floating(kind):
            kind = pa.int64()
        if kind != field.type:
            column = table[place]
            if pa.types.is_floating(field.type):
                column = pc.if_else(pc.is_nan(column), None, column)
            with contextlib.suppress(pa.ArrowException):  # then the column is a user's
                table = table.set_column(place, field.name, column.cast(kind))
    return table


def _groups(table: pa.Table, options: list[str]) -> tuple[list[Variant], list[Array]]:
    """Each combination of the options, in the order of their first rows, and its rows."""
    numbered = table.select(options).append_column(" row", pa.array(np.arange(len(table))))
    groups = numbered.group_by(options, use_threads=False).aggregate([(" row", "list")])
    found = sorted(groups.to_pylist(), key=lambda group: group[" row_list"][0])
    return found, [np.array(group.pop(" row_list")) for group in found]


def _variant_rows(table: pa.Table, options: list[str]) -> tuple[list[Variant], list[Array]] | None:
    """The `_groups`, if all of them played the same instances."""
    found, rows = _groups(table, options)
    ids = table["instance_id"].to_numpy()

    def are_aligned() -> bool:
        return all(np.array_equal(ids[own], ids[rows[0]]) for own in rows)

    if are_aligned():
        return found, rows
    rows = [own[np.argsort(ids[own], kind="stable")] for own in rows]
    return (found, rows) if are_aligned() else None


def _is_ours(name: str, column: pa.ChunkedArray) -> bool:
    """A user's keyword can have the name of a newer column, but then seldom has its type."""
    if name == _KIND:
        return set(pc.unique(column).to_pylist()) <= KINDS.keys()
    if name == _ASKED:
        return set(pc.unique(column).to_pylist()) <= {*PAYMENT_RULES, None}
    return version_of(name) < 3 or column.type == COLUMN_TYPES[name]


def _variants(
    kinds: list[type[Mechanism]], given: list[Variant], together: Sequence[Strategy | None]
) -> list[Variant]:
    """With all the options that each has. A clock's grid that is not whole is no grid."""
    variants = [
        {"mechanism": None, **dict.fromkeys(kind.declared()), **options}
        for kind, options in zip(kinds, given, strict=True)
    ]
    pairs = zip(variants, together, strict=True)
    for _, run in itertools.groupby(pairs, lambda pair: (pair[0] | {"step": None}, pair[1])):
        grid = [variant for variant, _ in run]
        for variant in grid:
            if variant.get("steps") not in (None, len(grid)):
                variant["steps"] = None
    return variants
