"""The instances that several sweeps share, and the check that they really are the same."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten
from ...instances.ragged import Array
from ...pipeline.names.cells import USUAL_SAMPLING
from ...sources.storage.schema import version_of
from .folder_scan import FolderScan

# The columns of `instances` that make an instance what it is, and their words in a message.
_COMPARED = {
    "agent": "bidders",
    "n_items": "items",
    "bid_language": "bid languages",
    "value_model": "value models",
    "bundle": "bundles",
    "quantity": "quantities",
    "supply": "supplies",
    **dict.fromkeys(("value", "base_values", "model_parameters"), "values"),
    **dict.fromkeys(("prior_mean", "prior_variance", "unit"), "priors"),
}
_LEFT_OUT = {"bid_language": "or", "quantity": 1, "supply": 1}  # what a missing column means
_ROUNDING = 1e-9
_FITTING = 1e-3  # share by which fitted priors may differ from one processor to another
# What can keep sweeps apart. `set` is last, since two that differ in it may still share cells.
_DRAWN_BY = (
    *("distribution", "items", "agents", "bids_per_agent", "bid_language"),
    *("with_replacement", "per_pool", "bids", "set"),
)

Piece = tuple[int, ...]  # one part of each sweep, which have some instances in common


class _Span(NamedTuple):
    """The least and the greatest `instance_id` of each of a sweep's parts."""

    least: Array
    greatest: Array


class Pairing:
    """The shared instances, in pieces, so that no more than one part of each sweep is needed.

    Attributes:
        pieces: They are in the order of the first sweep's parts.
        sizes: The instances of each piece.
    """

    def __init__(self, scans: Sequence[FolderScan]) -> None:
        self._scans = scans
        self._ids = functools.lru_cache(2 * len(scans))(self._read_ids)
        self._instances = functools.lru_cache(len(scans))(self._read_instances)
        for pair in itertools.combinations(scans, 2):
            _check_generators(*pair)
        spans = [self._span(number) for number in range(len(scans))]
        self.pieces: list[Piece] = []
        self.sizes: list[int] = []
        for part in range(len(scans[0].sizes)):
            for piece, ids in self._extended((part,), self._ids(0, part), spans):
                self._check(piece, ids)
                self.pieces.append(piece)
                self.sizes.append(len(ids))
        if not self.pieces:
            raise InputError(_nothing_shared(scans))

    def rows(self, piece: Piece) -> list[Array]:
        """For each sweep, where the piece's instances stand in its part, by rising id."""
        by_sweep = [self._ids(*own) for own in enumerate(piece)]
        shared = functools.reduce(np.intersect1d, by_sweep)
        return [np.intersect1d(own, shared, return_indices=True)[1] for own in by_sweep]

    def _read_ids(self, sweep: int, part: int) -> Array:
        scan = self._scans[sweep]
        table = scan.read("results", part, ["instance_id"], rows=scan.sizes[part])
        return table["instance_id"].to_numpy()

    def _span(self, sweep: int) -> _Span:
        parts = (self._ids(sweep, part) for part in range(len(self._scans[sweep].sizes)))
        return _Span(*np.array([(ids.min(), ids.max()) for ids in parts]).T)

    def _extended(
        self, begun: Piece, ids: Array, spans: list[_Span]
    ) -> Iterator[tuple[Piece, Array]]:
        """The pieces that begin with these parts, which share these ids, each with its own ids."""
        if len(begun) == len(spans):
            yield begun, ids
            return
        least, greatest = spans[len(begun)]
        for part in np.flatnonzero((least <= ids.max()) & (greatest >= ids.min())).tolist():
            if len(shared := np.intersect1d(ids, self._ids(len(begun), part))):
                yield from self._extended((*begun, part), shared, spans)

    def _read_instances(self, sweep: int, part: int) -> pa.Table:
        scan = self._scans[sweep]
        ours = [name for name in _COMPARED if version_of(name) <= scan.version]
        return scan.instances(part, ["instance_id", *ours])

    def _check(self, piece: Piece, ids: Array) -> None:
        """Refuse sweeps in which the same id stands for different instances."""
        tables = (self._instances(*own) for own in enumerate(piece))
        first, *others = (rows_of(table, ids) for table in tables)
        for scan, table in zip(self._scans[1:], others, strict=True):
            pair = self._scans[0], scan
            for name, words in _COMPARED.items():
                # Priors that are fitted on an instance's own bids vary widely, by rounding alone.
                if words == "priors" and all(own.own_priors for own in pair):
                    continue
                rounding = _FITTING if words == "priors" else _ROUNDING
                if len(first) != len(table) or not _agree(name, first, table, rounding):
                    raise InputError(
                        f"{pair[0].title} and {scan.title} cannot be compared: their instances "
                        f"have different {words}{_cause(*pair, words)}"
                    )


