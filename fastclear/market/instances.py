"""A batch of auction instances, held as flat arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fastclear_generators.base import MAX_ITEMS

from . import ragged
from .ragged import Array

__all__ = ["MAX_BIDS", "MAX_ITEMS", "Instances", "concatenate", "default_unit"]

MAX_BIDS = 20_000

_PER_INSTANCE = ("ids", "n_items", "unit", "noise_key")
_PER_BID = ("agent", "value", "prior_mean", "prior_variance")


@dataclass(frozen=True, eq=False, repr=False)
class Instances:
    """Auction instances with priors, from `draw_instances` or `load_instances`.

    `len`, indexing, slicing, iteration and `to_table` are public. The fields are not.
    """

    ids: Array  # (instances,) int64
    n_items: Array
    unit: Array
    noise_key: Array  # int64: with the seed, it fixes noisy bidders' errors
    bid_start: Array  # (instances + 1,)
    agent: Array  # (bids,)
    value: Array
    prior_mean: Array
    prior_variance: Array
    bundle_start: Array  # (bids + 1,)
    items: Array  # in rising order within a bundle
    labels: dict[str, pa.Array] = field(default_factory=dict)  # each (instances,)
    item_names: tuple[str, ...] | None = None
    agent_names: tuple[str, ...] | None = None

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
        return self._select(rows, *ragged.take(self.bid_start, rows))

    def __iter__(self) -> Iterator[Instances]:
        return (self[row : row + 1] for row in range(len(self)))

    def _select(self, rows: Array, bid_start: Array, bids: Array) -> Instances:
        """The instances at `rows`, made of `bids` as delimited by `bid_start`."""
        bundle_start, entries = ragged.take(self.bundle_start, bids)
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _PER_INSTANCE},
            **{name: getattr(self, name)[bids] for name in _PER_BID},
            bid_start=bid_start,
            bundle_start=bundle_start,
            items=self.items[entries],
            labels={name: label.take(rows) for name, label in self.labels.items()},
        )

    def _agents(self) -> tuple[Array, Array]:
        """Number the batch's agents, instance by instance: their offsets, and each bid's number."""
        key = ragged.owners(self.bid_start) << 32 | self.agent
        distinct, number = np.unique(key, return_inverse=True)
        return np.searchsorted(distinct >> 32, np.arange(len(self) + 1)), number

    def _top_value(self) -> Array:
        return np.maximum.reduceat(self.value, self.bid_start[:-1])

    def _digest(self) -> str:
        """A fingerprint of the contents, whatever file they were read from."""
        digest = hashlib.sha256(repr((self.item_names, self.agent_names)).encode())
        for name in (*_PER_INSTANCE, *_PER_BID, "bid_start", "bundle_start", "items"):
            # Fitted priors may differ in their last bits from one machine to the next.
            fitted = name in ("unit", "prior_mean", "prior_variance")
            digest.update(getattr(self, name).astype(np.float32 if fitted else np.float64))
        for name, label in self.labels.items():
            digest.update(repr((name, label.to_pylist())).encode())
        return digest.hexdigest()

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
            columns["agent_name"] = pa.array(self.agent_names).take(self.agent)
        if self.item_names is not None:
            names = pa.array(self.item_names).take(self.items)
            columns["item_names"] = ragged.as_lists(self.bundle_start, names)
        return pa.table(columns)


def concatenate(parts: Sequence[Instances]) -> Instances:
    """Join batches that have the same labels and names."""

    def joined(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    def offsets(name: str) -> Array:
        return ragged.starts(np.concatenate([np.diff(getattr(part, name)) for part in parts]))

    return replace(
        parts[0],
        **{name: joined(name) for name in (*_PER_INSTANCE, *_PER_BID, "items")},  # type: ignore[arg-type]
        bid_start=offsets("bid_start"),
        bundle_start=offsets("bundle_start"),
        labels={n: pa.concat_arrays([part.labels[n] for part in parts]) for n in parts[0].labels},
    )


def default_unit(bid_start: Array, prior_mean: Array, prior_variance: Array) -> Array:
    """A tenth of each instance's largest prior mean plus two standard deviations, if positive."""
    top = np.maximum.reduceat(prior_mean + 2 * np.sqrt(prior_variance), bid_start[:-1])
    return np.where(top > 0, top / 10, 1.0)
