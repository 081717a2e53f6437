"""Instances from a user's generator: a function from a random generator to a world or a table."""

import functools
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...domains import domain_of
from ...domains.base import Profile
from ...domains.user_bidders import UserBidder
from ...domains.users import UserModel, UserWorlds, World
from ...errors import InputError, InputWarning, failure, shorten, warn
from ...instances.arrays import InstanceArrays, ModelWorld, concatenate, from_worlds
from ...instances.streams import name_hash, stream
from ...keywords import checked_keywords
from ..load import load
from ..priors import OWN_PRIORS, has_own_priors
from ..reading import Reading
from ..storage.instance_table import instance_columns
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
        alone: list[tuple[int, float]] = []
        distinct = set()  # worlds, told apart by what their single items and whole supply are worth
        for number in range(_HELD_OUT):
            rng = stream("held-out world", number)
            if not isinstance(world := self.call(rng), World):
                continue
            supply = np.array(world.supply)
            marks = []
            for bidder in self.bidders_of(world)[:_ASKED_BIDDERS]:
                bundles = rng.binomial(supply, rng.random((_SAMPLES, 1)))
                samples += [(bundle, bidder.value(bundle)) for bundle in (*bundles, supply)]
                singles = [bidder.value(np.eye(1, len(supply), k)[0]) for k in range(len(supply))]
                alone += enumerate(singles)
                marks += [*singles, samples[-1][1]]
            distinct.add(tuple(marks))
        if not samples:
            raise InputError(f"generator {self.name} must return a World every time, or never")
        width = max(len(bundle) for bundle, _ in samples)
        bundles = np.array([np.pad(bundle, (0, width - len(bundle))) for bundle, _ in samples])
        items, values = map(np.array, zip(*alone, strict=True))
        item_values = np.bincount(items, values) / np.bincount(items)
        values = np.array([value for _, value in samples])
        return UserModel(self.name, bundles, values, item_values, is_fixed=len(distinct) == 1)

    def instance(self, rng: np.random.Generator) -> InstanceArrays:
        """One instance, without its id or labels."""
        made = self.call(rng)
        return self.from_world(made) if isinstance(made, World) else self._from_table(made)

    def from_world(self, made: World) -> InstanceArrays:
        """The instance of one world, without its id or labels."""
        bidders = self.bidders_of(made)
        agents = tuple(range(len(bidders)))
        optimum = None if made.optimum is None else float(made.optimum)
        world = ModelWorld(self.model, tuple(made.supply), agents, bidders, optimum)
        unit = UserWorlds.prior(self.model, len(made.supply)).unit
        return from_worlds([world], np.zeros(1, np.int64), np.array([unit]), np.zeros(1, np.int64))

    def _from_table(self, made: Any) -> InstanceArrays:
        if isinstance(made, list) and made and all(isinstance(row, dict) for row in made):
            made = {name: [row.get(name) for row in made] for row in made for name in row}
        if made is None or isinstance(made, str | int | float | list | tuple):
            raise InputError(
                f"generator {self.name} must return a fastclear.World or a table of bids, not "
                f"{shorten(made)}"
            )
        try:
            loaded = made if isinstance(made, InstanceArrays) else load(made, Reading())
        except InputError as error:
            raise InputError(f"generator {self.name}: {error}") from None
        if len(loaded) != 1:
            raise InputError(f"generator {self.name} must return one instance, not {len(loaded)}")
        if loaded.labels:
            warn(f"generator {self.name}: ignored {', '.join(map(repr, loaded.labels))}")
        return replace(loaded, labels={}, dummy=None)


def given_worlds(worlds: Sequence[World]) -> InstanceArrays:
    """The instances of worlds that no generator drew. The first few stand in for held-out ones."""
    turns = itertools.cycle(worlds)
    generator = Generator(lambda rng: next(turns), "your World")
    parts = [generator.from_world(world) for world in worlds]
    domain = domain_of(parts[0])
    assert isinstance(domain, UserWorlds)
    if lapse := domain.first_lapse():
        domain.warn_of(lapse)
    numbers = np.arange(len(parts))
    labels = {"pool": pa.array(numbers, pa.int32())}
    return replace(concatenate(parts), ids=numbers, noise_key=numbers, labels=labels)


class _Sample(NamedTuple):
    """What one instance shows of all that a generator draws."""

    profile: Profile
    columns: list[str]
    own_priors: bool


@dataclass(frozen=True)
class GeneratorCell(DrawnCell):
    """A user's generator. Cells that differ only in its parameters share their random numbers."""

    generator: Generator

    def digest(self) -> int:
        return name_hash(self.generator.name, sorted(self.generator.parameters.items()))

    @functools.cached_property
    def _sample(self) -> _Sample:
        """From one instance, whose warnings stand for those of all the others."""
        instance = self.generator.instance(stream("a sample instance"))
        domain = domain_of(instance)
        own_priors = has_own_priors(instance)
        if isinstance(domain, UserWorlds):
            if lapse := domain.first_lapse():
                domain.warn_of(lapse)
            if own_priors := domain.model.is_fixed:
                warn(
                    f"generator {self.generator.name} returns the same World every time. "
                    f"{OWN_PRIORS}; to hide them, draw the values from the generator's rng"
                )
        return _Sample(domain.profile(), instance_columns(instance), own_priors)

    def draw(self, seed: int, first: int, stop: int) -> InstanceArrays:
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
        return self._sample.profile

    def stored_columns(self) -> Sequence[str]:
        """Any instance may turn out to have several units of an item."""
        return [*self._sample.columns, "quantity", "supply"]

    def has_own_priors(self) -> bool:
        return self._sample.own_priors

    def drawing_seconds(self) -> float:
        return 2e-3
