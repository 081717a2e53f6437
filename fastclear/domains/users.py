"""A user's own worlds: any objects with `value(bundle)`, on any supply."""

import functools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, shorten, warn
from ..instances.arrays import MAX_ITEMS, MAX_SUPPLY, ModelWorld
from ..instances.ragged import Array
from ..instances.streams import stream
from ..kernels.bidders.query import Query, blank_query, offer_written
from ..kernels.machine.records import Hook
from .awards import Awards
from .base import Respondents
from .eligibility import Eligibility, Ranked
from .exact.listed import Optima
from .model_priors import ModelPrior, fit_model_prior
from .tabulated import TabulatedWorlds
from .user_bidders import (
    MOST_TABULATED,
    ROUNDING,
    ShadedBidder,
    UserBidder,
    is_amount,
    is_tabulated,
)
from .worlds import Allocate, StoredBidder, WorldDomain

_MOST_PADDED = 4 * MOST_TABULATED  # bundles in the table that worlds of several supplies share


@dataclass(frozen=True, eq=False)
class World:
    """One instance of your own: what is on sale, and who bids.

    A bundle is a vector with one whole quantity for each item. Up to 2^18 possible bundles,
    fastclear asks each bidder for every value once, and the oracle is then exact.
    Above that, each bidder also needs `demand(prices)`, which returns its best bundle. Only there
    is `demand` used.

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
        if self.optimum is not None and not is_amount(self.optimum):
            raise InputError(f"a World's optimum must be a number, not {shorten(self.optimum)}")


@dataclass(eq=False)
class UserModel:
    """What is publicly known of a user's generator: the values seen in held-out worlds."""

    name: str
    bundles: Array  # (samples, most items)
    values: Array
    item_values: Array  # (most items,) the mean value of one unit alone
    is_fixed: bool  # whether they were all one world, which is then also the one that is played
    priors: dict[int, ModelPrior] = field(default_factory=dict)  # by the number of items
    lapse: str | None = None  # the latest that its bidders' `demand` was caught in
    reserve = 0.2


class UserWorlds(WorldDomain):
    """What the two kinds of user's world have in common."""

    models = UserModel
    runs_users_code = True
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

    def first_lapse(self, thorough: bool = False) -> str | None:
        """Try the `demand` of each of the first world's bidders, and describe a wrong answer."""
        rng = stream("trying demand")
        for bidder in self.worlds[0].bidders:
            if callable(getattr(bidder.own, "demand", None)):
                bidder.try_demand(self.mean_item_values(), rng, thorough)
                if bidder.lapse:
                    return bidder.lapse
        return None

    @abstractmethod
    def warn_of(self, lapse: str) -> None:
        """Say what a wrong answer to a demand query means for the results."""

    def _about(self, row: int) -> str:
        return f"instance {self.instances.ids[row]} of {self.model.name}"


class TabulatedUserWorlds(UserWorlds, TabulatedWorlds):
    """Users' worlds with few enough bundles to ask for every value."""

    @classmethod
    def claims(cls, world: ModelWorld | None, xor: bool) -> bool:
        return world is not None and super().claims(world, xor) and is_tabulated(world.supply)

    def table_of(self, bidder: UserBidder) -> Array:
        """In a batch with several supplies, a bundle beyond the bidder's own is never the best."""
        if bidder.supply == tuple(self.supply):
            return bidder.table
        if self.bundle_count > _MOST_PADDED:
            raise InputError(
                f"the supplies of {self.model.name} differ too much for one environment; make one "
                "for each supply"
            )
        own = [units + 1 for units in bidder.supply]
        own += [1] * (len(self.supply) - len(own))
        padded = np.full(self.supply + 1, -np.inf)
        padded[tuple(map(slice, own))] = bidder.table.reshape(own)
        return padded.ravel()

    def warn_of(self, lapse: str) -> None:
        warn(
            f"{lapse}. Auctions go by its value alone, as in every World of up to "
            f"{MOST_TABULATED:,} bundles"
        )

    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        found = super().optima(time_limit, vcg, core)
        for row, (world, best) in enumerate(zip(self.worlds, found.best, strict=True)):
            if world.optimum is None or found.unproven[row]:
                continue
            if abs(world.optimum - best) > ROUNDING * best:
                warn(
                    f"{self._about(row)}: its optimum is {best:.8g}, and not the "
                    f"{world.optimum:.8g} that its World gives, which is ignored"
                )
                break
        return found


