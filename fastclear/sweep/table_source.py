"""A user's own instances as the one cell of a sweep, whole or read a piece at a time."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.load import Reading, in_language, load
from ..formats.pieces import NotInPieces, Pieces
from ..market.instances import LANGUAGES, Instances, concatenate, with_dummy_items
from ..mechanisms import Mechanism
from ..play.engine import playable
from ..tables.keep import Keep
from .cost import instance_cost, size_of

MAX_CELLS = 10_000
_MAX_LEVELS = 50


class Table:
    """One pass over the instances gives their `digest`, `axes`, `shard_sizes` and cost."""

    labels: list[str]

    def __init__(
        self, source: Any, reading: Reading, mechanisms: Sequence[Mechanism], keep: Keep
    ) -> None:
        self._mechanisms, self._keep = mechanisms, keep
        given = isinstance(source, Instances)
        self._pieces = None if given or reading.as_version_1 else Pieces.of(source, reading)
        if self._pieces:
            with contextlib.suppress(NotInPieces):
                self._survey(playable(piece, mechanisms) for piece in self._pieces.survey())
                self.labels = [name for name in self.labels if name in (self._pieces.labels or ())]
                self._first, self._piece, self._later = 0, None, iter(self._pieces)
                return
        self._pieces, self._first = None, 0
        whole = (
            in_language(source, reading, "the instances", False) if given else load(source, reading)
        )
        if reading.as_version_1 and given and whole.dummy is not None:  # from CATS files
            whole = replace(with_dummy_items(whole, whole.dummy), labels={})
        self._piece = playable(whole, mechanisms)
        self._survey([self._piece])

    def _survey(self, pieces: Iterable[Instances]) -> None:
        digest, self.count, self.shard_sizes, self.xor = hashlib.sha256(), 0, list[int](), False
        self.seconds = self.disk = 0.0
        self._levels: dict[str, set[Any]] = {}
        for piece in pieces:
            size = size_of(piece)
            cost = instance_cost(size, self._mechanisms, self._keep)
            shard = np.cumsum(np.minimum(cost.share(), 1)).astype(np.int64)
            self.shard_sizes += np.unique(shard, return_counts=True)[1].tolist()
            self.count, self.labels = self.count + len(piece), list(piece.labels)
            self.seconds, self.disk = self.seconds + cost.seconds.sum(), self.disk + cost.disk.sum()
            self.xor |= bool(piece.xor.any())
            sizes = {"n_items": size.items, "n_agents": size.agents}
            if piece.dummy is None and "bid_language" not in piece.labels:
                sizes["bid_language"] = pa.array(LANGUAGES).take(piece.xor.astype(np.int8))
            for name, column in {**piece.labels, **sizes}.items():
                if len(levels := self._levels.setdefault(name, set())) <= _MAX_LEVELS:
                    levels.update(pc.unique(pa.array(column))[: _MAX_LEVELS + 1].to_pylist())
            for part in _identity(piece):
                digest.update(part)
        self.digest = digest.hexdigest()[:16]

    @property
    def axes(self) -> list[str]:
        """The labels and sizes that split the instances into a few sizeable groups."""
        axes, cells = [], 1
        for name, found in self._levels.items():
            is_size, levels = name in ("n_items", "n_agents"), len(found)
            few = 1 < levels <= min(10 if is_size else _MAX_LEVELS, self.count / 2)
            wanted = levels <= _MAX_LEVELS if name == "distribution" else few
            wanted &= name in self.labels or is_size or name == "bid_language"
            if wanted and name not in ("pool", "source", "world") and cells * levels <= MAX_CELLS:
                axes.append(name)
                cells *= levels
        return axes

    def instances(self, first: int, stop: int) -> Instances:
        """Cheap for any range of a table that is held whole, and otherwise for rising ranges."""
        if self._pieces is None:
            assert self._piece is not None
            return self._piece[first:stop]
        if first < self._first:
            self._first, self._piece, self._later = 0, None, iter(self._pieces)
        parts = []
        while first < stop:
            while self._piece is None or first >= self._first + len(self._piece):
                self._first += len(self._piece or ())
                self._piece = next(self._later)
            parts.append(self._piece[first - self._first : stop - self._first])
            first += len(parts[-1])
        return playable(self._pieces.complete(concatenate(parts)), self._mechanisms)


def _identity(instances: Instances) -> Iterator[Any]:
    """What was read, whatever the file. Fitted priors differ from one CPU to the next, so what
    they were fitted on stands for them."""
    names = [
        "ids",
        "n_items",
        "noise_key",
        "xor",
        "bid_start",
        "agent",
        "value",
        "bundle_start",
        "items",
    ]
    names += ["base_values"] + (
        [] if instances.fitted else ["unit", "prior_mean", "prior_variance"]
    )
    yield repr((instances.fitted, instances.item_names)).encode()
    for array in (getattr(instances, name) for name in names):
        if array is not None:
            yield np.ascontiguousarray(array, "<f8" if array.dtype.kind == "f" else "<i8")
    for name, column in {
        **instances.labels,
        " agents": instances.agent_names,
        " models": instances.models,
    }.items():
        if column is not None:
            encoded = column.dictionary_encode(null_encoding="encode")
            yield repr((name, encoded.dictionary.to_pylist())).encode()
            yield encoded.indices.to_numpy().astype("<i4")
