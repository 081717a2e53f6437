"""Bidders with lists of bids: OR bidders, who may win several, and XOR bidders, who win one."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ..instances import ragged
from ..instances.arrays import (
    InstanceArrays,
    ModelWorld,
    group_bids,
    number_agents,
    select,
    supply_table,
    top_values,
)
from ..instances.ragged import Array
from ..kernels.bidders.single_minded import BidArrays, single_minded
from ..kernels.bidders.xor_lists import new_lists, xor_lists
from ..kernels.goods.incidence import Incidence
from ..kernels.loop.batch import Bidders, Ends
from ..kernels.machine.bits import WORD
from ..strategies import Strategy
from .acting import acted_values
from .awards import Awards, RoundAnswers, Rounds
from .base import NO_STRATEGY, Bidding, Domain, FinalBids, Profile, Respondents
from .exact.listed import Optima, solve_listed
from .exact.listed_payments import Payments, listed_core, listed_vcg
from .exact.packing import Packing
from .listed_queries import ListedRespondents, unions_of

_RESERVE = 0.2
_LEAST_MEAN = 1e-3  # money units
_MOST_CELLS = 1_000_000  # of the bundles that are written out at once for a strategy


class ListedDomain(Domain):
    """What OR and XOR lists have in common. Each bid is a row, and has a slot."""

    def __init__(self, instances: InstanceArrays) -> None:
        super().__init__(instances)
        self.has_fast_paths = not self.multi_unit

    @classmethod
    def claims(cls, world: ModelWorld | None, xor: bool) -> bool:
        return world is None and xor == cls.xor

    def profile(self) -> Profile:
        instances = self.instances
        return Profile(
            "listed bids",
            items=instances.n_items,
            bids=np.diff(instances.bid_start),
            agents=np.diff(self.numbered[0]),
            nonzeros=np.diff(instances.bundle_start[instances.bid_start]),
            xor=self.xor,
            multi_unit=self.multi_unit,
        )

    @functools.cached_property
    def numbered(self) -> tuple[Array, Array]:
        """Where each instance's bidders start, and each bid's position in `agents`."""
        return number_agents(self.instances)

    @functools.cached_property
    def agents(self) -> tuple[Array, Array]:
        agent_start, bidder = self.numbered
        numbers = np.zeros(agent_start[-1], np.int32)
        numbers[bidder] = self.instances.agent
        return agent_start, numbers

    @property
    def row_start(self) -> Array:
        return self.instances.bid_start

    def top_values(self) -> Array:
        return top_values(self.instances)

    def without(self, homes: Array, removed: Array) -> Self:
        start, bids = ragged.take(self.instances.bid_start, homes)
        stays = self.numbered[1][bids] != removed[ragged.owners(start)]
        return type(self)(select(self.instances, homes, ragged.starts(stays)[start], bids[stays]))

    def acted_instances(self, plays: Array, strategies: Sequence[Strategy]) -> InstanceArrays:
        value = self.instances.value.astype(float)
        bidder = self.numbered[1]
        deviating = np.flatnonzero(plays[bidder] != NO_STRATEGY)
        played = plays[bidder[deviating]]
        for number in range(played.min(), played.max() + 1):
            bids = deviating[played == number]
            if (factor := strategies[number].shade) is not None:
                value[bids] *= factor
            elif len(bids):
                bids = bids[np.argsort(bidder[bids], kind="stable")]
                value[bids] = np.concatenate(list(self._acted_lists(bids, strategies[number])))
        return replace(self.instances, value=value)

    def _acted_lists(self, bids: Array, strategy: Strategy) -> Iterator[Array]:
        """What a user's strategy makes of these bids, which are in order of bidder."""
        instances = self.instances
        bidders, counts = np.unique(self.numbered[1][bids], return_counts=True)
        home = ragged.owners(self.numbered[0])[bidders]
        about = np.c_[counts, instances.n_items[home], instances.ids[home], self.agents[1][bidders]]
        start = ragged.starts(counts)
        width = int(instances.n_items.max())
        for chunk in ragged.cuts(counts * width, _MOST_CELLS):
            block = bids[start[chunk.start] : start[chunk.stop]]
            bundle_start, entries = ragged.take(instances.bundle_start, block)
            bundles = ragged.as_quantities(bundle_start, instances.items[entries], width)
            bundles.flags.writeable = False
            yield acted_values(strategy, bundles, instances.value[block], about[chunk])

    def award_values(self, awards: Awards) -> Array:
        return self.instances.value[awards.bundle]

    def respondents(self, time_limit: float) -> Respondents:
        return ListedRespondents(self.instances[:1], time_limit)

    def mean_item_values(self) -> Array:
        first = self.instances[:1]
        per_unit = np.mean(first.prior_mean / np.diff(first.bundle_start))
        return np.full(first.n_items[0], max(per_unit, _LEAST_MEAN * first.unit[0]))

    def clock_start(self) -> tuple[float, Array | None]:
        return _RESERVE, None

    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        return solve_listed(self.instances, time_limit, vcg, core)

    def solves_in_kernels(self, core: bool) -> bool:
        """On few bids, core payments are mostly Python."""
        return not core or ragged.longest(self.instances.bid_start) > WORD

    def slot_start(self, most_named: int) -> Array:
        return self.instances.bid_start

    def loop_sizes(self, goods: Incidence, most_named: int, hidden: bool) -> tuple[int, int, int]:
        start = self.instances.bid_start
        units = ragged.longest(goods.bundle_start[start])
        if not hidden:  # every bid answers for itself
            return ragged.longest(start), 1, units
        agent_start, list_start, _ = self.groups
        return ragged.longest(agent_start), ragged.longest(list_start), units

    @functools.cached_property
    def groups(self) -> tuple[Array, Array, Array]:
        """`group_bids`, with bids numbered within their instance."""
        agent_start, list_start, listed = group_bids(self.instances)
        return agent_start, list_start, ragged.positions(self.instances.bid_start)[listed]

    def bid_record(self, bidding: Bidding) -> BidArrays:
        """The bids as the kernels read them, with their priors in the loop's scale."""
        instances = self.instances
        on_mean, on_variance = bidding.prior_factors
        scale = np.repeat(bidding.batch.scale, np.diff(instances.bid_start))
        lists = bidding.goods._asdict()
        del lists["supply"]
        return BidArrays(
            batch=bidding.batch,
            value=np.ascontiguousarray(instances.value, float),
            prior_mean=instances.prior_mean / scale * on_mean,
            prior_variance=instances.prior_variance / scale**2 * on_variance,
            **lists,
        )

    def final_bids(self, ends: Ends, most_named: int) -> FinalBids:
        return _ListedBids(self, ends)

    def round_answers(self, ends: Ends, rounds: Rounds, most_named: int) -> RoundAnswers:
        return RoundAnswers(rounds.slot_start, *rounds.bids.T[1:])


