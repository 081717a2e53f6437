"""A user's own worlds: any objects with `value(bundle)`, on any supply."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastclear_generators.value_model import checked_quantities

from ..errors import InputError, failure, shorten
from ..exact.listed import Optima
from ..instances.batch import MAX_ITEMS, MAX_SUPPLY, ModelWorld
from ..instances.ragged import Array
from ..kernels.bidders.query import Query, blank_query
from ..kernels.machine.records import Hook
from .base import Respondents
from .model_priors import ModelPrior, fit_model_prior
from .tabulated import TabulatedWorlds
from .worlds import Allocate, StoredBidder, WorldDomain

MOST_TABULATED = 2**18  # bundles


@dataclass(frozen=True, eq=False)
class World:
    """One instance of your own: what is on sale, and who bids.

    A bundle is a vector with one whole quantity for each item. Up to 2^18 possible bundles,
    fastclear asks each bidder for every value once, and then every mechanism and the oracle work.
    Above that, each bidder also needs `demand(prices)`, which returns its best bundle.

    Args:
        supply: The units of each item.
        bidders: Any objects with a method `value(bundle)`. The empty bundle must be worth 0, and
            no bundle less.
        optimum: The optimal welfare of a world with more than 2^18 bundles, if you know it.

    Examples:
        >>> class Additive:
        ...     def __init__(self, rng):
        ...         self.per_unit = rng.random(2)
        ...     def value(self, bundle):
        ...         return self.per_unit @ bundle
        >>> def generator(rng):
        ...     return fastclear.World([2, 1], [Additive(rng) for _ in range(3)])
        >>> len(fastclear.solve_optima(fastclear.draw_instances(generator, 5)))
        5
    """

    supply: Sequence[int]
    bidders: Sequence[Any]
    optimum: float | None = None

    def __post_init__(self) -> None:
        try:
            supply = np.asarray(self.supply, float)
            bidders = tuple(self.bidders)
        except (TypeError, ValueError):
            raise InputError("a World takes a list of supplies and a list of bidders") from None
        valid = (supply >= 1) & (supply <= MAX_SUPPLY) & (supply == np.floor(supply))
        if supply.ndim != 1 or not 0 < len(supply) <= MAX_ITEMS or not valid.all():
            raise InputError(
                f"a World's supply must be a whole number from 1 to {MAX_SUPPLY:,} for each of 1 "
                f"to {MAX_ITEMS:,} items, not {shorten(self.supply)}"
            )
        if not bidders:
            raise InputError("a World needs at least one bidder")
        object.__setattr__(self, "supply", tuple(map(int, supply)))
        object.__setattr__(self, "bidders", bidders)
        for number, bidder in enumerate(bidders):
            if not callable(getattr(bidder, "value", None)):
                raise InputError(f"bidder {number} of a World needs a method value(bundle)")
            if not is_tabulated(self.supply) and not callable(getattr(bidder, "demand", None)):
                raise InputError(
                    f"bidder {number} needs a method demand(prices), since this World has more "
                    f"than {MOST_TABULATED:,} bundles"
                )
        if self.optimum is not None and not _is_amount(self.optimum):
            raise InputError(f"a World's optimum must be a number, not {shorten(self.optimum)}")


def is_tabulated(supply: Sequence[int]) -> bool:
    """Whether a world with this supply has few enough bundles to ask for every value."""
    return math.prod(units + 1 for units in supply) <= MOST_TABULATED


def _is_amount(given: Any) -> bool:
    try:
        return np.ndim(given) == 0 and bool(0 <= given <= 1e100)
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True, eq=False)
class UserBidder:
    """A user's bidder, whose answers are checked."""

    own: Any
    supply: tuple[int, ...]
    who: str  # for messages

    def value(self, bundle: Array) -> float:
        """The value of a bundle, which the user's method may change freely."""
        try:
            given = self.own.value(bundle.astype(np.int64))
        except Exception as error:
            raise failure(self.who, error) from error
        if not ((type(given) is float and 0 <= given <= 1e100) or _is_amount(given)):
            raise InputError(
                f"{self.who} values {shorten(bundle.tolist())} at {shorten(given)}; a value must "
                "be a number of at least 0"
            )
        return float(given)

    def demand(self, prices: Array) -> Array:
        """The bundle that the user's own `demand` names."""
        try:
            given = self.own.demand(prices.copy())
        except Exception as error:
            raise failure(self.who, error) from error
        try:
            return checked_quantities(given, self.supply)
        except InputError as error:
            raise InputError(f"{self.who} demands {shorten(given)}, but {error}") from None

    def check_nothing(self) -> None:
        """Refuse a bidder who values the empty bundle."""
        if worth := self.value(np.zeros(len(self.supply))):
            raise InputError(f"{self.who} values the empty bundle at {worth:g}; that must be 0")

    @functools.cached_property
    def table(self) -> Array:
        """The value of every bundle, with the last item's quantity moving fastest."""
        bundles = (
            np.indices([units + 1 for units in self.supply], np.int16)
            .reshape(len(self.supply), -1)
            .T
        )
        return np.fromiter(map(self.value, bundles), float, len(bundles))

    @functools.cached_property
    def largest_value(self) -> float:
        """The value of its best bundle."""
        if is_tabulated(self.supply):
            return float(self.table.max())
        return self.value(self.demand(np.zeros(len(self.supply))))


