"""Reading results one part at a time, as arrays of variants by instances."""

import functools
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...instances import ragged
from ...instances.ragged import Array
from ...mechanisms.base import Mechanism, Variant
from ...sources.storage.schema import FORMAT_VERSION
from ...strategies import Strategy
from .deviating_rows import Gains

CellKey = tuple[Any, ...]
TROUBLES = ("solver_failures", "search_cutoffs", "goods_cutoffs", "fallback_timed_out")
QUERIES = ("demand_queries", "value_queries")
COUNTS = (*QUERIES, "bundles_named", "overcharged")  # whose means over all auctions are reported


class Steps(NamedTuple):
    """The changes in provisional efficiency, of any of a chunk's auctions."""

    variant: Array
    instance: Array
    round: Array
    queries: Array
    efficiency: Array


class Chunk(NamedTuple):
    """The instances of one part that fall in one cell."""

    cell: CellKey  # its value on each axis
    pool: Array  # (instances,) a number for each one's pool
    cleared: Array  # (variants, instances)
    rounds: Array
    efficiency: Array | None  # NaN where the optimum is not known; None without the oracle
    revenue: Array | None  # as a share of the optimum
    demand_queries: Array | None  # None in a table that is too old to have them
    value_queries: Array | None
    bundles_named: Array | None  # NaN for a price rule
    overcharged: Array | None
    clearable: Array  # (instances,) 1 for `yes`, and with XOR bidders for `tie`; else 0, or NaN
    payments: dict[str, Array]  # (instances,) sealed-bid revenue as a share of the optimum
    steps: Steps | None
    gains: Array | None = None  # as `Gains.by_instance` has them, but as a share of the optimum