def rows_of(instances: pa.Table, ids: Array) -> pa.Table:
    """The rows of these instances, by rising id."""
    own = instances["instance_id"].to_numpy()
    rows = np.flatnonzero(np.isin(own, ids))
    return instances.take(rows[np.argsort(own[rows], kind="stable")])


def _entries(table: pa.Table, name: str) -> tuple[Array, Array]:
    """How many entries each row has in a column, and those entries. A null has none."""
    if name not in table.column_names:
        return np.zeros(len(table), np.int64), np.zeros(0)
    column = table[name]
    if pa.types.is_list(column.type):
        lengths = pc.list_value_length(column).fill_null(0)
        return lengths.to_numpy(), pc.list_flatten(column).to_numpy()
    return column.is_valid().to_numpy(), column.drop_null().to_numpy()


def _agree(name: str, first: pa.Table, second: pa.Table, rounding: float) -> bool:
    """Whether two tables with as many rows have the same in this column."""
    (lengths, ours), (other_lengths, theirs) = _entries(first, name), _entries(second, name)
    if name in _LEFT_OUT and all((own == _LEFT_OUT[name]).all() for own in (ours, theirs)):
        return True
    if not np.array_equal(lengths, other_lengths):
        return False
    if ours.dtype.kind != "f" or not len(ours):
        return np.array_equal(ours, theirs)
    return np.allclose(ours, theirs, rounding, rounding**2 * np.abs(ours).max())


def _check_generators(first: FolderScan, second: FolderScan) -> None:
    """A table holds too little of a user's world to show every change to its generator."""
    if first.version != second.version:  # each version has its own kind of fingerprint
        return
    for name, fingerprint in first.generators.items():
        if second.generators.get(name, fingerprint) != fingerprint:
            raise InputError(
                f"{first.title} and {second.title} cannot be compared: their generator {name} has "
                "changed from one to the other"
            )


def _cause(first: FolderScan, second: FolderScan, words: str) -> str:
    """The end of a message on instances that differ."""
    specs = first.spec, second.spec
    if any(spec.keys() & {"from", "pools_from"} for spec in specs):
        return "; give both the same files, and the same " + (
            "--train" if words == "priors" else "options for reading and sampling"
        )
    if specs[0]["seed"] != specs[1]["seed"]:
        return f", since one has the seed {specs[0]['seed']} and the other {specs[1]['seed']}"
    return "; a generator of yours may have changed" if first.generators else ""


def _nothing_shared(scans: Sequence[FolderScan]) -> str:
    """The message for sweeps with no instance in common, which names an option that differs."""
    titles = [scan.title for scan in scans]
    message = f"{', '.join(titles[:-1])} and {titles[-1]} share no instances"
    specs = [USUAL_SAMPLING | scan.spec for scan in scans]
    if any("from" in spec for spec in specs):
        return f"{message}: no instance_id is in each; give them the same --from"
    if len({spec.get("pools_from") for spec in specs}) > 1:
        return f"{message}: they sample from different pools"
    for name in _DRAWN_BY:
        values: list[Any] = [spec.get(name) for spec in specs]
        if isinstance(values[0], list):
            is_cause = not set.intersection(*map(set, values))
        else:
            is_cause = any(value != values[0] for value in values)
        if is_cause:
            shown = (
                f"{shorten(own)} in {title}" for own, title in zip(values, titles, strict=True)
            )
            return f"{message}: {name} is {' and '.join(shown)}"
    return f"{message}: no cell has finished parts in each"
