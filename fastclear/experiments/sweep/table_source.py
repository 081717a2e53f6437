"""A user's own instances as the one cell of a sweep, whole or read a piece at a time."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...domains import domains_in
from ...domains.base import Profile
from ...errors import InputError
from ...instances import ragged
from ...instances.arrays import LANGUAGES, InstanceArrays, concatenate, with_dummy_items
from ...mechanisms import Mechanism
from ...options import RunOptions
from ...pipeline.deviations import check_deviators
from ...pipeline.names.distributions import MAX_CELLS
from ...pipeline.play import playable
from ...sources.census import Census
from ...sources.drawing.llg import llg
from ...sources.load import in_language, load
from ...sources.pieces import NotInPieces, Pieces
from ...sources.priors import has_own_priors, warn_of_replayed_priors
from ...sources.reading import Reading
from ...sources.storage.instance_table import instance_columns, stored_rows
from .cost import batch_cost
from .shard import Loaded

_MAX_LEVELS = 50


class Table:
    """One pass over the instances gives their `digest`, `axes`, `shard_sizes` and cost."""

    labels: list[str]

    def __init__(
        self, source: Any, reading: Reading, mechanisms: Sequence[Mechanism], options: RunOptions
    ) -> None:
        self._mechanisms = mechanisms
        self._options = options
        self._own_priors = False
        given = isinstance(source, InstanceArrays)
        if given and (reading.columns or reading.ignore or reading.supply is not None):
            raise InputError(
                "give columns, ignore and supply to load_instances, which read these instances"
            )
        self._pieces = None if given or reading.version == 1 else Pieces.of(source, reading)
        if self._pieces:
            with contextlib.suppress(NotInPieces):
                self._survey(playable(piece, mechanisms) for piece in self._pieces.survey())
                self.labels = [name for name in self.labels if name in (self._pieces.labels or ())]
                self._own_priors |= warn_of_replayed_priors(source, reading)
                self._later = iter(self._pieces)
                self._piece = None
                self._first = 0
                return
        self._pieces = None
        self._first = 0
        whole = (
            in_language(source, reading, "the instances", False) if given else load(source, reading)
        )
        if reading.version == 1 and given and whole.dummy is not None:  # from CATS files
            whole = replace(with_dummy_items(whole, whole.dummy), labels={})
        self._piece = playable(whole, mechanisms)
        self._survey([self._piece])

    def _survey(self, pieces: Iterable[InstanceArrays]) -> None:
        digest = hashlib.sha256()
        self.count = 0
        self.shard_sizes = list[int]()
        self.xor = False
        self.seconds = self.disk = 0.0
        self.census = Census()
        self.profiles: list[Profile] = []
        self._stored: set[str] = set()
        self._levels: dict[str, set[Any]] = {}
        for piece in pieces:
            cost = batch_cost(piece, self._mechanisms, self._options)
            shard = np.cumsum(np.minimum(cost.share(), 1)).astype(np.int64)
            self.shard_sizes += np.unique(shard, return_counts=True)[1].tolist()
            self.count += len(piece)
            self.labels = list(piece.labels)
            self.seconds += cost.seconds.sum()
            self.disk += cost.disk.sum()
            self.xor |= bool(piece.xor.any())
            self._own_priors |= has_own_priors(piece)
            self.census.add(piece)
            self._stored.update(instance_columns(piece))
            agents = np.zeros(len(piece), np.int64)
            domains = list(domains_in(piece))
            check_deviators(domains, self._options.deviations)
            for rows, domain in domains:
                domain.check_storable()
                profile = domain.profile()
                agents[rows] = profile.agents
                # Only the kinds of domain matter from here on, and not their sizes.
                self.profiles.append(profile._replace(items=0, bids=0, agents=0, nonzeros=0))
            sizes = {"n_items": piece.n_items, "n_agents": agents}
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
        axes = []
        cells = 1
        for name, found in self._levels.items():
            is_size = name in ("n_items", "n_agents")
            levels = len(found)
            few = 1 < levels <= min(10 if is_size else _MAX_LEVELS, self.count / 2)
            wanted = levels <= _MAX_LEVELS if name == "distribution" else few
            wanted &= name in self.labels or is_size or name == "bid_language"
            if wanted and name not in ("pool", "source", "world") and cells * levels <= MAX_CELLS:
                axes.append(name)
                cells *= levels
        return axes

    def has_own_priors(self) -> bool:
        """Whether its instances' priors and money units come from their own values."""
        return self._own_priors

    def label_names(self) -> list[str]:
        """The labels that every instance has."""
        return self.labels

    def stored_columns(self) -> list[str]:
        """The columns of ours that its instances need."""
        return list(self._stored)

    def profile(self) -> Profile:
        """The kind of its first instances."""
        return self.profiles[0]

    def pool_name(self) -> None:
        """A table draws no pools."""

    def toy(self) -> InstanceArrays:
        """A quick instance that needs the same kernels as its listed bids."""
        return replace(llg([(10.0, 1.0)]), xor=np.array([self.xor]))

    def narrowed(self, first: int, stop: int) -> Loaded:
        """These instances, for sending to a worker."""
        return Loaded(self.instances(first, stop))

    def instances(self, first: int, stop: int) -> InstanceArrays:
        """Cheap for any range of a table that is held whole, and otherwise for rising ranges."""
        if self._pieces is None:
            assert self._piece is not None
            return self._piece[first:stop]
        if first < self._first:
            self._later = iter(self._pieces)
            self._piece = None
            self._first = 0
        parts = []
        while first < stop:
            while self._piece is None or first >= self._first + len(self._piece):
                self._first += len(self._piece or ())
                self._piece = next(self._later)
            parts.append(self._piece[first - self._first : stop - self._first])
            first += len(parts[-1])
        return playable(self._pieces.complete(concatenate(parts)), self._mechanisms)


def _identity(instances: InstanceArrays) -> Iterator[Any]:
    """What was read, whatever the file. Stored sweeps hold its digest, so it must never change.

    Fitted priors differ from one CPU to the next, so what they were fitted on stands for them.
    """
    rows, own = stored_rows(instances)
    names = ["ids", "n_items", "noise_key", "xor", "bid_start", "agent", "value", "bundle_start"]
    arrays = [getattr(rows, name) for name in (*names, "items")]
    models = None
    if own:
        models = own["value_model"].take(rows.bid_start[:-1])
        base_values = np.full(len(rows.items), np.nan)  # beside the items that have one
        if "base_values" in own:
            has = own["base_values"].is_valid().to_numpy(zero_copy_only=False)
            base_values[has[ragged.owners(rows.bundle_start)]] = own["base_values"].flatten()
        arrays.append(base_values)
    if not instances.fitted:
        arrays += [rows.unit, rows.prior_mean, rows.prior_variance]
    if "model_parameters" in own:
        arrays.append(own["model_parameters"].flatten().to_numpy())
    yield repr((instances.fitted, instances.item_names)).encode()
    for array in (*arrays, rows.supply):
        if array is not None:
            yield np.ascontiguousarray(array, "<f8" if array.dtype.kind == "f" else "<i8")
    for name, column in {**rows.labels, " agents": rows.agent_names, " models": models}.items():
        if column is not None:
            encoded = column.dictionary_encode(null_encoding="encode")
            yield repr((name, encoded.dictionary.to_pylist())).encode()
            yield encoded.indices.to_numpy().astype("<i4")
