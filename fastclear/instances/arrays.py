"""A batch of auction instances, held as flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa

from fastclear_generators.base import MAX_ITEMS as MAX_ITEMS

from . import ragged
from .ragged import Array

MAX_BIDS = 20_000
MAX_SUPPLY = 10_000  # units of one item
LARGEST_VALUE = 1e100
LANGUAGES = ("or", "xor")

_PER_INSTANCE = ("ids", "n_items", "unit", "noise_key", "xor", "worlds")
_PER_BID = ("agent", "value", "prior_mean", "prior_variance", "agent_names", "dummy")
_Arrays = TypeVar("_Arrays", bound="InstanceArrays")


@dataclass(frozen=True, eq=False)
class ModelWorld:
    """An instance whose bidders are described by a model, rather than by lists of bids."""

    model: Any  # a value model, or a user's generator
    supply: tuple[int, ...]
    agents: tuple[int, ...]  # in rising order
    bidders: tuple[Any, ...]
    optimum: float | None = None  # if a user has given it
    stored_priors: tuple[Array, Array] | None = None  # by bidder, if it was read from a table


@dataclass(frozen=True, eq=False, repr=False)
class InstanceArrays:
    """A batch of auction instances with priors. Users see it as its subclass `Instances`."""

    ids: Array  # (instances,) int64
    n_items: Array
    unit: Array
    noise_key: Array  # int64: with the seed, it fixes noisy bidders' errors
    xor: Array  # bool: whether an agent wins at most one bundle
    bid_start: Array  # (instances + 1,) a world has no bids
    agent: Array  # (bids,)
    value: Array
    prior_mean: Array
    prior_variance: Array
    bundle_start: Array  # (bids + 1,)
    items: Array  # in rising order within a bundle, once for each unit
    labels: dict[str, pa.Array] = field(default_factory=dict)  # each (instances,)
    supply: Array | None = None  # (instances, any width) items that it lacks have one unit
    worlds: Array | None = None  # (instances,) a `ModelWorld`, or None where bids are listed
    item_names: tuple[str, ...] | None = None
    agent_names: pa.Array | None = None  # (bids,)
    dummy: Array | None = None  # (bids,) a CATS file's dummy good or -1, if XOR was only assumed
    fitted: str | None = None  # stands for the priors and units, if they were computed from input
    replays_own_priors: bool = False  # whether a sweep had fitted them on these same bids

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        bids = f" with {len(self.value):,} bids" if len(self.value) else ""
        return f"<Instances: {len(self):,}{bids}>"

    def __getitem__(self, which: int | slice | Sequence[int] | Array) -> Self:
        """The instances at these positions."""
        if isinstance(which, slice):
            first, stop, step = which.indices(len(self))
            if step == 1 and first < stop:
                return _run_of(self, first, stop)
            rows = np.arange(first, stop, step)
        else:
            rows = np.atleast_1d(np.arange(len(self))[which])
        return select(self, rows, *ragged.take(self.bid_start, rows))

    def __iter__(self) -> Iterator[Self]:
        return (self[row : row + 1] for row in range(len(self)))


def _part(instances: _Arrays, rows: Any, bids: Any, **changes: Any) -> _Arrays:
    """`rows` and `bids` are both slices, or both arrays of positions."""
    places = dict.fromkeys((*_PER_INSTANCE, "supply"), rows) | dict.fromkeys(_PER_BID, bids)

    def part(array: Any, at: Any) -> Any:
        return (
            array.take(at) if isinstance(array, pa.Array) and type(at) is not slice else array[at]
        )

    for name, at in places.items():
        if (array := getattr(instances, name)) is not None:
            changes[name] = part(array, at)
    labels = {name: part(label, rows) for name, label in instances.labels.items()}
    return replace(instances, labels=labels, **changes)


def _run_of(instances: _Arrays, first: int, stop: int) -> _Arrays:
    """Consecutive instances, which share the batch's arrays."""
    bid_start = instances.bid_start[first : stop + 1]
    bundle_start = instances.bundle_start[bid_start[0] : bid_start[-1] + 1]
    return _part(
        instances,
        slice(first, stop),
        slice(bid_start[0], bid_start[-1]),
        bid_start=bid_start - bid_start[0],
        bundle_start=bundle_start - bundle_start[0],
        items=instances.items[bundle_start[0] : bundle_start[-1]],
    )


def select(instances: _Arrays, rows: Array, bid_start: Array, bids: Array) -> _Arrays:
    """The instances at `rows`, made of `bids` as delimited by `bid_start`."""
    bundle_start, entries = ragged.take(instances.bundle_start, bids)
    items = instances.items[entries]
    return _part(instances, rows, bids, bid_start=bid_start, bundle_start=bundle_start, items=items)


