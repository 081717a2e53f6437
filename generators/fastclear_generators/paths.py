"""Routes between cities: items are roads, and a bidder wants any short way between two cities."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .base import Array, Bids, Budget, ramps
from .cats import Cats
from .checks import InputError, parameter
from .roads import RoadMap, Route, draw_map, draw_pairs

_MAX_CITIES = 5000
_Bid = tuple[int, tuple[int, ...], float]  # bidder, roads, value


@dataclass(frozen=True, kw_only=True)
class Paths(Cats):
    """The first bidders settle which roads of a larger map are the items; the rest bid on those."""

    density: float = parameter(3.0, 0.5, 100, "roads per city")
    neighbours: int = parameter(2, 0, 100, "nearest cities that each city is linked to")
    shipping: float = parameter(1.5, 1.001, 100, "largest budget, over the straight distance")
    max_routes: int = parameter(5, 1, 1000, "most routes per bidder")

    def _checks_dominance(self) -> bool:
        return super()._checks_dominance() and self.max_routes == 1  # as in CATS

    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        budget = Budget(
            1e7 + 100 * bids + 1e4 * items,
            f"paths: gave up looking for a map on which {bids:,} bids use exactly {items:,} "
            "roads; ask for more bids or fewer items, or move density, neighbours and shipping "
            "toward their defaults",
        )
        cities = first_cities = max(3, int(1.2 * items / self.density))
        while cities <= _MAX_CITIES:
            road_map = draw_map(rng, cities, int(self.density * cities), self.neighbours, budget)
            if road_map is None or len(road_map.ends) < items:
                cities += 1
            elif np.isfinite(road_map.shortest[0]).all():
                opening, used = self._opening_bids(rng, road_map, items, bids)
                if len(used) == items:
                    return self._fill(rng, road_map, opening, sorted(used), bids)
                cities = first_cities if len(used) > items else cities + 1
        raise InputError(f"paths: the map would pass {_MAX_CITIES:,} cities; raise density")

    def _requests(
        self, rng: np.random.Generator, road_map: RoadMap, count: int
    ) -> tuple[Array, Array, Array]:
        """Origin, goal and budget of those among `count` new bidders who can afford a route."""
        road_map.budget.spend(50 + count / 10)
        origin, goal = draw_pairs(rng, len(road_map.distance), count)
        limit = road_map.distance[origin, goal] * rng.uniform(1, self.shipping, count)
        able = road_map.shortest[origin, goal] < limit
        return origin[able], goal[able], limit[able]

    def _bidders_in_turn(
        self, rng: np.random.Generator, road_map: RoadMap
    ) -> Iterator[tuple[list[Route], float]]:
        while True:
            requests = self._requests(rng, road_map, 8 * len(road_map.distance))
            for origin, goal, limit in zip(*(a.tolist() for a in requests), strict=True):
                routes = road_map.routes(origin, goal, limit, self.max_routes)
                yield routes, routes[-1][0] if len(routes) == self.max_routes else limit

    def _opening_bids(
        self, rng: np.random.Generator, road_map: RoadMap, items: int, bids: int
    ) -> tuple[list[_Bid], set[int]]:
        """Bid until one connected group of bids uses `items` roads or more, or the pool is full."""
        made: list[_Bid] = []
        used: set[int] = set()
        for bidder, (routes, value) in enumerate(self._bidders_in_turn(rng, road_map)):
            for _, roads in routes:
                made.append((bidder, roads, value))
                used.update(roads)
                if len(used) >= items:
                    road_map.budget.spend(3 * len(made))
                    made = _largest_group(made)
                    used = {road for bid in made for road in bid[1]}
                    break
            if len(used) >= items or len(made) >= bids:
                break
        return made, used

    def _fill(
        self,
        rng: np.random.Generator,
        road_map: RoadMap,
        opening: list[_Bid],
        open_roads: list[int],
        bids: int,
    ) -> Iterator[Bids]:
        item = {road: number for number, road in enumerate(open_roads)}
        bidder, routes, value = zip(*opening, strict=True)
        first = _bids(np.array(bidder), [[item[r] for r in roads] for roads in routes], value)
        closed = RoadMap(road_map.distance, road_map.ends[open_roads], road_map.budget)
        later = (self._bidders(rng, closed, bids // 2 + 50) for _ in itertools.count())
        return itertools.chain([first], later)

    def _bidders(self, rng: np.random.Generator, road_map: RoadMap, count: int) -> Bids:
        """Many bidders at once: routes are searched once per pair of cities, then cut by budget."""
        origin, goal, limit = self._requests(rng, road_map, count)
        cities = len(road_map.distance)
        pairs, pair = np.unique(origin * cities + goal, return_inverse=True)
        widest = np.zeros(len(pairs))
        np.maximum.at(widest, pair, limit)
        ends = np.column_stack(np.divmod(pairs, cities))
        length, sizes, roads = road_map.all_routes(ends, widest, self.max_routes)
        affordable = length[pair] < limit[:, None]
        value = np.where(affordable.sum(axis=1) == self.max_routes, length[pair, -1], limit)
        bidder, rank = np.nonzero(affordable)
        counts = np.count_nonzero(length < np.inf, axis=1)
        chosen = (np.cumsum(counts) - counts)[pair[bidder]] + rank
        size = sizes[chosen]
        start = (np.cumsum(sizes) - sizes)[chosen]
        return Bids(bidder, size, roads[np.repeat(start, size) + ramps(size)], value[bidder])


def _bids(bidder: Array, bundles: list, value: Array | tuple) -> Bids:
    items = np.array([road for roads in bundles for road in sorted(roads)], dtype=np.int32)
    return Bids(bidder, np.array([len(b) for b in bundles], dtype=int), items, np.asarray(value))


def _largest_group(bids: list[_Bid]) -> list[_Bid]:
    """The most numerous set of bids that are connected by shared roads and bidders."""
    roads_of: dict[int, int] = {}  # by bidder, as bits
    for bidder, roads, _ in bids:
        roads_of[bidder] = roads_of.get(bidder, 0) | sum([1 << road for road in roads])
    networks: list[int] = []  # the roads of each group
    for own in set(roads_of.values()):
        apart = [network for network in networks if not network & own]
        networks = [*apart, own | (sum(networks) - sum(apart))]
    if len(networks) == 1:
        return bids
    groups: dict[int, list[_Bid]] = {}
    for bid in bids:
        network = next(network for network in networks if network & roads_of[bid[0]])
        groups.setdefault(network, []).append(bid)
    return max(groups.values(), key=len)
