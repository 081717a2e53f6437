"""Priors and units for a user's instances: as given, or fitted on past or others' bids."""

import contextlib
import functools
import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..instances import ragged
from ..instances.arrays import (
    LARGEST_VALUE,
    InstanceArrays,
    default_unit,
    number_agents,
    top_values,
)
from ..instances.prior import Prior, bundle_table, cross_fit, fit_prior
from ..instances.ragged import Array
from ..threads import one_blas_thread
from .bid_tables.bid_table import read_bids, warn_of_unknown
from .bid_tables.bundles import Bundles
from .bid_tables.columns import Columns, RowCounter
from .opening import describe, read_source
from .reading import Reading

_MAX_TRAINING_BIDS = 2_000_000
# Past this many agents, or this many bids and items, one fit per agent would take too long.
_LEAVE_ONE_OUT_AGENTS = 100
_LEAVE_ONE_OUT_RANK = 512
CROSS_FITTED = "the other agents"  # how the origin of priors begins, if the bids gave them
OWN_PRIORS = (
    "The priors and the money unit then come from the instance's own values, so a mechanism can "
    "read those off"
)
_MAX_FOLDS = 10
_MAX_UNITS = 1e12
_FAR_APART = 100  # a ratio of priors to values


def has_own_priors(instances: InstanceArrays) -> bool:
    """Whether the priors of these instances were fitted on their own bids."""
    return instances.replays_own_priors or (instances.fitted or "").startswith(CROSS_FITTED)


def warn_of_replayed_priors(source: Any, reading: Reading) -> bool:
    """Warn if the source is in a sweep whose priors came from its own values. Returns whether."""
    entries = source if isinstance(source, list | tuple) else [source]
    paths = [Path(entry) for entry in entries if isinstance(entry, str | os.PathLike)]
    for path in paths if reading.train is None else ():
        whole = path.absolute()
        tables = next((own for own in (whole, whole.parent) if own.name == "instances"), None)
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):  # it is no sweep
            manifest = (tables.parent if tables else whole) / "manifest.json"
            if json.loads(manifest.read_bytes())["plan"]["own_priors"]:
                warn(f"{path}: its instances came without priors from elsewhere. {OWN_PRIORS}")
                return True
    return False


