"""The models of pysats. Each shows one world, as a numbered list of *goods*.

The goods of a plain model are licences, of which there is one of each. Those of `GenericWrapper`
are our items, in another order. Where pysats raises a built-in exception, so do these.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastclear_generators import GSVM, MRVM
from fastclear_generators.checks import checked_number
from fastclear_generators.spectrum import SynergyModel
from fastclear_generators.value_model import ValueModel, checked_prices

from ..errors import InputError, shorten
from ..instances.ragged import Array
from ..kernels.bidders.query import MOST_OPTIONS
from .licences import licence_items, mrvm_good_items
from .sampling import sized_bundles, small_bundles, uniform_bundles
from .world import AskedWorld

Allocation = dict[int, dict[str, Any]]

_MOST = 2**31 - 1  # Java's largest int


class GoodsModel:
    """What the plain models and the wrapper have in common."""

    are_licences = True  # whether each good is one licence

    def __init__(self, model: ValueModel, number: int) -> None:
        self.value_model = model
        self.world_number = number
        for kind in model.types:
            setattr(self, f"number_of_{kind}_bidders", getattr(model, f"{kind}_bidders"))
        if isinstance(model, SynergyModel):
            self.isLegacy = model.legacy
        self.prepare_world()

    def prepare_world(self) -> None:
        """Draw the world's bidders, and number its goods."""
        bidders = self.value_model.world(self.world_number)
        self.population = dict(enumerate(bidders))
        if bidders:
            self._world = AskedWorld(self.value_model, bidders)
        self._items = self._good_items()
        self.goods = dict(enumerate(self._items.tolist()))
        self._optimum: tuple[Allocation, float] | None = None

    def _good_items(self) -> Array:
        """(goods,) the item of each."""
        return licence_items(self.value_model)

    def _bidder(self, bidder_id: Any) -> int:
        if bidder_id not in self.population:
            raise KeyError(bidder_id)
        return int(bidder_id)

    def _vector(self, given: ArrayLike) -> Array:
        vector = np.array(given, float)
        if vector.shape != self._items.shape:
            raise AssertionError(
                f"a vector needs one entry for each of {len(self._items)} goods, not the shape "
                f"{vector.shape}"
            )
        return vector

    def get_model_name(self) -> str:
        """Its name, such as "GSVM"."""
        return type(self.value_model).__name__

    def get_bidder_ids(self) -> list[int]:
        """The bidders' numbers."""
        return list(self.population)

    def get_good_ids(self) -> list[int]:
        """The goods' numbers."""
        return list(self.goods)

    def calculate_value(self, bidder_id: int, goods_vector: ArrayLike) -> float:
        """A bundle's value, whatever the caps. A licence is held if its entry equals 1."""
        bidder = self._bidder(bidder_id)
        vector = self._vector(goods_vector)
        value = self._world.value(bidder, vector, self._items, self.are_licences)
        if math.isnan(value):
            raise InputError(
                f"{shorten(vector.tolist())} has a quantity that is NaN, or above the supply"
            )
        return value

    def calculate_values(self, bidder_id: int, goods_vector_2D: Iterable[ArrayLike]) -> list[float]:
        """The value of each row."""
        return [self.calculate_value(bidder_id, row) for row in goods_vector_2D]

    def get_goods_of_interest(self, bidder_id: int) -> list[int]:
        """The goods that are worth more than zero alone."""
        alone = self.population[bidder_id].item_values[self._items]
        return np.flatnonzero(alone > 0).tolist()

    def get_uniform_random_bids(
        self, bidder_id: int, number_of_bids: int, seed: int | None = None
    ) -> list[list[Any]]:
        """Random bundles, each followed by its value. They may repeat, or be empty."""
        bundles = self._uniform_bundles(self._bidder(bidder_id), seed)
        return self._bids(bidder_id, bundles, number_of_bids)

    def _uniform_bundles(self, bidder: int, seed: int | None) -> Iterator[list[int]]:
        return uniform_bundles([1] * len(self._items), seed)

    def get_random_bids(
        self,
        bidder_id: int,
        number_of_bids: int,
        seed: int | None = None,
        mean_bundle_size: float = 9,
        standard_deviation_bundle_size: float = 4.5,
    ) -> list[list[Any]]:
        """Bundles whose numbers of licences are normal, each followed by its value."""
        mean = int(checked_number("mean_bundle_size", mean_bundle_size, -_MOST, _MOST, False))
        sd = checked_number("the deviation", standard_deviation_bundle_size, -_MOST, _MOST, False)
        licences = sized_bundles(sum(self.value_model.supply), mean, sd, seed)
        return self._bids(self._bidder(bidder_id), map(self._as_goods, licences), number_of_bids)

    def _as_goods(self, licences: list[int]) -> list[int]:
        return licences

    def _bids(self, bidder: int, bundles: Iterator[list[int]], count: int) -> list[list[Any]]:
        first = itertools.islice(bundles, checked_number("number_of_bids", count, 0, _MOST, True))
        return [[*bundle, self.calculate_value(bidder, bundle)] for bundle in first]

    def get_efficient_allocation(self, display_output: bool = False) -> tuple[Allocation, float]:
        """The optimum: each bidder's `good_ids` and `value`, and the welfare. It prints nothing."""
        if self._optimum is None:
            shares, values = self._world.optimum() if self.population else (np.zeros(0),) * 2
            entries = zip(self._entries(shares), values.tolist(), strict=True)
            allocation = {k: entry | {"value": value} for k, (entry, value) in enumerate(entries)}
            self._optimum = allocation, float(values.sum())
        return self._optimum

    def _entries(self, shares: Array) -> Iterator[dict[str, Any]]:
        """Each bidder in turn takes the lowest free licences of its (bidders, items) quantities."""
        items = range(len(self.value_model.supply))
        free = [iter(np.flatnonzero(self._items == item).tolist()) for item in items]
        for share in shares.tolist():
            yield {"good_ids": [next(free[item]) for item in items for _ in range(share[item])]}


