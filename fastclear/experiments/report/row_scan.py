"""Reading the rows of one sweep or run, a part at a time, as arrays of variants by instances."""

import functools
import zlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...instances import ragged
from ...instances.ragged import Array
from .deviating_rows import Gains
from .scan import COUNTS, QUERIES, Chunk, Scan, Steps, by_cell, share_of

TROUBLES = ("solver_failures", "search_cutoffs", "goods_cutoffs", "fallback_timed_out")


class RowScan(Scan):
    """The results of one sweep or run, in which each variant has a row for each instance."""

    progress_table = "results"  # which has the column `progress`

    @abstractmethod
    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        """Some columns of one part of a table: all its rows, or the first.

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
    def sources(self) -> Sequence["RowScan"]:
        return [self]

    def has_optimum(self, part: int) -> Array:
        """Which instances of a part have an optimum."""
        found = self.read("optima", part, ["optimal_welfare"])[: self.sizes[part]]
        return found["optimal_welfare"].is_valid().to_numpy()

    @functools.cached_property
    def known_optima(self) -> int:
        if not self.oracle:
            return 0
        return sum(int(self.has_optimum(part).sum()) for part in range(len(self.sizes)))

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
        for part in range(len(self.sizes)):
            yield from by_cell(*self.whole(part, with_queries))

    def whole(self, part: int, with_queries: bool) -> tuple[Chunk, pa.Table]:
        """All the instances of a part, whatever their cells, and each one's value on each axis."""
        cluster = "pool" if self.pooled else "instance_id"
        wanted = {"instance_id", *self.axes, cluster, *self.ours & {"bid_language"}}
        about = self.read("results", part, sorted(wanted), rows=self.sizes[part])
        pool = _pool_numbers(about[cluster])
        return self._chunk(part, about, pool, with_queries), about.select(self.axes)

    def _chunk(self, part: int, about: pa.Table, pool: Array, with_queries: bool) -> Chunk:
        size = self.sizes[part]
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
            parts=(part,),
            ids=about["instance_id"].to_numpy(),
            pool=pool,
            cleared=read["cleared"],
            rounds=read["rounds"],
            efficiency=None,
            revenue=None,
            **{name: read.get(name) for name in COUNTS},
            clearable=np.full(size, np.nan),
            payments={},
            steps=None,
            has_steps=np.broadcast_to(False, read["rounds"].shape),
        )
        if not self.oracle:
            return chunk
        paid = {name: f"{name}_payments" for name in self.payments}
        optima = self.read("optima", part, ["optimal_welfare", "clearable", *paid.values()])[:size]
        best = optima["optimal_welfare"].to_numpy()
        yes, tie = (
            pc.equal(optima["clearable"], c).cast(pa.float64()).to_numpy() for c in ("yes", "tie")
        )
        if has_queries and "progress" in self.ours:
            steps, has_steps = self._steps(part, best)
            chunk = chunk._replace(steps=steps, has_steps=has_steps)
        if self.alone and with_queries:
            gains = self.gains(part).by_instance()[..., :size]
            chunk = chunk._replace(gains=share_of(gains, best, 0.0))
        return chunk._replace(
            efficiency=share_of(read["welfare"], best, 1.0),
            revenue=share_of(read["revenue"], best, 0.0),
            clearable=yes + tie * xor,
            payments={
                name: share_of(_totals(optima[own]), best, 0.0) for name, own in paid.items()
            },
        )

    def _steps(self, part: int, best: Array) -> tuple[Steps, Array]:
        """The steps of a part's auctions, and which auctions have theirs stored."""
        lists = self.read(self.progress_table, part, ["progress"])["progress"].combine_chunks()
        auction = pc.list_parent_indices(lists).to_numpy()
        variant, instance = np.divmod(auction, len(lists) // len(self.variants))
        kept = instance < len(best)
        round_, queries, welfare = (field.to_numpy()[kept] for field in lists.flatten().flatten())
        efficiency = share_of(welfare, best[instance[kept]], 1.0)
        is_stored = lists.is_valid().to_numpy(False).reshape(len(self.variants), -1)[:, : len(best)]
        return Steps(variant[kept], instance[kept], round_, queries, efficiency), is_stored


def _totals(column: pa.ChunkedArray) -> Array:
    """The sum of each list, or NaN for one that is null."""
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    totals = ragged.sums(ragged.starts(lengths), pc.list_flatten(column).to_numpy())
    return np.where(column.is_valid().to_numpy(), totals, np.nan)


def _pool_numbers(labels: pa.ChunkedArray) -> Array:
    if pa.types.is_integer(labels.type) and not labels.null_count:
        return labels.to_numpy().astype(np.int64)
    return np.array([zlib.crc32(repr(label).encode()) for label in labels.to_pylist()])