class Priors:
    """Supplies them to any number of batches from one source."""

    def __init__(self, name: str, reading: Reading) -> None:
        self.name = name
        self.train = reading.train
        self._reading = replace(reading, lenient=True)
        self._fits: dict[tuple[tuple[str, ...] | None, int], Prior] = {}

    def supply(self, instances: InstanceArrays) -> InstanceArrays:
        """The table's own are NaN where it has none."""
        mean = instances.prior_mean
        variance = instances.prior_variance
        unit = instances.unit
        origin = self.origin(instances)
        if self.train is not None:
            mean, variance = self._trained(instances)
        elif origin:
            mean, variance = self._cross_fitted(instances)
        if np.isnan(unit[0]):
            unit = default_unit(instances.bid_start, mean, variance)
        supplied = replace(
            instances, prior_mean=mean, prior_variance=variance, unit=unit, fitted=origin
        )
        self._check(supplied)
        return supplied

    def origin(self, instances: InstanceArrays) -> str | None:
        """What priors would be computed from, or None if they are given. It fits nothing, but says
        all that it can about what is assumed or missing."""
        given = not np.isnan(instances.prior_mean[:1]).any()
        units = _hashed(instances.unit)
        if self.train is not None and instances.worlds is not None:
            raise InputError(f"{self.name}: a value model brings its own prior; give no --train")
        if self.train is not None:
            if given:
                warn(
                    f"{self.name}: its prior_ columns are replaced by the fit on "
                    f"{describe(self.train)}"
                )
            past, values = self._past
            return f"{past.names} {_hashed(past.start, past.items, values)} {units}"
        if given:
            return None
        agents, folds = self._folds(instances)
        how = f", in {_MAX_FOLDS} folds" if (folds < agents).any() else ""
        warn(
            f"{self.name}: no priors given, so each agent's is fitted on the other agents' "
            f"bids{how}. {OWN_PRIORS}; to hide them, give prior_mean and prior_variance, or --train"
        )
        return f"{CROSS_FITTED} {units}"

    def _check(self, instances: InstanceArrays) -> None:
        start = instances.bid_start
        unit = instances.unit
        top = top_values(instances)
        reach = ragged.maxima(
            start, np.abs(instances.prior_mean) + np.sqrt(instances.prior_variance)
        )
        for row in np.flatnonzero((unit < 1 / LARGEST_VALUE) | (reach > _MAX_UNITS * unit))[:1]:
            raise InputError(
                f"{self.name}, instance {instances.ids[row]}: the unit {unit[row]:g} is too small; "
                f"it must be at least {1 / LARGEST_VALUE:g}, and priors at most "
                f"{_MAX_UNITS:g} units"
            )
        apart = (np.maximum(reach, unit) > _FAR_APART * top) | (top > _FAR_APART * reach)
        for row in (rows := np.flatnonzero(apart & (top > 0)))[:1]:
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            warn(
                f"{self.name}, instance {instances.ids[row]}{more}: "
                f"priors reach {reach[row]:.3g} and the unit is {unit[row]:.3g}, but values reach "
                f"{top[row]:.3g}: orders of magnitude apart. Are they in the same money? Beliefs, "
                "noise and the tolerance all go by the priors and the unit"
            )

    @functools.cached_property
    def _past(self) -> tuple[Bundles, Array]:
        counter = RowCounter(describe(self.train), None, _MAX_TRAINING_BIDS, "training file")
        read = read_source(self.train, self._reading, counter)
        if isinstance(read, Columns):
            _, bundles, money = read_bids(read)
            warn_of_unknown(read)
            return bundles, money["value"]
        pools = [file.pool for file in read.values()]
        start = ragged.starts(np.concatenate([np.diff(pool.start) for pool in pools]))
        items, values = (
            np.concatenate([getattr(pool, n) for pool in pools]) for n in ("items", "value")
        )
        return Bundles(start, items, None), values

    def _trained(self, instances: InstanceArrays) -> tuple[Array, Array]:
        name = describe(self.train)
        past, values = self._past
        names = instances.item_names
        items = past.items
        if past.names is not None:
            if names is None:
                raise InputError(f"{name}: its items are names, but the instances' are numbers")
            number = {item: k for k, item in enumerate(names)}
            items = np.array([number.setdefault(item, len(number)) for item in past.names])[items]
        elif names is not None:
            raise InputError(f"{name}: its items are numbers, but the instances' are names")
        unseen = np.setdiff1d(instances.items, items)
        if len(unseen):
            example = names[unseen[0]] if names else int(unseen[0])
            warn(
                f"{name}: no bid on {len(unseen)} of the items, such as {example!r}: they add no "
                "mean"
            )
        width = max(items.max(), instances.items.max()) + 1
        with one_blas_thread(with_scipy=False):
            if (names, width) not in self._fits:
                self._fits[names, width] = fit_prior(bundle_table(past.start, items, width), values)
            return self._fits[names, width].predict(
                bundle_table(instances.bundle_start, instances.items, width)
            )

    def _folds(self, instances: InstanceArrays) -> tuple[Array, Array]:
        agents = np.diff(number_agents(instances)[0])
        if agents.min() < 2:
            raise InputError(
                f"{self.name}, instance {instances.ids[agents.argmin()]}: one agent, so no other "
                "bids to fit a prior on; add prior_mean and prior_variance columns, or give --train"
            )
        rank = np.minimum(np.diff(instances.bid_start), instances.n_items)
        large = (agents > _LEAVE_ONE_OUT_AGENTS) | (rank > _LEAVE_ONE_OUT_RANK)
        return agents, np.where(large, np.minimum(agents, _MAX_FOLDS), agents)

    def _cross_fitted(self, instances: InstanceArrays) -> tuple[Array, Array]:
        agent_start, agent = number_agents(instances)
        owner = ragged.owners(instances.bid_start)
        fold = (agent - agent_start[owner]) % self._folds(instances)[1][owner]
        matrix = bundle_table(instances.bundle_start, instances.items, instances.items.max() + 1)
        mean, variance = np.empty((2, len(fold)))
        with one_blas_thread(with_scipy=False):
            for bids in map(slice, instances.bid_start[:-1], instances.bid_start[1:]):
                mean[bids], variance[bids] = cross_fit(
                    matrix[bids], instances.value[bids], fold[bids]
                )
        return mean, variance


def _hashed(*arrays: Array) -> str:
    return hashlib.sha256(
        b"".join(array.astype(np.float64).tobytes() for array in arrays)
    ).hexdigest()