class RankingModel(GoodsModel):
    """A model with one good for each of our items, whose bidders answer demand queries."""

    def get_best_bundles(
        self,
        bidder_id: int,
        price_vector: ArrayLike,
        max_number_of_bundles: int,
        allow_negative: bool = False,
    ) -> list[list[int]]:
        """Up to so many bundles within the caps, by falling surplus. The empty one may be one.

        Those of negative surplus are left out, unless they are allowed.
        """
        bidder = self._bidder(bidder_id)
        most = checked_number("max_number_of_bundles", max_number_of_bundles, 1, _MOST, True)
        prices = np.empty(len(self._items))
        prices[self._items] = checked_prices(self._vector(price_vector), len(prices))
        bundles, surplus = self._world.ranked(bidder, prices, min(most, MOST_OPTIONS))
        if not allow_negative:
            bundles = bundles[surplus >= 0]
        if len(bundles) == MOST_OPTIONS:
            raise InputError(f"get_best_bundles ranks at most {MOST_OPTIONS - 1:,} bundles")
        return bundles[:, self._items].tolist()


class LicenceModel(RankingModel):
    """A world of GSVM or LSVM."""

    def _uniform_bundles(self, bidder: int, seed: int | None) -> Iterator[list[int]]:
        model = self.value_model
        own = self.population[bidder]
        if not isinstance(model, GSVM) or model.legacy:
            return super()._uniform_bundles(bidder, seed)
        if model.bidder_types()[bidder] == "regional":
            return small_bundles(len(self._items), own.max_items, seed)
        unwanted = [0] * (len(self._items) - len(own.items))
        return (bundle + unwanted for bundle in uniform_bundles([1] * len(own.items), seed))


class MultiUnitModel(GoodsModel):
    """A world of SRVM or MRVM, with each licence as a good."""

    def get_random_bids(
        self,
        bidder_id: int,
        number_of_bids: int,
        seed: int | None = None,
        mean_bundle_size: float = 49,
        standard_deviation_bundle_size: float = 24.5,
    ) -> list[list[Any]]:
        sizes = mean_bundle_size, standard_deviation_bundle_size
        return super().get_random_bids(bidder_id, number_of_bids, seed, *sizes)

    def get_best_bundles(
        self, bidder_id: int, price_vector: ArrayLike, max_number_of_bundles: int
    ) -> list[list[int]]:
        """As in pysats, only the wrapper answers demand queries."""
        raise NotImplementedError("use GenericWrapper(model).get_best_bundles")


class GenericWrapper(RankingModel):
    """A model of SRVM or MRVM, with a quantity of each good in place of its licences.

    A fractional quantity is rounded down, and a negative one counts as 0. The efficient allocation
    has each bidder's `good_count` too.

    Attributes:
        goods_supply: The licences of each good.
        good_to_licence: Each good's licences, in rising order.
        licence_to_good: Each licence's good.
    """

    are_licences = False

    def __init__(self, model: MultiUnitModel) -> None:
        if not isinstance(model, MultiUnitModel):
            raise InputError("GenericWrapper takes what create_srvm or create_mrvm returns")
        super().__init__(model.value_model, model.world_number)
        goods = np.argsort(self._items)[licence_items(self.value_model)]
        self.licence_to_good: list[int] = goods.tolist()
        self.good_to_licence = {good: np.flatnonzero(goods == good).tolist() for good in self.goods}
        self.goods_supply = [len(own) for own in self.good_to_licence.values()]

    def _good_items(self) -> Array:
        if isinstance(self.value_model, MRVM):
            return mrvm_good_items(self.population[0].capacities.tolist())
        return np.arange(len(self.value_model.supply))

    def get_model_name(self) -> str:
        return f"{super().get_model_name()}_generic"

    def get_capacities(self) -> dict[int, int]:
        """The supply of each good."""
        return dict(enumerate(self.goods_supply))

    def _uniform_bundles(self, bidder: int, seed: int | None) -> Iterator[list[int]]:
        return uniform_bundles(self.goods_supply, seed)

    def _as_goods(self, licences: list[int]) -> list[int]:
        return [sum(licences[k] for k in own) for own in self.good_to_licence.values()]

    def _entries(self, shares: Array) -> Iterator[dict[str, Any]]:
        for share in shares:
            counts = share[self._items]
            won = np.flatnonzero(counts)
            yield {"good_ids": won.tolist(), "good_count": counts[won].tolist()}
