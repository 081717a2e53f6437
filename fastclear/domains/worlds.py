"""What the domains of worlds have in common: bidders who answer compiled queries.

A subclass says how its bidders answer, how to find the best allocation, and what its prior is.
Each bidder is a row, and has a run of slots that it fills as it names bundles.
"""

import functools
import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..instances import ragged
from ..instances.arrays import InstanceArrays, ModelWorld, supply_table
from ..instances.ragged import Array
from ..kernels.bidders.query import Query, allow_options, many_values
from ..kernels.bidders.worlds import Worlds, world_bidders
from ..kernels.exact.margin import widest_margin
from ..kernels.goods.incidence import Incidence
from ..kernels.loop.batch import Bidders, Ends
from ..kernels.loop.ledger import ACCEPT, INDIFFERENT, REFUSE
from ..strategies import Strategy
from ..threads import Notices
from .acting import acted_values
from .awards import Awards, RoundAnswers, Rounds
from .base import NO_STRATEGY, Bidding, Domain, FinalBids, Profile, Respondents
from .eligibility import Eligibility, Ranked
from .exact import payments
from .exact.listed import GAP, Optima, clearing_class
from .exact.tabulated import OutOfTime
from .model_priors import ModelPrior, name_of
from .user_bidders import every_bundle
from .world_bids import NamedBids
from .world_queries import WorldRespondents

_MOST_CELLS = 40_000_000  # in the table of one batch's named bundles
_MOST_BYTES = 200_000_000  # of one batch's values
_USUALLY_NAMED = 20  # bundles of one bidder
_fitting = threading.Lock()  # so that threads share what is fitted once for each model

# From a charge on each bidder that wins anything, to the best (bidders, items) allocation.
Allocate = Callable[[Array], Array]


class StoredBidder(NamedTuple):
    """A bidder as its row of the `instances` table has it."""

    items: Array  # of interest, once for each unit
    base_values: Array | None = None
    model_parameters: Array | None = None


class _Solved(NamedTuple):
    """One world's entries in `Optima`."""

    best: float
    bound: float
    unproven: bool
    clearable: str | None = None
    vcg: Array | None = None
    core: Array | None = None


