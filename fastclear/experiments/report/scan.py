"""Results as the report passes over them: in chunks, as arrays of variants by instances."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...instances.ragged import Array
from ...mechanisms.base import Mechanism, Variant
from ...sources.storage.schema import FORMAT_VERSION
from ...strategies import Strategy

CellKey = tuple[Any, ...]
QUERIES = ("demand_queries", "value_queries")
COUNTS = (*QUERIES, "bundles_named", "overcharged")  # whose means over all auctions are reported


class Steps(NamedTuple):
    """The changes in provisional efficiency, of any of a chunk's auctions."""

    variant: Array
    instance: Array
    round: Array
    queries: Array
    efficiency: Array

    @staticmethod
    def joined(pieces: Sequence["Steps"]) -> "Steps | None":
        """All these steps in one, or None if there are no pieces."""
        return Steps(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else None


class Chunk(NamedTuple):
    """The instances of one part that fall in one cell."""

    cell: CellKey  # its value on each axis
    parts: tuple[int, ...]  # that it is from, in each source
    ids: Array  # (instances,)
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
    has_steps: Array  # (variants, instances) whether an auction's are stored
    gains: Array | None = None  # as `Gains.by_instance` has them, but as a share of the optimum

    def some(self, rows: Array) -> "Chunk":
        """The chunk of some of its instances, in this order."""
        arrays: dict[str, Any] = {
            name: own[..., rows]
            for name, own in self._asdict().items()
            if isinstance(own, np.ndarray)
        }
        steps = self.steps
        if steps is not None:
            place = np.full(len(self.pool), -1)
            place[rows] = np.arange(len(rows))
            moved = steps._replace(instance=place[steps.instance])
            kept = moved.instance >= 0
            steps = Steps(*(own[kept] for own in moved))
        payments = {name: shares[rows] for name, shares in self.payments.items()}
        return self._replace(payments=payments, steps=steps, **arrays)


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
    title = ""  # its name among several

    @property
    @abstractmethod
    def sources(self) -> Sequence[Any]:
        """The `RowScan` of each sweep or run that it covers, in the order of their variants."""

    @property
    @abstractmethod
    def known_optima(self) -> int:
        """How many instances have an optimum."""

    @abstractmethod
    def chunks(self, with_queries: bool = True) -> Iterator[Chunk]:
        """One pass over every instance."""

    def has_gains(self, source: "Scan") -> bool:
        """Whether the chunks have what the bidders of this source gained by deviating alone."""
        return True

    @property
    def payments(self) -> list[str]:
        """The sealed-bid payments that the oracle computed."""
        return [name for name in ("vcg", "core") if f"{name}_payments" in self.ours]

    def rule_option(self, name: str) -> list[Any]:
        """The value of an option that all price rules have, for each variant that is one."""
        pairs = zip(self.kinds, self.variants, strict=True)
        return [variant.get(name) for kind, variant in pairs if kind.sets_prices]


def share_of(amount: Array, optimum: Array, of_nothing: float) -> Array:
    """An amount as a share of the optimum, or `of_nothing` where that is zero."""
    return np.divide(amount, optimum, np.full(amount.shape, of_nothing), where=optimum != 0)


def by_cell(whole: Chunk, axes: pa.Table) -> Iterator[Chunk]:
    """A chunk for each cell of some instances. `axes` has each one's value on each axis."""
    if all(len(pc.unique(column)) == 1 for column in axes.columns):
        yield whole._replace(cell=tuple(column[0].as_py() for column in axes.columns))
        return
    cells: dict[CellKey, list[int]] = {}
    for row, key in enumerate(zip(*(column.to_pylist() for column in axes.columns), strict=True)):
        cells.setdefault(key, []).append(row)
    for cell, rows in cells.items():
        yield whole.some(np.array(rows))._replace(cell=cell)
