"""Demand and value queries to bidders with listed bids.

A bundle is worth the most that its bidder can make of it: its best bid within the bundle, or for an
OR bidder its best set of bids that fit in the bundle together.
"""

import bisect
import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..instances import ragged
from ..instances.arrays import InstanceArrays, number_agents, supply_table
from ..instances.ragged import Array
from .base import Respondents
from .eligibility import Eligibility, Ranked
from .exact.xor_bids import XorBids

_MOST_CELLS = 50_000_000  # bids times items
_MOST_UNIONS = 4096  # of an OR bidder's bids: with more, each query is solved by itself
_PASSED_AT_ONCE = 8  # bundles, at the least, so that a short menu is settled in one go
_MOST_REPEATS = 2000  # sets of bids, in one answer, that only make a bundle that it already has
_MOST_PARTIAL_COVERS = 500_000  # that are tried in one answer
_ROUNDING = 1e-12


class _Ranking(NamedTuple):
    """A whole menu by falling surplus. It is kept, since surcharges often change alone."""

    prices: bytes
    order: Array
    bundles: Array
    surplus: Array
    losses: list[float]  # minus the surplus
    first_due: int  # the place of the first bundle whose value has not been passed on


class _Menu:
    """A bidder whose distinct bundles can all be listed. The first is "nothing".

    A bundle is worth as much as any part of it. That can only matter once the part is near the top
    of a ranking, so only then is its value passed on.
    """

    def __init__(self, bundles: Array, values: Array) -> None:
        self._bundles = bundles
        self._floats = bundles.astype(float)
        self._values = values
        self._has_passed_on = np.arange(len(values)) == 0
        self._last: _Ranking | None = None

    @classmethod
    def of(cls, bundles: Array, values: Array) -> Self:
        """The menu of some bids, which may repeat a bundle."""
        best = {(0,) * bundles.shape[1]: 0.0}
        for bundle, value in zip(map(tuple, bundles.tolist()), values.tolist(), strict=True):
            best[bundle] = max(value, best.get(bundle, 0.0))
        return cls(np.array(list(best), np.int64), np.array(list(best.values())))

    def value(self, bundle: Array) -> float:
        return float(self._values[(self._bundles <= bundle).all(axis=1)].max())

    def ranked(self, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        while True:
            if self._last is None or self._last.prices != prices.tobytes():
                self._last = self._ranking(prices)
            _, order, bundles, surplus, losses, first_due = self._last
            count = min(bisect.bisect(losses, losses[0] + band), most)
            if first_due == len(losses) or losses[first_due] > losses[count - 1]:
                return bundles[:count], surplus[:count]
            self._pass_on(order[: max(bisect.bisect(losses, losses[count - 1]), _PASSED_AT_ONCE)])
            self._last = None

    def ranked_eligible(
        self, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        """Every part of an eligible bundle is eligible, so the rest of the menu can be left out."""
        kept = eligibility.allows(self._bundles)
        return _Menu(self._bundles[kept], self._values[kept]).ranked(prices, most, band)

    def _ranking(self, prices: Array) -> _Ranking:
        surplus = self._values - self._floats.dot(prices)
        order = (-surplus).argsort(kind="stable")
        surplus = surplus[order]
        has_passed_on = self._has_passed_on[order]
        first_due = int(has_passed_on.argmin())
        if has_passed_on[first_due]:
            first_due = len(order)
        bundles = self._bundles.take(order, axis=0)
        return _Ranking(prices.tobytes(), order, bundles, surplus, (-surplus).tolist(), first_due)

    def _pass_on(self, parts: Array) -> None:
        """Raise every bundle to the value of its parts among these."""
        for part in parts[~self._has_passed_on[parts]].tolist():
            holds_it = (self._bundles >= self._bundles[part]).all(axis=1)
            np.maximum(self._values, self._values[part], out=self._values, where=holds_it)
        self._has_passed_on[parts] = True


class _ManyBids:
    """An OR bidder with too many sets of bids to list."""

    def __init__(self, bundles: Array, values: Array, supply: Array, time_limit: float) -> None:
        self._bundles = bundles
        self._bundle_numbers = np.unique(bundles, axis=0, return_inverse=True)[1].ravel()
        self._values = values
        self._supply = supply
        self._time_limit = time_limit

    def _best(self, weights: Array, within: Array) -> Array:
        weights = np.where((self._bundles <= within).all(axis=1), weights, 0)
        each = np.arange(len(weights))
        found = XorBids(self._bundles, each, within, self._time_limit).solve(weights)
        if found.timed_out:
            raise InputError("an OR bidder could not answer a query in time; raise --time-limit")
        if (self._bundles[found.won].sum(axis=0) > within).any():  # within HiGHS's tolerance
            raise InputError("an OR bidder cannot tell such large points apart; give smaller ones")
        return found.won

    def value(self, bundle: Array) -> float:
        return float(self._values[self._best(self._values, bundle.astype(np.int64))].sum())

    def ranked(self, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        """Sets of bids come best first. Each names its union, and the larger unions that hold it.

        Those wait in a heap until no set is left that could beat them.
        """
        found: dict[tuple[int, ...], float] = {}
        covers: list[tuple[float, tuple[int, ...]]] = []  # a heap of losses and their bundles
        tries = iter(range(_MOST_PARTIAL_COVERS))  # a budget, which all searches for covers share

        def take_covers(least: float) -> None:
            while covers and -covers[0][0] >= least:
                loss, cover = heapq.heappop(covers)
                found.setdefault(cover, -loss)

        sets = self._best_sets(self._values - self._bundles @ prices, band)
        for seen, (won, surplus) in enumerate(sets, 1):
            take_covers(np.nextafter(surplus, np.inf))
            union = self._bundles[won].sum(axis=0)
            is_new = tuple(union.tolist()) not in found
            found.setdefault(tuple(union.tolist()), surplus)
            if len(found) >= most:
                break
            if is_new:
                slack = band - (next(iter(found.values())) - surplus)
                for cover, extra in self._covers(won, prices, slack, tries):
                    heapq.heappush(covers, (extra - surplus, cover))
            if seen - len(found) > _MOST_REPEATS or next(tries, None) is None:
                if band == 0:  # a vast tie is cut short
                    break
                raise InputError(
                    "an OR bidder's bids combine in too many ways to rank the bundles; ask "
                    "for its best alone, without `within` or `surcharges`"
                )
        take_covers(-np.inf)
        return np.array(list(found)[:most], np.int64), np.array(list(found.values())[:most])

    def ranked_eligible(
        self, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        """The points count as one more item, which is free and of which there are only so many."""
        bids = np.column_stack([self._bundles, self._bundles @ eligibility.points])
        supply = np.append(self._supply, eligibility.most)
        limited = _ManyBids(bids, self._values, supply, self._time_limit)
        bundles, surplus = limited.ranked(np.append(prices, 0), most, band)
        return bundles[:, :-1], surplus

    def _covers(
        self, won: Array, prices: Array, slack: float, tries: Iterator[int]
    ) -> Iterator[tuple[tuple[int, ...], float]]:
        """Larger unions that hold these bids and so are worth as much, with what they cost more.

        They cost at most `slack` more. Each bid in one is needed to hold these, or is one of them,
        since any other would add to the value. It stops early if `tries` runs out.
        """
        union = self._bundles[won].sum(axis=0)
        if not (prices[union < self._supply] <= slack).any():
            return
        kinds = (2 * self._bundle_numbers + won).tolist()  # bids of a kind make the same unions
        waiting = [(np.zeros_like(union), np.ones(len(won), bool))]
        while waiting and next(tries, None) is not None:
            held, is_free = waiting.pop()
            lacking = np.flatnonzero(held < union)
            if not len(lacking) and (held > union).any():
                yield tuple(held.tolist()), float((held - union) @ prices)
            larger = held + self._bundles
            is_free = is_free & (larger <= self._supply).all(axis=1)
            is_free &= np.maximum(larger - union, 0) @ prices <= slack
            helps = self._bundles[:, lacking[0]] > 0 if len(lacking) else won
            tried = set()
            for bid in np.flatnonzero(is_free & helps).tolist():
                is_free[bid] = False
                if kinds[bid] not in tried:
                    tried.add(kinds[bid])
                    waiting.append((larger[bid], is_free.copy()))

    def _best_sets(self, gains: Array, band: float) -> Iterator[tuple[Array, float]]:
        """The feasible sets of bids within `band` of the best, best first, with their surpluses.

        This is Lawler's method (1972). A *family* is the sets that agree on the first few bids.
        Once its best set is out, the rest are split into families by where they first differ.
        """
        waiting: list[tuple[float, bool, int, int, Array]] = []
        serial = itertools.count(0, -1)  # of equal families the newest goes first, being smallest

        def add_family(first_bids: Array, least: float) -> None:
            fixed = len(first_bids)
            left = self._supply - first_bids @ self._bundles[:fixed]
            most = gains[:fixed] @ first_bids + np.maximum(gains[fixed:], 0).sum()
            if left.min() < 0 or most < least - _ROUNDING * abs(least):
                return
            won = self._best(np.append(np.zeros(fixed), gains[fixed:]), left)
            won[:fixed] = first_bids
            if (surplus := float(gains[won].sum())) >= least:
                heapq.heappush(waiting, (-surplus, bool(won.any()), next(serial), fixed, won))

        add_family(np.zeros(0, bool), -np.inf)
        least = -waiting[0][0] - band
        while waiting:
            loss, _, _, fixed, won = heapq.heappop(waiting)
            yield won, -loss
            for bid in range(fixed, len(gains)):
                add_family(np.append(won[:bid], not won[bid]), least)


def unions_of(
    bundles: Array, values: Array, supply: Array, most: int
) -> tuple[Array, Array] | None:
    """Each bundle that some of these bids make up within the supply, and the most that they offer.

    It is None if there are more than `most` such bundles.
    """
    worth = {(0,) * len(supply): 0.0}
    for bundle, value in zip(bundles, values.tolist(), strict=True):
        larger = np.array(list(worth)) + bundle
        fits = (larger <= supply).all(axis=1)
        offers = (np.array(list(worth.values()))[fits] + value).tolist()
        for union, offer in zip(map(tuple, larger[fits].tolist()), offers, strict=True):
            worth[union] = max(offer, worth.get(union, 0.0))
        if len(worth) > most:
            return None
    return np.array(list(worth), np.int64), np.array(list(worth.values()))


class ListedRespondents(Respondents):
    """The bidders of one instance with listed bids, by rising agent."""

    def __init__(self, instance: InstanceArrays, time_limit: float) -> None:
        self.supply = supply_table(instance)[0]
        if len(instance.value) * len(self.supply) > _MOST_CELLS:
            raise InputError(
                f"a Market holds at most {_MOST_CELLS:,} bids times items; use a price rule"
            )
        bundles = ragged.as_quantities(instance.bundle_start, instance.items, len(self.supply))
        agent_start, bidder = number_agents(instance)
        self.max_units = np.full(agent_start[-1], self.supply.sum())
        self._bidders: list[_Menu | _ManyBids] = []
        for number in range(agent_start[-1]):
            own = bundles[bidder == number], instance.value[bidder == number]
            menu = own if instance.xor[0] else unions_of(*own, self.supply, _MOST_UNIONS)
            self._bidders.append(
                _Menu.of(*menu) if menu else _ManyBids(*own, self.supply, time_limit)
            )

    def demand(self, prices: Array) -> Array:
        prices = np.broadcast_to(prices, (len(self._bidders), len(self.supply)))
        return np.array([self.ranked(k, own, 1, 0.0)[0][0] for k, own in enumerate(prices)])

    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        return self._bidders[bidder].ranked(prices, most, band)

    def ranked_eligible(
        self, bidder: int, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        return self._bidders[bidder].ranked_eligible(prices, most, band, eligibility)

    def value(self, bidder: int, bundle: Array) -> float:
        return self._bidders[bidder].value(bundle) if self.is_bundle(bundle) else np.nan
