"""A batch of auction instances, held as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fastclear_generators.base import MAX_ITEMS as MAX_ITEMS
from fastclear_generators.synergy import Bidder

from ..errors import InputError
from . import ragged
from .ragged import Array
from .value_models import model_named

MAX_BIDS = 20_000
LANGUAGES = ("or", "xor")

_PER_INSTANCE = ("ids", "n_items", "unit", "noise_key", "xor")
_PER_BID = ("agent", "value", "prior_mean", "prior_variance")


@dataclass(frozen=True, eq=False, repr=False)
class Instances:
    """Auction instances with priors, from `draw_instances` or `load_instances`.

    `len`, indexing, slicing, iteration, `to_table` and `bidders` are public. The fields are not.
    """

    ids: Array  # (instances,) int64
    n_items: Array
    unit: Array
    noise_key: Array  # int64: with the seed, it fixes noisy bidders' errors
    xor: Array  # bool: whether an agent wins at most one of its bids
    bid_start: Array  # (instances + 1,)
    agent: Array  # (bids,)
    value: Array
    prior_mean: Array
    prior_variance: Array
    bundle_start: Array  # (bids + 1,)
    items: Array  # in rising order within a bundle
    labels: dict[str, pa.Array] = field(default_factory=dict)  # each (instances,)
    item_names: tuple[str, ...] | None = None
    agent_names: pa.Array | None = None  # (bids,)
    # A value model's instance has one bid per bidder: its items of interest, at its largest value.
    models: pa.Array | None = None  # (instances,) the model's name, or null
    base_values: Array | None = None  # beside `items`
    dummy: Array | None = None  # (bids,) a CATS file's dummy good or -1, if XOR was only assumed
    fitted: str | None = None  # stands for the priors and units, if they were computed from input

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Instances: {len(self):,} with {len(self.value):,} bids>"

    def __getitem__(self, which: int | slice | Sequence[int] | Array) -> Instances:
        """The instances at these positions."""
        if isinstance(which, slice):
            rows = np.arange(*which.indices(len(self)))
        else:
            rows = np.atleast_1d(np.arange(len(self))[which])
        return select(self, rows, *ragged.take(self.bid_start, rows))

    def __iter__(self) -> Iterator[Instances]:
        return (self[row : row + 1] for row in range(len(self)))

    def bidders(self) -> list[Bidder]:
        """One GSVM or LSVM world's bidders, each with `value(items)` and `demand(prices)`."""
        name = self.models[0].as_py() if len(self) == 1 and self.models is not None else None
        if name is None or self.base_values is None:
            raise InputError(
                "bidders() takes one gsvm or lsvm instance, as in instances[0].bidders()"
            )
        model, spans = model_named(name), map(slice, self.bundle_start[:-1], self.bundle_start[1:])
        return [
            Bidder(
                tuple(self.items[own].tolist()),
                self.base_values[own],
                *model.terms(agent),
                model.neighbours,
            )
            for agent, own in zip(self.agent.tolist(), spans, strict=True)
        ]

    def to_table(self) -> pa.Table:
        """One row per bid, in the `instances` format."""
        row = ragged.owners(self.bid_start)
        columns = {
            "instance_id": self.ids[row],
            **{name: label.take(row) for name, label in self.labels.items()},
            "n_items": self.n_items.astype(np.int32)[row],
            "agent": self.agent.astype(np.int32),
            "bundle": ragged.as_lists(self.bundle_start, self.items.astype(np.int32)),
            "value": self.value,
            "prior_mean": self.prior_mean,
            "prior_variance": self.prior_variance,
            "unit": self.unit[row],
            "noise_key": self.noise_key[row],
        }
        if self.agent_names is not None:
            columns["agent_name"] = self.agent_names
        if self.item_names is not None:
            names = pa.array(self.item_names).take(self.items)
            columns["item_names"] = ragged.as_lists(self.bundle_start, names)
        columns.setdefault("bid_language", pa.array(LANGUAGES).take(self.xor[row].astype(np.int8)))
        if self.dummy is not None:
            columns["cats_dummy"] = self.dummy.astype(np.int32)
        if self.models is not None and self.base_values is not None:
            columns["value_model"] = self.models.take(row)
            own = ~np.isnan(self.base_values)
            start = ragged.starts(own)[self.bundle_start]
            columns["base_values"] = ragged.as_lists(
                start, self.base_values[own], np.diff(start) == 0
            )
        return pa.table(columns)


