"""Instances from a value model: one world each, stored as one bid per bidder."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fastclear_generators.spectrum import ITEMS, ValueModel

from . import ragged
from .instances import Instances
from .prior import bundle_matrix
from .streams import changed, name_hash
from .value_models import name_of, prior_of


@dataclass(frozen=True)
class Worlds:
    """A cell of a sweep, like `protocol.Cell`. No draw depends on the seed."""

    name: str
    distribution: ValueModel
    labels: dict[str, pa.Scalar] = field(default_factory=dict)
    first_id: int = 0

    def digest(self) -> int:
        return name_hash(self.name, changed(self.distribution))

    def draw(self, seed: int, first: int, stop: int) -> Instances:
        model, number = self.distribution, np.arange(first, stop)
        worlds = [model.world(model.first_world + k) for k in range(first, stop)]
        bidders = [bidder for world in worlds for bidder in world]
        bundle_start, items = ragged.from_lists([bidder.items for bidder in bidders])
        bid_start, name = ragged.starts(np.array([len(w) for w in worlds])), name_of(model)
        prior, wanted = prior_of(name), bundle_matrix(bundle_start, items, ITEMS).toarray()
        labels = {key: pa.repeat(label, len(worlds)) for key, label in self.labels.items()}
        labels |= {
            "world": pa.array(model.first_world + number),
            "pool": pa.array(number, pa.int32()),
        }
        drawn = Instances(
            ids=self.first_id + number,
            n_items=np.full(len(worlds), ITEMS),
            unit=np.full(len(worlds), prior.unit),
            noise_key=model.first_world + number,
            xor=np.ones(len(worlds), bool),
            bid_start=bid_start,
            agent=ragged.positions(bid_start).astype(np.int32),
            value=np.zeros(len(bidders)),
            prior_mean=(wanted * prior.weights).sum(axis=1),
            prior_variance=prior.noise + np.einsum("bi,ij,bj->b", wanted, prior.covariance, wanted),
            bundle_start=bundle_start,
            items=items.astype(np.int32),
            labels=labels,
            models=pa.repeat(name, len(worlds)),
            base_values=np.concatenate([bidder.base_values for bidder in bidders]),
            fitted="other worlds",
        )
        return replace(drawn, value=np.array([bidder.largest_value for bidder in bidders]))