class AskedUserWorlds(UserWorlds):
    """Users' worlds whose bidders are asked in Python, one query at a time."""

    round_seconds = 1e-3
    _fault: BaseException | None = None

    def optimum_seconds(self) -> float:
        return 0.0

    def shaded(self, bidder: UserBidder, factor: float) -> ShadedBidder:
        return ShadedBidder(bidder, factor)

    def new_query(self) -> Query:
        query = blank_query(self.supply)

        def asked() -> UserBidder:
            return self.bidders[self.bidder_start[query.instance] + query.bidder]

        def rank() -> float:
            if query.shortlist.most > 1:
                raise InputError(_ONLY_DEMAND.format(self.model.name))
            prices = query.prices[: len(asked().supply)]
            bundle, worth = asked().demand(prices)
            query.bundles[0] = 0
            query.bundles[0, : len(bundle)] = bundle
            offer_written(query, worth - float(bundle @ prices))
            return 0.0

        def value() -> float:
            return asked().value(query.bundles[0, : len(asked().supply)])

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

    def allocator(self, instance: int, query: Query, time_limit: float) -> Allocate:
        raise InputError(f"the worlds of {self.model.name} are too large to solve")

    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        """Only the optima that the user gave."""
        self._check_optima(self.top_values(), "one bidder alone has a value")
        given = np.array([world.optimum for world in self.worlds], float)
        nothing = [None] * len(self)
        return Optima(given, given, np.isnan(given), nothing, nothing, nothing, unknown=True)

    def warn_of(self, lapse: str) -> None:
        if not self.model.lapse:
            warn(f"{lapse}. Auctions go by its demand, and so none can be proven to clear")
        self.model.lapse = lapse

    def check_outcomes(self, cleared: Array, awards: Awards | None, noisy: bool) -> None:
        """Both `cleared` and the efficiency rest on the user's word, which may have been wrong."""
        if lapse := next((bidder.lapse for bidder in self.bidders if bidder.lapse), None):
            self.warn_of(lapse)
        if self.model.lapse and cleared.any():
            raise InputError(
                f"{self._about(int(cleared.any(axis=0).argmax()))} seems to clear, but that is "
                f"no proof unless demand returns the best bundle; {self.model.lapse}"
            )
        if awards is None:
            return
        welfare = awards.totals(awards.value, cleared.size)
        welfare = welfare.reshape(cleared.shape)
        self._check_optima(welfare.max(axis=0), "an auction reached a welfare")
        given = np.array([world.optimum for world in self.worlds], float)
        falls_short = cleared & (welfare < (1 - ROUNDING) * given)
        if falls_short.any() and not noisy:
            variant, row = np.argwhere(falls_short)[0]
            raise InputError(
                f"{self._about(row)} clears at a welfare of {welfare[variant, row]:.8g}, but its "
                f"World gives the optimum as {given[row]:.8g}; either that is too high, or a "
                "bidder's demand misses its best bundle"
            )

    def _check_optima(self, reached: Array, how: str) -> None:
        """Refuse a given optimum that is less than what has been reached in its world."""
        for row, world in enumerate(self.worlds):
            if world.optimum is not None and reached[row] > (1 + ROUNDING) * world.optimum:
                raise InputError(
                    f"{self._about(row)}: its World gives the optimum as {world.optimum:.8g}, but "
                    f"{how} of {reached[row]:.8g}; correct the optimum, or leave it out"
                )


_ONLY_DEMAND = (
    "the bidders of {} can name only their one best bundle, so a tolerance, profit-max bids and "
    "best_bundles with `within`, `count` or `surcharges` do not work on them; use demand queries, "
    "or a World with fewer bundles"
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
        return np.array([b.demand(own)[0] for b, own in zip(self._bidders, prices, strict=True)])

    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        if band > 0:
            raise InputError(_ONLY_DEMAND.format(self._name))
        best, value = self._bidders[bidder].demand(prices)
        return best[None], np.array([value - best @ prices])

    def ranked_eligible(
        self, bidder: int, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        bundles, surplus = self.ranked(bidder, prices, most, band)
        if not eligibility.allows(bundles[0]):
            raise InputError(
                f"the bidders of {self._name} can name only their one best bundle, and bidder "
                f"{bidder}'s has more points than its eligibility; use a World with fewer bundles"
            )
        return bundles, surplus

    def value(self, bidder: int, bundle: Array) -> float:
        valid = self.is_bundle(bundle)
        return self._bidders[bidder].value(bundle) if valid else np.nan