def concatenate(parts: Sequence[InstanceArrays]) -> InstanceArrays:
    """Join batches that have the same labels, and the same names of items and agents."""
    if len(parts) == 1:
        return parts[0]
    changes: dict[str, Any] = {}
    if any(part.worlds is not None for part in parts):
        parts = [replace(part, worlds=worlds_of(part)) for part in parts]
    if any(part.supply is not None for part in parts):
        width = max(part.n_items.max(initial=0) for part in parts)
        changes["supply"] = np.concatenate([supply_table(part, width) for part in parts])
    for name in (*_PER_INSTANCE, *_PER_BID, "items"):
        arrays = [getattr(part, name) for part in parts]
        if any(array is None for array in arrays):
            changes[name] = None
        else:
            join = pa.concat_arrays if isinstance(arrays[0], pa.Array) else np.concatenate
            changes[name] = join(arrays)
    for name in ("bid_start", "bundle_start"):
        lengths = [np.diff(getattr(part, name)) for part in parts]
        changes[name] = ragged.starts(np.concatenate(lengths))
    labels = {n: pa.concat_arrays([part.labels[n] for part in parts]) for n in parts[0].labels}
    return replace(parts[0], labels=labels, **changes)


def from_worlds(
    worlds: Sequence[ModelWorld], ids: Array, unit: Array, keys: Array
) -> InstanceArrays:
    """A batch of worlds. `keys` are their noise keys."""
    n_items = np.array([len(world.supply) for world in worlds])
    supply = np.ones((len(worlds), n_items.max()), np.int64)
    for row, world in zip(supply, worlds, strict=True):
        row[: len(world.supply)] = world.supply
    return InstanceArrays(
        ids=ids,
        n_items=n_items,
        unit=unit,
        noise_key=keys,
        xor=np.ones(len(worlds), bool),
        bid_start=np.zeros(len(worlds) + 1, np.int64),
        agent=np.zeros(0, np.int32),
        value=np.zeros(0),
        prior_mean=np.zeros(0),
        prior_variance=np.zeros(0),
        bundle_start=np.zeros(1, np.int64),
        items=np.zeros(0, np.int32),
        supply=supply if supply.max() > 1 else None,
        worlds=np.array(worlds, object),
    )


def worlds_of(instances: InstanceArrays) -> Array:
    """(instances,) each one's `ModelWorld`, or None."""
    return np.full(len(instances), None) if instances.worlds is None else instances.worlds


def supply_table(instances: InstanceArrays, width: int | None = None) -> Array:
    """(instances, width) the units of each item. The default width is that of the widest."""
    width = instances.n_items.max() if width is None else width
    table = np.ones((len(instances), width), np.int64)
    if instances.supply is not None:
        table[:, : instances.supply.shape[1]] = instances.supply[:, :width]
    return table


def flat_supply(instances: InstanceArrays) -> Array:
    """The units of each item, instance after instance."""
    if instances.supply is None:
        return np.ones(instances.n_items.sum(), np.int64)
    table = supply_table(instances)
    return table[np.arange(table.shape[1]) < instances.n_items[:, None]]


def is_multi_unit(instances: InstanceArrays) -> Array:
    """(instances,) whether any item has several units."""
    if instances.supply is None:
        return np.zeros(len(instances), bool)
    return instances.supply.max(axis=1) > 1


def number_agents(instances: InstanceArrays) -> tuple[Array, Array]:
    """Number the batch's agents, instance by instance: their offsets, and each bid's number."""
    key = ragged.owners(instances.bid_start) << 32 | instances.agent
    if (key[1:] >= key[:-1]).all():  # as they mostly are, which spares the sort
        number = np.cumsum(np.diff(key, prepend=-1) > 0) - 1
        return np.append(number, number[-1:] + 1 if len(key) else 0)[instances.bid_start], number
    distinct, number = np.unique(key, return_inverse=True)
    return np.searchsorted(distinct >> 32, np.arange(len(instances) + 1)), number


def group_bids(instances: InstanceArrays) -> tuple[Array, Array, Array]:
    """Each instance's agents, each agent's run of the third array, and the bids in that order."""
    agent_start, number = number_agents(instances)
    list_start = ragged.starts(np.bincount(number, minlength=agent_start[-1]))
    return agent_start, list_start, np.argsort(number, kind="stable")


def top_values(instances: InstanceArrays) -> Array:
    """(instances,) the largest value of a listed bid."""
    return ragged.maxima(instances.bid_start, instances.value)


def with_dummy_items(instances: InstanceArrays, dummy: Array) -> InstanceArrays:
    """OR bids, each with a number in `dummy` also on that item past its instance's own."""
    owner = ragged.owners(instances.bid_start)
    has = dummy >= 0
    added = (instances.n_items[owner] + dummy)[has]
    return replace(
        instances,
        n_items=instances.n_items + ragged.maxima(instances.bid_start, dummy + 1),
        xor=np.zeros(len(instances), bool),
        bundle_start=instances.bundle_start + ragged.starts(has),
        items=np.insert(instances.items, instances.bundle_start[1:][has], added),
        dummy=None,
    )


def default_unit(bid_start: Array, prior_mean: Array, prior_variance: Array) -> Array:
    """A tenth of each instance's largest prior mean plus two standard deviations, if positive."""
    top = np.maximum.reduceat(prior_mean + 2 * np.sqrt(prior_variance), bid_start[:-1])
    return np.where(top > 0, top / 10, 1.0)
