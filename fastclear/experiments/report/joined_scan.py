"""Several sweeps as one: all their mechanisms, on the instances that they share."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...instances.ragged import Array
from ..sweep.folder import SweepFolder
from .folder_scan import FolderScan
from .pairing import Pairing
from .scan import COUNTS, Chunk, Scan, Steps, by_cell


class JoinedScan(Scan):
    """The variants of one sweep follow those of the one before. The first sweep names the cells."""

    def __init__(self, sweeps: Sequence[SweepFolder]) -> None:
        paths = [sweep.path.resolve() for sweep in sweeps]
        for number, sweep in enumerate(sweeps):
            if paths[number] in paths[:number]:
                raise InputError(f"{sweep.path} is given twice")
        self._scans = scans = [FolderScan(sweep) for sweep in sweeps]
        self._pairing = Pairing(scans)
        self.axes = scans[0].axes
        self.pooled = scans[0].pooled
        self.variants = [own for scan in scans for own in scan.variants]
        self.kinds = [own for scan in scans for own in scan.kinds]
        self.together = [own for scan in scans for own in scan.together]
        self._deviating = next((scan for scan in scans if scan.alone), scans[0])
        self.alone = self._deviating.alone
        self.sizes = self._pairing.sizes
        self.planned = sum(self.sizes)
        self.oracle = any(scan.oracle for scan in scans)
        self.ours = set().union(*(scan.ours for scan in scans))
        self.spec = scans[0].spec
        self.own_priors = any(scan.own_priors for scan in scans)

    @property
    def sources(self) -> Sequence[FolderScan]:
        return self._scans

    def has_gains(self, source: Scan) -> bool:
        """Gains can be compared only if they come from the same strategies and deviators."""
        names = "shade", "strategy", "strategy_source", "deviators"
        return all(source.spec.get(name) == self._deviating.spec.get(name) for name in names)

    @functools.cached_property
    def known_optima(self) -> int:
        """An optimum counts only if every sweep that has the oracle found it."""
        if not self.oracle:
            return 0
        count = 0
        for piece in self._pairing.pieces:
            places = zip(self._scans, piece, self._pairing.rows(piece), strict=True)
            known = [scan.has_optimum(part)[rows] for scan, part, rows in places if scan.oracle]
            count += int(np.all(known, axis=0).sum())
        return count

    def chunks(self, with_queries: bool = True) -> Iterator[Chunk]:
        wholes = [functools.lru_cache(1)(scan.whole) for scan in self._scans]
        for piece in self._pairing.pieces:
            rows = self._pairing.rows(piece)
            read = [whole(part, with_queries) for whole, part in zip(wholes, piece, strict=True)]
            chunks = [chunk.some(own) for (chunk, _), own in zip(read, rows, strict=True)]
            _, cells = read[0]
            yield from by_cell(self._joined(chunks), cells.take(rows[0]))

    def _joined(self, chunks: list[Chunk]) -> Chunk:
        """One chunk with the variants of all these, which have the same instances."""
        shares: dict[str, Any] = {"efficiency": None, "revenue": None}
        if solved := [chunk.efficiency[0] for chunk in chunks if chunk.efficiency is not None]:
            is_unknown = np.isnan(solved).any(axis=0)
            shares = {name: np.where(is_unknown, np.nan, _stacked(chunks, name)) for name in shares}
        return Chunk(
            cell=(),
            parts=tuple(part for chunk in chunks for part in chunk.parts),
            ids=chunks[0].ids,
            pool=chunks[0].pool,
            **{
                name: _stacked(chunks, name) for name in ("cleared", "rounds", "has_steps", *COUNTS)
            },
            **shares,
            clearable=np.fmax.reduce([chunk.clearable for chunk in chunks]),
            payments={name: own for chunk in chunks for name, own in chunk.payments.items()},
            steps=_joined_steps(chunks),
            gains=self._joined_gains(chunks),
        )

    def _joined_gains(self, chunks: list[Chunk]) -> Array | None:
        if all(chunk.gains is None for chunk in chunks):
            return None
        blocks = []
        for scan, chunk in zip(self._scans, chunks, strict=True):
            blocks.append(np.full((len(self.alone) + 1, *chunk.cleared.shape), np.nan))
            if chunk.gains is not None and self.has_gains(scan):
                blocks[-1][:, : chunk.gains.shape[1]] = chunk.gains
        return np.concatenate(blocks, axis=1)


def _stacked(chunks: list[Chunk], name: str) -> Array:
    """One of their (variants, instances) tables, which is NaN where a chunk lacks it."""
    tables = ((getattr(chunk, name), chunk.cleared.shape) for chunk in chunks)
    return np.vstack([np.full(shape, np.nan) if own is None else own for own, shape in tables])


def _joined_steps(chunks: list[Chunk]) -> Steps | None:
    found = []
    first = 0
    for chunk in chunks:
        if chunk.steps is not None:
            found.append(chunk.steps._replace(variant=first + chunk.steps.variant))
        first += len(chunk.cleared)
    return Steps.joined(found)