def select(instances: Instances, rows: Array, bid_start: Array, bids: Array) -> Instances:
    """The instances at `rows`, made of `bids` as delimited by `bid_start`."""
    bundle_start, entries = ragged.take(instances.bundle_start, bids)
    places = {
        "items": entries,
        "base_values": entries,
        "models": rows,
        "agent_names": bids,
        "dummy": bids,
    }
    places |= dict.fromkeys(_PER_INSTANCE, rows) | dict.fromkeys(_PER_BID, bids)
    taken = {
        name: a.take(at)
        for name, at in places.items()
        if (a := getattr(instances, name)) is not None
    }
    labels = {name: label.take(rows) for name, label in instances.labels.items()}
    return replace(
        instances, **taken, bid_start=bid_start, bundle_start=bundle_start, labels=labels
    )


def concatenate(parts: Sequence[Instances]) -> Instances:
    """Join batches that have the same labels, item names and optional fields."""

    def joined(name: str) -> Any:
        arrays = [getattr(part, name) for part in parts]
        return (
            pa.concat_arrays(arrays) if isinstance(arrays[0], pa.Array) else np.concatenate(arrays)
        )

    def offsets(name: str) -> Array:
        return ragged.starts(np.concatenate([np.diff(getattr(part, name)) for part in parts]))

    if len(parts) == 1:
        return parts[0]
    names = *_PER_INSTANCE, *_PER_BID, "items", "base_values", "models", "agent_names", "dummy"
    return replace(
        parts[0],
        **{name: joined(name) for name in names if getattr(parts[0], name) is not None},
        bid_start=offsets("bid_start"),
        bundle_start=offsets("bundle_start"),
        labels={n: pa.concat_arrays([part.labels[n] for part in parts]) for n in parts[0].labels},
    )


def number_agents(instances: Instances) -> tuple[Array, Array]:
    """Number the batch's agents, instance by instance: their offsets, and each bid's number."""
    key = ragged.owners(instances.bid_start) << 32 | instances.agent
    if (key[1:] >= key[:-1]).all():  # as they mostly are, which spares the sort
        number = np.cumsum(np.diff(key, prepend=-1) > 0) - 1
        return np.append(number, number[-1:] + 1 if len(key) else 0)[instances.bid_start], number
    distinct, number = np.unique(key, return_inverse=True)
    return np.searchsorted(distinct >> 32, np.arange(len(instances) + 1)), number


def group_bids(instances: Instances) -> tuple[Array, Array, Array]:
    """Each instance's agents, each agent's run of the third array, and the bids in that order."""
    agent_start, number = number_agents(instances)
    list_start = ragged.starts(np.bincount(number, minlength=agent_start[-1]))
    return agent_start, list_start, np.argsort(number, kind="stable")


def top_values(instances: Instances) -> Array:
    return ragged.maxima(instances.bid_start, instances.value)


def is_modelled(instances: Instances) -> Array:
    if instances.models is None:
        return np.zeros(len(instances), bool)
    return instances.models.is_valid().to_numpy(zero_copy_only=False)


def by_kind(instances: Instances) -> Iterator[tuple[Array, Instances]]:
    """The positions and the instances of OR bidders, of listed XOR bidders, and of each model."""
    kind = instances.xor.astype(np.int64)
    if instances.models is not None:
        kind += 1 + instances.models.dictionary_encode().indices.fill_null(-1).to_numpy()
    if (kind == kind[0]).all():
        yield np.arange(len(kind)), instances
        return
    for rows in (np.flatnonzero(kind == k) for k in np.unique(kind)):
        yield rows, instances[rows]


def with_dummy_items(instances: Instances, dummy: Array) -> Instances:
    """OR bids, each with a number in `dummy` also on that item past its instance's own."""
    owner, has = ragged.owners(instances.bid_start), dummy >= 0
    added = (instances.n_items[owner] + dummy)[has]
    return replace(
        instances,
        n_items=instances.n_items + ragged.maxima(instances.bid_start, dummy + 1),
        xor=np.zeros(len(instances), bool),
        base_values=None,  # they stand beside the items, which change
        bundle_start=instances.bundle_start + ragged.starts(has),
        items=np.insert(instances.items, instances.bundle_start[1:][has], added),
        dummy=None,
    )


def default_unit(bid_start: Array, prior_mean: Array, prior_variance: Array) -> Array:
    """A tenth of each instance's largest prior mean plus two standard deviations, if positive."""
    top = np.maximum.reduceat(prior_mean + 2 * np.sqrt(prior_variance), bid_start[:-1])
    return np.where(top > 0, top / 10, 1.0)
