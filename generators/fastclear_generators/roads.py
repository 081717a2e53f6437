"""Random road maps, and the shortest simple routes on them."""

import heapq
import itertools

import numpy as np

from .base import Array, Budget
from .compiled import LOOPS

Route = tuple[float, tuple[int, ...]]  # its length and its roads

_MOST_FLAGS = 100_000  # for the roads of all routes, in the compiled search
_MOST_TRIED = 1024  # steps of one compiled search


class RoadMap:
    """Cities with the straight `distance` between each pair, joined by roads between `ends`."""

    def __init__(self, distance: Array, ends: Array, budget: Budget) -> None:
        self.distance = distance
        self.ends = ends
        self.budget = budget
        self.exits: list[list[tuple[int, int, float]]] = [[] for _ in distance]
        lengths = distance[ends[:, 0], ends[:, 1]].tolist()
        for road, ((a, b), length) in enumerate(zip(ends.tolist(), lengths, strict=True)):
            self.exits[a].append((b, road, length))
            self.exits[b].append((a, road, length))
        self._start = np.array([0, *itertools.accumulate(map(len, self.exits))])
        flat = np.array([way for exits in self.exits for way in exits]).reshape(-1, 3)
        self._ways = flat[:, :2].astype(np.int64)  # the neighbour and the road of every exit
        self._steps = flat[:, 2].copy()
        self.shortest = self._all_shortest()

    def _all_shortest(self) -> Array:
        """Relax each city against its neighbours, for all destinations at once, until stable."""
        shortest = np.full(self.distance.shape, np.inf)
        np.fill_diagonal(shortest, 0)
        neighbours = self._ways[:, 0].copy()
        relax = LOOPS.get().relax_distances if LOOPS.get() else _relax_distances
        cost = 8 * sum(map(bool, self.exits)) + len(self.ends) * len(shortest) / 200
        while True:
            self.budget.spend(cost)
            if not relax(shortest, self._start, neighbours, self._steps):
                return shortest

    def routes(self, origin: int, goal: int, limit: float, most: int) -> list[Route]:
        """Up to `most` simple routes shorter than `limit`, shortest first, by best-first search."""
        to_go = self.shortest[:, goal]
        found: list[Route] = []
        frontier: list[tuple[float, float, int, int, tuple[int, ...]]]
        frontier = [(0.0, 0.0, origin, 1 << origin, ())]
        while frontier and len(found) < most:
            _, length, city, visited, roads = heapq.heappop(frontier)
            if city == goal:
                found.append((length, roads))
                continue
            self.budget.spend(2 + len(self.exits[city]))
            for neighbour, road, step in self.exits[city]:
                bound = length + step + to_go.item(neighbour)
                if bound < limit and not visited >> neighbour & 1:
                    entry = (bound, length + step, neighbour, visited | 1 << neighbour)
                    heapq.heappush(frontier, (*entry, (*roads, road)))
        return found

    def all_routes(self, ends: Array, limits: Array, most: int) -> tuple[Array, Array, Array]:
        """The `routes` between each of the (pairs, 2) ends, within its limit.

        Returns their (pairs, any) lengths, padded with infinity, and for one route after another
        how many roads it has, and those roads in rising order.
        """
        if LOOPS.get() and len(ends) * most * len(self.ends) <= _MOST_FLAGS:
            lengths = np.full((len(ends), most), np.inf)
            flags = np.zeros((*lengths.shape, len(self.ends)), bool)
            space = np.empty((4, _MOST_TRIED), np.int64), np.empty((2, _MOST_TRIED))
            own = self._ways, self._steps, self._start, self.shortest
            work = LOOPS.get().find_routes(*own, ends, limits, *space, lengths, flags)
            if work >= 0:
                self.budget.spend(work)
                flags = flags[lengths < np.inf]
                return lengths, flags.sum(axis=1), np.nonzero(flags)[1]
        requests = zip(ends.tolist(), limits.tolist(), strict=True)
        found = [self.routes(origin, goal, limit, most) for (origin, goal), limit in requests]
        lengths = np.full((len(ends), max(map(len, found), default=1)), np.inf)
        for row, routes in zip(lengths, found, strict=True):
            row[: len(routes)] = [route[0] for route in routes]
        every = [sorted(roads) for routes in found for _, roads in routes]
        sizes = np.array([len(roads) for roads in every], int)
        return lengths, sizes, np.array([road for roads in every for road in roads], int)


def _relax_distances(shortest: Array, start: Array, neighbours: Array, lengths: Array) -> bool:
    """Shorten each city's distances by way of its neighbours. Returns whether any changed."""
    before = shortest.copy()
    for row, first, stop in zip(shortest, start[:-1].tolist(), start[1:].tolist(), strict=True):
        if first < stop:
            by_neighbour = shortest[neighbours[first:stop]] + lengths[first:stop, None]
            np.minimum(row, by_neighbour.min(axis=0), out=row)
    return not np.array_equal(before, shortest)


def draw_pairs(rng: np.random.Generator, cities: int, count: int) -> tuple[Array, Array]:
    """Uniform pairs of different cities, the lower first."""
    one = rng.integers(cities, size=count)
    other = (one + rng.integers(1, cities, size=count)) % cities
    return np.minimum(one, other), np.maximum(one, other)


def draw_map(
    rng: np.random.Generator, cities: int, roads: int, neighbours: int, budget: Budget
) -> RoadMap | None:
    """A map with at least `roads` roads, or None if the cities leave too little room for them."""
    budget.spend(100 + cities * cities / 10)
    if roads > cities * (cities - 1) // 2:
        return None
    x, y = rng.random((2, cities))
    distance = np.hypot(x[:, None] - x, y[:, None] - y)
    nearest = np.argsort(distance, axis=1)[:, 1 : neighbours + 1].tolist()
    linked = {(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row}
    misses = 0
    while len(linked) < roads:
        budget.spend(2 * roads)
        low, high = draw_pairs(rng, cities, 2 * roads)
        for pair in zip(low.tolist(), high.tolist(), strict=True):
            misses = misses + 1 if pair in linked else 0
            if misses > cities:
                return None
            linked.add(pair)
            if len(linked) == roads:
                break
    budget.spend(3 * len(linked))
    return RoadMap(distance, np.array(sorted(linked), dtype=np.int64).reshape(-1, 2), budget)