class WorldDomain(Domain):
    """Worlds that share one model.

    They also share one supply, except in the batches of `api.episodes`. There `supply` has
    the most units of each item that any of them has.
    """

    xor = True
    models: ClassVar[Any]  # the class of its models
    adaptive_prices: ClassVar[bool] = False
    round_seconds: ClassVar[float] = 1e-5

    def __init__(self, instances: InstanceArrays) -> None:
        super().__init__(instances)
        assert instances.worlds is not None
        self.worlds: Array = instances.worlds
        self.model = self.worlds[0].model
        self.supply = supply_table(instances).max(axis=0)
        self.bidders = [bidder for world in self.worlds for bidder in world.bidders]
        self.bidder_start = ragged.starts(np.array([len(world.bidders) for world in self.worlds]))

    @classmethod
    def claims(cls, world: ModelWorld | None, xor: bool) -> bool:
        return world is not None and isinstance(world.model, cls.models)

    # What each kind of world supplies.

    @abstractmethod
    def new_query(self) -> Query:
        """A query that the batch's bidders answer."""

    @abstractmethod
    def allocator(self, instance: int, query: Query, time_limit: float) -> Allocate:
        """The exact solver of one world. It may raise `OutOfTime`."""

    @classmethod
    @abstractmethod
    def prior(cls, model: Any, items: int) -> ModelPrior:
        """The prior on a bundle's value, fitted on held-out worlds."""

    @abstractmethod
    def shaded(self, bidder: Any, factor: float) -> Any:
        """A bidder whose values are so many times this one's."""

    def whole_table(self, bidder: Any) -> Array:
        """A bidder's value of `every_bundle`, in a world that has few enough."""
        raise NotImplementedError

    def best_eligible(
        self, query: Query, bidder: int, prices: Array, eligibility: Eligibility, count: int
    ) -> Ranked:
        """Up to `count` eligible bundles other than "nothing", for a bidder of the first world."""
        raise NotImplementedError

    def with_table(self, bidder: Any, table: Array) -> Any:
        """A bidder like this one, but with this value of `every_bundle`."""
        raise NotImplementedError

    @classmethod
    def model_name(cls, model: Any) -> str:
        """The model's name in tables."""
        return name_of(model)

    def stored(self, bidder: Any) -> StoredBidder:
        """What the `instances` table keeps of a bidder."""
        return StoredBidder(np.repeat(np.arange(len(self.supply)), self.supply))

    @classmethod
    def restored(cls, model: Any, agent: int, stored: StoredBidder) -> Any:
        """The reverse of `stored`. A ValueError says what is wrong with the row."""
        raise ValueError("a table does not hold these bidders")

    @functools.cached_property
    def bundle_count(self) -> float:
        """How many bundles a bidder chooses among, at most."""
        return self.table_size

    def value_bytes(self) -> float:
        """The memory that one bidder's values take in a query."""
        return 0.0

    def optimum_seconds(self) -> float:
        """The rough time of one world's optimum, beyond that of reading its values."""
        return 5e-3

    def why_no_optimum(self) -> str | None:
        """Why the oracle would take too long on these worlds, if it would."""
        return None

    def raise_faults(self) -> None:
        """Raise whatever went wrong in a user's bidder while a kernel was asking it."""

    # The rest follows from those.

    def profile(self) -> Profile:
        agents = np.diff(self.bidder_start)
        return Profile(
            self.model_name(self.model),
            items=len(self.supply),
            bids=_USUALLY_NAMED * agents,
            agents=agents,
            nonzeros=_USUALLY_NAMED * agents * self.supply.sum() / 2,
            xor=True,
            multi_unit=self.multi_unit,
            units=int(self.supply.sum()),
            unlisted_bundles=self.bundle_count,
            adaptive_prices=self.adaptive_prices,
            round_seconds=self.round_seconds + 1e-9 * self.value_bytes(),
            optimum_seconds=self.optimum_seconds() + 1e-7 * self.value_bytes(),
            memory=2 * self.value_bytes() * agents.max(),
            why_no_optimum=self.why_no_optimum(),
        )

    @functools.cached_property
    def agents(self) -> tuple[Array, Array]:
        numbers = [agent for world in self.worlds for agent in world.agents]
        return self.bidder_start, np.array(numbers, np.int32)

    @property
    def row_start(self) -> Array:
        return self.bidder_start

    def top_values(self) -> Array:
        largest = np.array([bidder.largest_value for bidder in self.bidders], float)
        return ragged.maxima(self.bidder_start, largest)

    def without(self, homes: Array, removed: Array) -> Self:
        economies = []
        for world, gone in zip(self.worlds[homes], removed - self.bidder_start[homes], strict=True):
            agents = world.agents[:gone] + world.agents[gone + 1 :]
            bidders = world.bidders[:gone] + world.bidders[gone + 1 :]
            economies.append(ModelWorld(world.model, world.supply, agents, bidders))
        return type(self)(replace(self.instances[homes], worlds=np.array(economies, object)))

    def acted_instances(self, plays: Array, strategies: Sequence[Strategy]) -> InstanceArrays:
        worlds = []
        by_world = np.split(plays, self.bidder_start[1:-1])
        for world, instance_id, own in zip(self.worlds, self.instances.ids, by_world, strict=True):
            bidders = list(world.bidders)
            for k in np.flatnonzero(own != NO_STRATEGY).tolist():
                strategy = strategies[own[k]]
                bidders[k] = self._acted(bidders[k], strategy, instance_id, world.agents[k])
            worlds.append(ModelWorld(world.model, world.supply, world.agents, tuple(bidders)))
        return replace(self.instances, worlds=np.array(worlds, object))

    def _acted(self, bidder: Any, strategy: Strategy, instance_id: int, agent: int) -> Any:
        if strategy.shade is not None:
            return self.shaded(bidder, strategy.shade)
        values = self.whole_table(bidder)
        bundles = every_bundle(tuple(self.supply.tolist()))
        about = np.array([[*bundles.shape, instance_id, agent]])
        table = acted_values(strategy, bundles, values, about)
        table[0] = 0  # "nothing" is the standard by which all other bundles are valued
        return bidder if np.array_equal(table, values) else self.with_table(bidder, table)

    @property
    def table_size(self) -> float:
        return math.prod(map(float, self.supply + 1))

    def award_values(self, awards: Awards) -> Array:
        order = np.argsort(awards.bidder, kind="stable")
        bundles = ragged.as_quantities(awards.bundle_start, awards.items, len(self.supply))
        values = np.empty(len(order))
        values[order] = self._values_of(awards.bidder[order], bundles[awards.bundle[order]])
        return values

    def stored_rows(self) -> tuple[InstanceArrays, dict[str, list[Any]]]:
        """A bidder's row has its items of interest, its largest value, and the prior on those."""
        stored = [self.stored(bidder) for bidder in self.bidders]
        start = ragged.starts(np.array([len(row.items) for row in stored]))
        items = np.concatenate([row.items for row in stored])
        if all(world.stored_priors for world in self.worlds):
            mean, variance = np.hstack([world.stored_priors for world in self.worlds])
        else:
            prior = self.prior(self.model, len(self.supply))
            wanted = ragged.as_quantities(start, items, len(self.supply)).astype(float)
            mean = (wanted * prior.weights).sum(axis=1)
            variance = prior.noise + np.einsum("bi,ij,bj->b", wanted, prior.covariance, wanted)
        rows = replace(
            self.instances,
            bid_start=self.bidder_start,
            agent=self.agents[1],
            value=np.array([bidder.largest_value for bidder in self.bidders]),
            prior_mean=mean,
            prior_variance=variance,
            bundle_start=start,
            items=items.astype(np.int32),
            agent_names=None,
            dummy=None,
        )
        columns = {name: [getattr(row, name) for row in stored] for name in self.stored_as[1:]}
        return rows, {"value_model": [self.model_name(self.model)] * len(stored), **columns}

    def bidder_objects(self) -> list[Any]:
        return [replace(bidder) for bidder in self.worlds[0].bidders]  # without cached tables

    def respondents(self, time_limit: float) -> Respondents:
        max_units = np.full(len(self.worlds[0].bidders), self.supply.sum())
        return WorldRespondents(self.new_query(), max_units, self.best_eligible)

    def mean_item_values(self) -> Array:
        """An item that no bidder values alone gets the least of the others' values."""
        with _fitting:
            values = self.model.mean_item_values()
        return np.maximum(values, values[values > 0].min())

    def clock_start(self) -> tuple[float, Array | None]:
        return self.model.reserve, self.mean_item_values()

    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        found = []
        notices = Notices(10)
        size = self._worlds_in_memory()
        for first in range(0, len(self), size):
            part = self.part(slice(first, first + size))
            query = part.new_query()
            for instance, top in enumerate(part.top_values()):
                query.instance = instance
                query.grain = top or 1.0
                found.append(part.solve_world(query, time_limit, vcg, core))
                notices.tick_on_main("Solving optima")
        best, bound, unproven, clearable, vcgs, cores = zip(*found, strict=True)
        return Optima(np.array(best), np.array(bound), np.array(unproven), clearable, vcgs, cores)

    def solve_world(self, query: Query, time_limit: float, vcg: bool, core: bool) -> _Solved:
        """The oracle's findings on the world that the query is set to."""
        allocate = self.allocator(query.instance, query, time_limit)
        bidders = WorldRespondents(query, np.zeros(len(self.worlds[query.instance].bidders)))

        def solve(charges: Array) -> Array | None:
            try:
                return bidders.share_values(allocate(charges))
            except OutOfTime:
                return None

        try:
            shares = allocate(np.zeros(len(bidders.max_units)))
        except OutOfTime as stopped:
            best = bidders.share_values(stopped.allocation).sum()
            return _Solved(best, max(stopped.bound, best), unproven=True)
        gained = bidders.share_values(shares)
        clearable = clearing_class(self.margin(query, shares, time_limit))
        lowest = payments.vcg(gained, solve) if vcg else None
        in_core = payments.core(gained, lowest, solve) if core and lowest is not None else None
        return _Solved(gained.sum(), gained.sum(), False, clearable, lowest, in_core)

    def margin(self, query: Query, shares: Array, time_limit: float) -> float:
        """The margin of an optimal allocation, as `widest_margin` gives it."""
        return widest_margin(query, shares, query.grain, GAP, np.zeros(1, bool))

    def _worlds_in_memory(self) -> int:
        each = ragged.longest(self.bidder_start) * self.value_bytes()
        return max(int(_MOST_BYTES / max(each, 1e5)), 1)

    def _slots_each(self, most_named: int) -> int:
        return int(min(most_named, self.bundle_count))

    def slot_start(self, most_named: int) -> Array:
        return self.bidder_start * self._slots_each(most_named)

    def batch_size(self, most_named: int, variants: int) -> int:
        cells = ragged.longest(self.slot_start(most_named)) * variants * max(len(self.supply), 20)
        return min(max(_MOST_CELLS // max(cells, 1), 1), self._worlds_in_memory())

    def loop_sizes(self, goods: Incidence, most_named: int, hidden: bool) -> tuple[int, int, int]:
        bidders = ragged.longest(self.bidder_start)
        each = self._slots_each(most_named)
        # A bundle is written out before it is compared with those already named.
        return bidders, each, (bidders * each + 1) * int(self.supply.sum())

    def compiled_bidders(self, bidding: Bidding) -> Bidders:
        query = self.new_query()
        if bidding.added is not None:
            query.added = bidding.added
        allow_options(query, bidding.extra_final_bids)
        with _fitting:
            prior = self.prior(self.model, len(self.supply))
        on_mean, on_variance = bidding.prior_factors
        worlds = Worlds(
            batch=bidding.batch,
            query=query,
            bidder_start=self.bidder_start,
            slots=self._slots_each(bidding.most_named),
            final_bids=bidding.extra_final_bids,
            weights=prior.weights * on_mean,
            covariance=np.ascontiguousarray(prior.covariance * on_variance),
            noise=prior.noise * on_variance,
        )
        return world_bidders(worlds)._replace(raise_faults=self.raise_faults)

    def bundle_table(self, slots: int) -> Array | None:
        return np.zeros((slots, len(self.supply)), np.int16)

    def final_bids(self, ends: Ends, most_named: int) -> FinalBids:
        each = self._slots_each(most_named)
        return NamedBids(ends, each, self.bidder_start, self.supply, self._values_of)

    def _values_of(self, bidders: Array, bundles: Array) -> Array:
        """The value of each of the (n, items) bundles to its one of `agents`, who are in order."""
        query = self.new_query()
        values = np.empty(len(bidders))
        start = np.searchsorted(bidders, np.arange(len(self.bidders) + 1))
        home = ragged.owners(self.bidder_start)
        for bidder in np.flatnonzero(np.diff(start)).tolist():
            own = slice(*start[bidder : bidder + 2])
            query.instance = home[bidder]
            number = bidder - self.bidder_start[home[bidder]]
            many_values(query, number, bundles[own].astype(float), values[own])
        self.raise_faults()
        return values

    def round_answers(self, ends: Ends, rounds: Rounds, most_named: int) -> RoundAnswers:
        """For each bidder, a bundle that it named: its best, if that is known."""
        start = ragged.starts(np.diff(self.bidder_start)[rounds.instance])
        best = np.tile([0, 0, REFUSE, np.nan, np.nan], (start[-1], 1))
        demand = np.zeros((start[-1], len(self.supply)), np.int64)
        round_ = ragged.owners(rounds.slot_start)
        slot = rounds.bids[:, 0].astype(np.int64)
        bidder = start[round_] + slot // self._slots_each(most_named)
        first = rounds.variant * ends.won.shape[1] + self.slot_start(most_named)[rounds.instance]
        for answer in (INDIFFERENT, ACCEPT):
            named = rounds.bids[:, 2] == answer
            best[bidder[named]] = rounds.bids[named]
            demand[bidder[named]] = ends.bundles[(first[round_] + slot)[named]]
        costs, answers, mean, variance = best.T[1:]
        return RoundAnswers(start, costs, answers, mean, variance, demand)