class OrLists(ListedDomain):
    """Single-minded and OR bidders. All their bids are known from the first round."""

    xor = False

    def compiled_bidders(self, bidding: Bidding) -> Bidders:
        return single_minded(self.bid_record(bidding))

    def has_more_unions_than(self, most: int) -> bool:
        agent_start, bidder = self.numbered
        home = ragged.owners(agent_start)
        for number in np.flatnonzero(np.bincount(bidder) > math.log2(most)).tolist():
            one = self.instances[home[number]]
            own = one.agent == self.agents[1][number]
            bundles = ragged.as_quantities(one.bundle_start, one.items, one.n_items[0])
            if unions_of(bundles[own], one.value[own], supply_table(one)[0], most) is None:
                return True
        return False


class XorLists(ListedDomain):
    """XOR bidders. A bid is known only once its bidder has named it."""

    xor = True

    def compiled_bidders(self, bidding: Bidding) -> Bidders:
        bids = self.bid_record(bidding)
        return xor_lists(new_lists(bids, self.groups, bidding.capacity, bidding.added))


class _ListedBids(FinalBids):
    """The final bids of auctions on listed bids."""

    def __init__(self, domain: ListedDomain, ends: Ends) -> None:
        self._domain = domain
        self._instances = domain.instances
        self._costs = ends.costs

    @functools.cached_property
    def _packing(self) -> Packing:
        return Packing(self._instances)

    def values(self, wanted: Array) -> Array:
        return np.broadcast_to(self._instances.value, wanted.shape)

    def most_profitable(self, count: int) -> Array:
        bidder = self._domain.numbered[1]
        kept = ragged.positions(ragged.starts(np.bincount(bidder))) < count
        if kept.all():
            return np.ones(self._costs.shape, bool)
        best = np.zeros(self._costs.shape, bool)
        for variant, costs in enumerate(self._costs):
            best[variant, np.lexsort((costs - self._instances.value, bidder))[kept]] = True
        return best

    def best(self, weights: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        found = self._packing.solve(weights, wanted, time_limit, break_ties=True)
        return found.won, found.timed_out

    def payments(
        self, rule: str, variant: int, bids: Array, won: Array, wanted: Array, time_limit: float
    ) -> Payments:
        packing = self._packing.valued(bids)
        lowest = listed_vcg(packing, won, wanted, time_limit)
        return lowest if rule == "vcg" else listed_core(packing, won, lowest, time_limit)

    def bidder_of(self, slots: Array) -> Array:
        return self._domain.numbered[1][slots]

    def awards(self, won: Array, paid: Array) -> Awards:
        instances = self._instances
        variant, bid = np.nonzero(won)
        home = ragged.owners(instances.bid_start)[bid]
        return Awards(
            auction=variant * len(instances) + home,
            bidder=self.bidder_of(bid),
            row=bid - instances.bid_start[home],
            value=instances.value[bid],
            payment=paid[variant, bid],
            bundle=bid,
            bundle_start=instances.bundle_start,
            items=instances.items,
        )

    def row_costs(self, won: Array) -> Array:
        return self._costs