class Scan(ABC):
    """Results in parts, which can be passed over several times."""

    axes: list[str]  # the columns that name a cell
    variants: list[Variant]
    kinds: list[type[Mechanism]]  # by variant
    together: Sequence[Strategy | None]  # by variant: the strategy of all its bidders
    alone: Sequence[Strategy] = ()  # those that bidders play alone, under each truthful variant
    sizes: list[int]  # the instances of each part
    planned: int  # instances
    oracle: bool
    ours: set[str]  # the columns of `results` and `optima` that are not a user's
    pooled: bool  # whether there is a `pool` column
    spec: dict[str, Any]
    version = FORMAT_VERSION
    own_priors = False  # whether any instance's priors are known to come from its own values
    any_xor = False  # known after a pass
    any_or = False

    @abstractmethod
    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        """Some columns of one part of `results` or `optima`: all its rows, or the first.

        The rows in which one bidder deviates alone are left out.
        """

    @abstractmethod
    def every_row(self, part: int, columns: list[str]) -> pa.Table:
        """Some columns of one part of `results`, with no row left out."""

    @abstractmethod
    def gains(self, part: int) -> Gains:
        """What the bidders of one part gained by deviating alone."""

    def zero_columns(self, part: int) -> set[str]:
        """The columns of `results` that are known to hold only zeros, without reading them."""
        return set()

    @property
    def payments(self) -> list[str]:
        """The sealed-bid payments that the oracle computed."""
        return [name for name in ("vcg", "core") if f"{name}_payments" in self.ours]

    def rule_option(self, name: str) -> list[Any]:
        """The value of an option that all price rules have, for each variant that is one."""
        pairs = zip(self.kinds, self.variants, strict=True)
        return [variant.get(name) for kind, variant in pairs if kind.sets_prices]

    @functools.cached_property
    def known_optima(self) -> int:
        """How many instances have an optimum."""
        if not self.oracle:
            return 0
        parts = enumerate(self.sizes)
        found = (self.read("optima", part, ["optimal_welfare"])[:size] for part, size in parts)
        return sum(len(table) - table["optimal_welfare"].null_count for table in found)

    def payment_rules(self) -> dict[int, set[str | None]]:
        """The payment rules that the rows record, for each variant that is a user's auction."""
        found: dict[int, set[str | None]] = {
            variant: set()
            for variant, kind in enumerate(self.kinds)
            if not kind.states_payment_rule
        }
        if not found:
            return found
        for part in range(len(self.sizes)):
            column = self.read("results", part, ["payment_rule"])["payment_rule"]
            size = len(column) // len(self.variants)
            for variant, rules in found.items():
                rules.update(pc.unique(column.slice(variant * size, size)).to_pylist())
        return found

    def troubles(self) -> dict[str, int]:
        """How many auctions met each kind of trouble, and how many optima timed out."""
        counts = dict.fromkeys((*TROUBLES, "timed_out"), 0)
        adaptive = "adaptive" in self.rule_option("pricing")
        names = [name for name in TROUBLES if name in self.ours]
        names = [name for name in names if name != "goods_cutoffs" or adaptive]
        for part in range(len(self.sizes)):
            unknown = sorted(set(names) - self.zero_columns(part))
            tables = [self.every_row(part, unknown)] if unknown else []
            if self.oracle:
                tables.append(self.read("optima", part, ["timed_out"]))
            for table in tables:
                for name in table.column_names:
                    counts[name] += int(np.count_nonzero(table[name].to_numpy()))
        return counts

    def chunks(self, with_queries: bool = True) -> Iterator[Chunk]:
        """One pass over every instance."""
        for part, size in enumerate(self.sizes):
            cluster = "pool" if self.pooled else "instance_id"
            wanted = {*self.axes, cluster, *self.ours & {"bid_language"}}
            about = self.read("results", part, sorted(wanted), rows=size)
            whole = self._whole(part, size, about, _pool_numbers(about[cluster]), with_queries)
            for cell, rows in _cells(about.select(self.axes)):
                yield whole._replace(cell=cell) if rows is None else _some(whole, cell, rows)

    def _whole(
        self, part: int, size: int, about: pa.Table, pool: Array, with_queries: bool
    ) -> Chunk:
        names = ["cleared", "rounds"]
        if self.oracle:
            names += ["welfare", "revenue"]
        # A price rule asks one demand query in each round, and no value unless its final bids do.
        plain = self.rule_option("final_bids") == ["clock"] * len(self.variants)
        has_queries = with_queries and self.ours.issuperset(QUERIES)
        if has_queries and not plain:
            names += QUERIES
        if with_queries:
            names += sorted(self.ours & {"bundles_named", "overcharged"})
        table = self.read("results", part, names)
        # A running sweep may since have extended this part; its first instances are the same.
        read = {
            name: table[name].to_numpy().reshape(len(self.variants), -1)[:, :size] for name in names
        }
        if has_queries and plain:
            read["demand_queries"] = read["rounds"]
            read["value_queries"] = np.broadcast_to(0, read["rounds"].shape)
        xor = np.zeros(size, bool)
        if "bid_language" in self.ours:
            xor = pc.equal(about["bid_language"], "xor").to_numpy()
        self.any_xor |= bool(xor.any())
        self.any_or |= not xor.all()
        chunk = Chunk(
            cell=(),
            pool=pool,
            cleared=read["cleared"],
            rounds=read["rounds"],
            efficiency=None,
            revenue=None,
            **{name: read.get(name) for name in COUNTS},
            clearable=np.full(size, np.nan),
            payments={},
            steps=None,
        )
        if not self.oracle:
            return chunk
        paid = {name: f"{name}_payments" for name in self.payments}
        optima = self.read("optima", part, ["optimal_welfare", "clearable", *paid.values()])[:size]
        best = optima["optimal_welfare"].to_numpy()
        yes, tie = (
            pc.equal(optima["clearable"], c).cast(pa.float64()).to_numpy() for c in ("yes", "tie")
        )
        if self.alone and with_queries:
            gains = self.gains(part).by_instance()[..., :size]
            chunk = chunk._replace(gains=_share(gains, best, 0.0))
        return chunk._replace(
            efficiency=_share(read["welfare"], best, 1.0),
            revenue=_share(read["revenue"], best, 0.0),
            clearable=yes + tie * xor,
            payments={name: _share(_totals(optima[own]), best, 0.0) for name, own in paid.items()},
            steps=self._steps(part, best) if with_queries and "progress" in self.ours else None,
        )

    def _steps(self, part: int, best: Array) -> Steps:
        lists = self.read("results", part, ["progress"])["progress"].combine_chunks()
        auction = pc.list_parent_indices(lists).to_numpy()
        variant, instance = np.divmod(auction, len(lists) // len(self.variants))
        kept = instance < len(best)
        round_, queries, welfare = (field.to_numpy()[kept] for field in lists.flatten().flatten())
        efficiency = _share(welfare, best[instance[kept]], 1.0)
        return Steps(variant[kept], instance[kept], round_, queries, efficiency)


def _cells(axes: pa.Table) -> list[tuple[CellKey, Array | None]]:
    """Each cell of a part, with its rows unless it has them all."""
    if all(len(pc.unique(column)) == 1 for column in axes.columns):
        return [(tuple(column[0].as_py() for column in axes.columns), None)]
    cells: dict[CellKey, list[int]] = {}
    for row, key in enumerate(zip(*(column.to_pylist() for column in axes.columns), strict=True)):
        cells.setdefault(key, []).append(row)
    return [(cell, np.array(rows)) for cell, rows in cells.items()]


def _some(whole: Chunk, cell: CellKey, rows: Array) -> Chunk:
    arrays = {
        name: own[..., rows] for name, own in whole._asdict().items() if isinstance(own, np.ndarray)
    }
    steps = whole.steps
    if steps is not None:
        steps = Steps(*(own[np.isin(steps.instance, rows)] for own in steps))
        steps = steps._replace(instance=np.searchsorted(rows, steps.instance))
    payments = {name: shares[rows] for name, shares in whole.payments.items()}
    return whole._replace(cell=cell, payments=payments, steps=steps, **arrays)


def _share(amount: Array, optimum: Array, of_nothing: float) -> Array:
    return np.divide(amount, optimum, np.full(amount.shape, of_nothing), where=optimum != 0)


def _totals(column: pa.ChunkedArray) -> Array:
    """The sum of each list, or NaN for one that is null."""
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    totals = ragged.sums(ragged.starts(lengths), pc.list_flatten(column).to_numpy())
    return np.where(column.is_valid().to_numpy(), totals, np.nan)


def _pool_numbers(labels: pa.ChunkedArray) -> Array:
    if pa.types.is_integer(labels.type) and not labels.null_count:
        return labels.to_numpy().astype(np.int64)
    return np.array([zlib.crc32(repr(label).encode()) for label in labels.to_pylist()])
