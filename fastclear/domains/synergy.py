"""GSVM and LSVM: bidders who value groups of neighbouring items, with one unit of each."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastclear_generators.spectrum import ITEMS, SynergyModel
from fastclear_generators.synergy import Bidder

from ..errors import InputError, shorten
from ..instances import ragged
from ..instances.ragged import Array
from ..instances.streams import stream
from ..kernels.bidders.query import Query
from ..kernels.bidders.synergy import synergy_query, tables_of
from ..kernels.bidders.synergy_values import new_valuations
from .base import Respondents
from .eligibility import Eligibility, Ranked, best_in_table
from .exact.synergy import best_allocation
from .model_priors import HELD_OUT_WORLDS, QUERIES, ModelPrior, fit_model_prior, name_of
from .world_queries import EligibleSearch, WorldRespondents
from .worlds import Allocate, StoredBidder, WorldDomain

_EVERY_ITEM = [*range(ITEMS)]
_HIGHEST_PRICE = 60.0  # in fitting the prior, for a model's default parameters


@dataclass(frozen=True, eq=False)
class _ListedBidder(Bidder):
    """A bidder whose values are listed, and do not follow from its base values."""

    listed: Array  # by subset of its items, with bit k for `items[k]`

    @functools.cached_property
    def largest_value(self) -> float:
        sizes = np.bitwise_count(np.arange(len(self.listed), dtype=np.uint32))
        return float(self.listed[sizes <= self.max_items].max())


class SynergyWorlds(WorldDomain):
    """Worlds of GSVM or of LSVM."""

    models = SynergyModel
    adaptive_prices = True
    stored_as = ("value_model", "base_values")

    def new_query(self) -> Query:
        item_start, items = ragged.from_lists([bidder.items for bidder in self.bidders])
        listed = [getattr(bidder, "listed", ()) for bidder in self.bidders]
        valuations = new_valuations(
            listed_start=ragged.starts(np.array([len(own) for own in listed], np.int64)),
            listed=np.concatenate([[], *listed]),
            item_start=item_start,
            items=items.astype(np.uint32),
            base=np.concatenate([[], *(bidder.base_values for bidder in self.bidders)]),
            factors=np.array([bidder.factors for bidder in self.bidders]).reshape(-1, ITEMS + 1),
            most=np.array([bidder.max_items for bidder in self.bidders], np.int64),
            neighbours=np.array(self.model.neighbours, np.int64),
        )
        entries = ragged.sums(self.bidder_start, 1 << np.diff(item_start)).max()
        return synergy_query(valuations, self.bidder_start, int(entries))

    def value_bytes(self) -> float:
        listed = sum(len(getattr(bidder, "listed", ())) for bidder in self.bidders)
        return 8 * listed / max(len(self.bidders), 1)

    def shaded(self, bidder: Bidder, factor: float) -> Bidder:
        return replace(bidder, base_values=factor * bidder.base_values)

    def whole_table(self, bidder: Bidder) -> Array:
        by_item = replace(bidder).uncapped_table.reshape([2] * len(bidder.items)).T
        shape = [2 if item in bidder.items else 1 for item in range(ITEMS)]
        return np.broadcast_to(by_item.reshape(shape), [2] * ITEMS).ravel()

    def with_table(self, bidder: Bidder, table: Array) -> Bidder:
        """It takes an interest in any further item that makes a difference to the table."""
        by_item = table.reshape([2] * ITEMS)
        for item in sorted(set(range(ITEMS)) - set(bidder.items)):
            without, with_it = np.split(by_item, 2, item)
            if np.array_equal(without, with_it):
                by_item = without
        items = tuple(item for item in range(ITEMS) if by_item.shape[item] == 2)
        terms = bidder.factors, bidder.max_items, bidder.neighbours
        return _ListedBidder(items, np.zeros(len(items)), *terms, by_item.T.flatten())

    def best_eligible(
        self, query: Query, bidder: int, prices: Array, eligibility: Eligibility, count: int
    ) -> Ranked:
        interests = [own.items for own in self.worlds[0].bidders]
        table = tables_of(query, interests)[bidder]
        items = interests[bidder][::-1]  # the table's first item moves fastest
        return best_in_table(table, items, self.supply, prices, eligibility, count)

    def allocator(self, instance: int, query: Query, time_limit: float) -> Allocate:
        interests = [bidder.items for bidder in self.worlds[instance].bidders]
        return functools.partial(best_allocation, interests, tables_of(query, interests))

    def optimum_seconds(self) -> float:
        """Each bidder who wants every item adds much, except for one."""
        whole = sum(len(bidder.items) == ITEMS for bidder in self.worlds[0].bidders)
        return 0.02 + 0.2 * max(whole - 1, 0)

    def solves_in_kernels(self, core: bool) -> bool:
        """They do where a bidder wants every item, as in LSVM."""
        return self.bundle_count == 2**ITEMS

    def respondents(self, time_limit: float) -> Respondents:
        return _SynergyRespondents(self.new_query(), self.worlds[0].bidders, self.best_eligible)

    @classmethod
    def prior(cls, model: Any, items: int) -> ModelPrior:
        return _prior(model)

    def stored(self, bidder: Any) -> StoredBidder:
        return StoredBidder(np.array(bidder.items), base_values=bidder.base_values)

    @classmethod
    def restored(cls, model: Any, agent: int, stored: StoredBidder) -> Any:
        base_values = stored.base_values
        if base_values is None or len(base_values) != len(stored.items):
            raise ValueError("base_values needs one number for each item of the bundle")
        items = tuple(stored.items.tolist())
        factors, max_items = model.terms(agent)
        return Bidder(items, base_values, factors, max_items, model.neighbours)

    @functools.cached_property
    def bundle_count(self) -> float:
        return 2.0 ** max((len(bidder.items) for bidder in self.bidders), default=0)


class _SynergyRespondents(WorldRespondents):
    """Bidders who rank only the bundles of their items of interest."""

    def __init__(self, query: Query, bidders: Sequence[Bidder], search: EligibleSearch) -> None:
        super().__init__(query, np.array([bidder.max_items for bidder in bidders]), search)
        self._bidders = bidders

    def as_quantities(self, given: Array) -> Array:
        """A bundle may also be a rising list of item numbers, as a bidder's `demand` returns."""
        entries = given.tolist()
        if len(entries) == ITEMS and entries != _EVERY_ITEM:
            return given
        if entries != sorted(set(entries) & set(_EVERY_ITEM)):
            raise InputError(
                f"a bundle must have one quantity for each of {ITEMS} items, or be a rising list "
                f"of item numbers, not {shorten(entries)}"
            )
        return np.isin(np.arange(ITEMS), given).astype(float)

    def unwanted_items(self, bidder: int) -> Array:
        wanted = self._bidders[bidder].items
        return np.array([item for item in range(ITEMS) if item not in wanted], np.int64)


def _size_of_values(model: SynergyModel) -> float:
    return max(b.table.max() / len(b.items) for b in model.world(HELD_OUT_WORLDS[0]))


@functools.cache
def _prior(model: SynergyModel) -> ModelPrior:
    """Fitted on the bundles that bidders name at random prices."""
    rng = stream("prior of", name_of(model))
    highest = _HIGHEST_PRICE * _size_of_values(model) / _size_of_values(type(model)())
    bundles: list[Array] = []
    values = []
    for world in HELD_OUT_WORLDS:
        queries = rng.random((QUERIES, ITEMS)) * rng.uniform(0, highest, (QUERIES, 1))
        for bidder in model.world(world):
            for bundle in filter(None, map(bidder.demand, queries)):
                index = sum(1 << k for k, item in enumerate(bidder.items) if item in bundle)
                bundles.append(np.bincount(bundle, minlength=ITEMS))
                values.append(bidder.table[index])
    return fit_model_prior(np.array(bundles), np.array(values))
