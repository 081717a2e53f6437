"""One world of a value model, as the models of pysats ask it. Bundles are over our items."""

import threading

import numpy as np

from fastclear_generators.value_model import ValueModel

from ..domains import domain_of
from ..domains.world_queries import WorldRespondents
from ..domains.worlds import WorldDomain
from ..errors import InputError
from ..instances.arrays import ModelWorld, from_worlds
from ..instances.ragged import Array
from ..kernels.bidders.query import value_of_goods
from ..options import TIME_LIMIT

_asking = threading.Lock()  # a query has one working space


class AskedWorld:
    """The bidders of a world that has at least one, with the kernels that answer for them."""

    def __init__(self, model: ValueModel, bidders: list) -> None:
        world = ModelWorld(model, model.supply, tuple(range(len(bidders))), tuple(bidders))
        domain = domain_of(from_worlds([world], np.zeros(1, int), np.ones(1), np.zeros(1, int)))
        assert isinstance(domain, WorldDomain)
        self._domain = domain
        self._query = domain.new_query()
        self._respondents = WorldRespondents(self._query, np.zeros(len(bidders)))

    def value(self, bidder: int, entries: Array, items: Array, are_licences: bool) -> float:
        """As the kernel `value_of_goods`."""
        with _asking:
            return value_of_goods(self._query, bidder, entries, items, are_licences)

    def ranked(self, bidder: int, prices: Array, most: int) -> tuple[Array, Array]:
        """A bidder's `most` best bundles, and their surpluses."""
        with _asking:
            return self._respondents.ranked(bidder, prices, most, np.inf if most > 1 else 0.0)

    def optimum(self) -> tuple[Array, Array]:
        """The best (bidders, items) allocation, and each bidder's value of its share."""
        if reason := self._domain.why_no_optimum():
            raise InputError(reason)
        with _asking:
            allocate = self._domain.allocator(0, self._query, TIME_LIMIT)
            allocation = allocate(np.zeros(len(self._domain.bidders)))
            return allocation, self._respondents.share_values(allocation)
