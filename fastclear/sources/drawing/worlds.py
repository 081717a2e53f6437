"""Instances from a value model: one world each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fastclear_generators.value_model import ValueModel

from ...domains import domain_of, domain_of_model
from ...domains.base import Profile
from ...domains.model_priors import model_named, name_of
from ...instances.arrays import InstanceArrays, ModelWorld, from_worlds
from ...instances.streams import changed, name_hash
from ..storage.instance_table import instance_columns
from .cell import DrawnCell


@dataclass(frozen=True)
class WorldCell(DrawnCell):
    """Consecutive worlds of a value model. No draw depends on the seed."""

    name: str
    distribution: ValueModel

    def digest(self) -> int:
        return name_hash(self.name, changed(self.distribution))

    def _worlds(self, first: int, stop: int) -> InstanceArrays:
        """The worlds with a money unit of 1, which spares fitting the prior."""
        model = model_named(name_of(self.distribution))  # the same for any first world
        numbers = self.distribution.first_world + np.arange(first, stop)
        worlds = [
            ModelWorld(model, model.supply, tuple(range(len(bidders))), tuple(bidders))
            for bidders in map(model.world, numbers.tolist())
        ]
        ids = self.first_id + np.arange(first, stop)
        return from_worlds(worlds, ids, np.ones(len(worlds)), numbers)

    def draw(self, seed: int, first: int, stop: int) -> InstanceArrays:
        drawn = self._worlds(first, stop)
        model = model_named(name_of(self.distribution))
        unit = domain_of_model(model).prior(model, len(model.supply)).unit
        labels = self.label_columns(len(drawn))
        labels["world"] = pa.array(drawn.noise_key)
        labels["pool"] = pa.array(np.arange(first, stop), pa.int32())
        return replace(drawn, unit=drawn.unit * unit, labels=labels, fitted="other worlds")

    def profile(self) -> Profile:
        return domain_of(self._worlds(0, 1)).profile()

    def drawing_seconds(self) -> float:
        return 1e-3

    def stored_columns(self) -> Sequence[str]:
        return instance_columns(self._worlds(0, 1))

    def toy(self) -> InstanceArrays:
        return self.draw(0, 0, 1)
