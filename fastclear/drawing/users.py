"""Instances from a user's generator: a function from a random generator to a world or a table."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..domains import domain_of
from ..domains.base import Profile
from ..domains.users import UserBidder, UserModel, UserWorlds, World
from ..errors import InputError, InputWarning, failure, shorten, warn
from ..formats.load import load_instances
from ..formats.storage.instance_table import instance_columns
from ..instances.batch import Instances, ModelWorld, concatenate, from_worlds
from ..instances.streams import name_hash, stream
from ..mechanisms.users import checked_keywords
from .cell import DrawnCell

_HELD_OUT = 20  # worlds that the prior and the mean item values come from
_SAMPLES = 8  # random bundles whose value each of their bidders is asked
_ASKED_BIDDERS = 10  # of each such world


@dataclass(frozen=True)
class Generator:
    """A user's function, with values for its keyword parameters."""

    function: Callable[..., Any]
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        checked = checked_keywords(self.function, self.name, self.parameters)
        object.__setattr__(self, "parameters", checked)

    def call(self, rng: np.random.Generator) -> Any:
        """Whatever the function returns."""
        try:
            return self.function(rng, **self.parameters)
        except Exception as error:
            raise failure(f"generator {self.name}", error) from error

    def bidders_of(self, world: World) -> tuple[UserBidder, ...]:
        """The world's bidders, with their answers checked."""
        bidders = tuple(
            UserBidder(own, tuple(world.supply), f"bidder {number} of {self.name}")
            for number, own in enumerate(world.bidders)
        )
        for bidder in bidders:
            bidder.check_nothing()
        return bidders

    @functools.cached_property
    def model(self) -> UserModel:
        """What held-out worlds show. No sweep draws them, whatever its seed."""
        samples = []
        alone = []
        for number in range(_HELD_OUT):
            rng = stream("held-out world", number)
            if not isinstance(world := self.call(rng), World):
                continue
            supply = np.array(world.supply)
            for bidder in self.bidders_of(world)[:_ASKED_BIDDERS]:
                bundles = rng.binomial(supply, rng.random((_SAMPLES, 1)))
                samples += [(bundle, bidder.value(bundle)) for bundle in (*bundles, supply)]
                alone += [
                    (item, bidder.value(np.eye(1, len(supply), item)[0]))
                    for item in range(len(supply))
                ]
        if not samples:
            raise InputError(f"generator {self.name} must return a World every time, or never")
        width = max(len(bundle) for bundle, _ in samples)
        bundles = np.array([np.pad(bundle, (0, width - len(bundle))) for bundle, _ in samples])
        items, values = map(np.array, zip(*alone, strict=True))
        item_values = np.bincount(items, values) / np.bincount(items)
        return UserModel(self.name, bundles, np.array([value for _, value in samples]), item_values)

    def instance(self, rng: np.random.Generator) -> Instances:
        """One instance, without its id or labels."""
        made = self.call(rng)
        if not isinstance(made, World):
            return self._from_table(made)
        bidders = self.bidders_of(made)
        agents = tuple(range(len(bidders)))
        world = ModelWorld(self.model, tuple(made.supply), agents, bidders, made.optimum)
        unit = UserWorlds.prior(self.model, len(made.supply)).unit
        return from_worlds([world], np.zeros(1, np.int64), np.array([unit]), np.zeros(1, np.int64))

    def _from_table(self, made: Any) -> Instances:
        if isinstance(made, list) and made and all(isinstance(row, dict) for row in made):
            made = {name: [row.get(name) for row in made] for row in made for name in row}
        if made is None or isinstance(made, str | int | float | list | tuple):
            raise InputError(
                f"generator {self.name} must return a fastclear.World or a table of bids, not "
                f"{shorten(made)}"
            )
        try:
            loaded = made if isinstance(made, Instances) else load_instances(made)
        except InputError as error:
            raise InputError(f"generator {self.name}: {error}") from None
        if len(loaded) != 1:
            raise InputError(f"generator {self.name} must return one instance, not {len(loaded)}")
        if loaded.labels:
            warn(f"generator {self.name}: ignored {', '.join(map(repr, loaded.labels))}")
        return replace(loaded, labels={}, dummy=None)


@dataclass(frozen=True)
class GeneratorCell(DrawnCell):
    """A user's generator. Cells that differ only in its parameters share their random numbers."""

    generator: Generator

    def digest(self) -> int:
        return name_hash(self.generator.name, sorted(self.generator.parameters.items()))

    @functools.cached_property
    def _sample(self) -> tuple[Profile, list[str]]:
        """From one instance, whose warnings stand for those of all the others."""
        sample = self.generator.instance(stream("a sample instance"))
        return domain_of(sample).profile(), instance_columns(sample)

    def draw(self, seed: int, first: int, stop: int) -> Instances:
        self.profile()
        rngs = [stream(seed, "generator", index) for index in range(first, stop)]
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            parts = [self.generator.instance(rng) for rng in rngs]
        named_alike = len({part.item_names for part in parts}) == 1
        return replace(
            concatenate(parts),
            ids=self.first_id + np.arange(first, stop),
            noise_key=np.array([rng.integers(2**53) for rng in rngs]),
            labels=self.label_columns(len(parts))
            | {"pool": pa.array(range(first, stop), pa.int32())},
            item_names=parts[0].item_names if named_alike else None,
            fitted="a generator",
        )

    def profile(self) -> Profile:
        return self._sample[0]

    def stored_columns(self) -> Sequence[str]:
        """Any instance may turn out to have several units of an item."""
        return [*self._sample[1], "quantity", "supply"]

    def drawing_seconds(self) -> float:
        return 2e-3