@dataclass(frozen=True, eq=False)
class UserModel:
    """What is publicly known of a user's generator: the values seen in held-out worlds."""

    name: str
    bundles: Array  # (samples, most items)
    values: Array
    item_values: Array  # (most items,) the mean value of one unit alone
    priors: dict[int, ModelPrior] = field(default_factory=dict)  # by the number of items
    reserve = 0.2


class UserWorlds(WorldDomain):
    """What the two kinds of user's world have in common."""

    models = UserModel
    stored_as = ("value_model", "model_parameters")

    def check_storable(self) -> None:
        raise InputError(f"a sweep draws the worlds of {self.model.name} itself; give it with -d")

    def stored(self, bidder: Any) -> StoredBidder:
        """A table cannot hold a user's object, so its list of parameters is empty."""
        return super().stored(bidder)._replace(model_parameters=np.zeros(0))

    @classmethod
    def prior(cls, model: Any, items: int) -> ModelPrior:
        if items not in model.priors:
            unseen = max(items - model.bundles.shape[1], 0)
            full = fit_model_prior(np.pad(model.bundles, ((0, 0), (0, unseen))), model.values)
            model.priors[items] = full._replace(
                weights=full.weights[:items], covariance=full.covariance[:items, :items]
            )
        return model.priors[items]

    @classmethod
    def model_name(cls, model: Any) -> str:
        return model.name

    def mean_item_values(self) -> Array:
        """An item that is worthless alone, or was never seen, gets a share of the usual value."""
        model = self.model
        usual = model.values.sum() / max(model.bundles.sum(), 1) or 1.0
        known = model.item_values[: len(self.supply)]
        values = np.append(known, np.zeros(len(self.supply) - len(known)))
        return np.where(values > 0, values, usual)

    def bidder_objects(self) -> list[Any]:
        return [bidder.own for bidder in self.worlds[0].bidders]


class TabulatedUserWorlds(UserWorlds, TabulatedWorlds):
    """Users' worlds with few enough bundles to ask for every value."""

    @classmethod
    def claims(cls, world: ModelWorld | None, xor: bool) -> bool:
        return world is not None and super().claims(world, xor) and is_tabulated(world.supply)


class AskedUserWorlds(UserWorlds):
    """Users' worlds whose bidders are asked in Python, one query at a time."""

    round_seconds = 1e-3
    optimum_seconds = 0.0
    _fault: BaseException | None = None

    def new_query(self) -> Query:
        from ..kernels.bidders.query import offer_written

        query = blank_query(self.supply)

        def asked() -> UserBidder:
            return self.bidders[self.bidder_start[query.instance] + query.bidder]

        def rank() -> float:
            if query.shortlist.most > 1:
                raise InputError(_ONLY_DEMAND.format(self.model.name))
            bundle = asked().demand(query.prices)
            query.bundles[0] = bundle
            offer_written(query, asked().value(bundle) - float(bundle @ query.prices))
            return 0.0

        def value() -> float:
            return asked().value(query.bundles[0])

        query.rank = Hook.calling(functools.partial(self._guarded, rank, query))
        query.value = Hook.calling(functools.partial(self._guarded, value, query))
        return query

    def _guarded(self, answer: Any, query: Query) -> float:
        """An exception cannot pass through a kernel. After one, every bidder wants nothing."""
        try:
            if self._fault is None:
                return answer()
        except BaseException as error:
            self._fault = error
        query.bundles[0] = 0
        return 0.0

    def raise_faults(self) -> None:
        fault = self._fault
        self._fault = None
        if fault is not None:
            raise fault

    def respondents(self, time_limit: float) -> Respondents:
        return _AskedRespondents(self.worlds[0].bidders, self.supply, self.model.name)

    def allocator(self, instance: int, query: Query) -> Allocate:
        raise InputError(f"the worlds of {self.model.name} are too large to solve")

    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        """Only the optima that the user gave."""
        given = np.array([world.optimum for world in self.worlds], float)
        nothing = [None] * len(self)
        return Optima(given, given, np.isnan(given), nothing, nothing, nothing, unknown=True)


_ONLY_DEMAND = (
    "the bidders of {} can name only their one best bundle, so a tolerance, profit-max bids and "
    "best_bundles with `within` or `surcharges` do not work on them; use demand queries, or a "
    "World with fewer bundles"
)


class _AskedRespondents(Respondents):
    """A user's bidders that are too large to tabulate, and so are asked in Python."""

    def __init__(self, bidders: Sequence[UserBidder], supply: Array, name: str) -> None:
        self._bidders = bidders
        self._name = name
        self.supply = supply
        self.max_units = np.full(len(bidders), supply.sum())

    def demand(self, prices: Array) -> Array:
        prices = np.broadcast_to(prices, (len(self._bidders), len(self.supply)))
        return np.array([b.demand(own) for b, own in zip(self._bidders, prices, strict=True)])

    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        if band > 0:
            raise InputError(_ONLY_DEMAND.format(self._name))
        best = np.asarray(self._bidders[bidder].demand(prices), np.int64)
        return best[None], np.array([self._bidders[bidder].value(best) - best @ prices])

    def value(self, bidder: int, bundle: Array) -> float:
        valid = self.is_bundle(bundle)
        return self._bidders[bidder].value(bundle) if valid else np.nan
