"""Random road maps, and the shortest simple routes on them."""

import heapq

import numpy as np

from .base import Array, Budget
from .compiled import LOOPS

Route = tuple[float, tuple[int, ...]]  # its length and its roads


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
        self.shortest = self._all_shortest()

    def _all_shortest(self) -> Array:
        """Relax each city against its neighbours, for all destinations at once, until stable."""
        shortest = np.full(self.distance.shape, np.inf)
        np.fill_diagonal(shortest, 0)
        start = np.cumsum([0, *map(len, self.exits)])
        neighbours = np.array([way[0] for exits in self.exits for way in exits], np.int64)
        lengths = np.array([way[2] for exits in self.exits for way in exits], float)
        relax = LOOPS.get().relax_distances if LOOPS.get() else _relax_distances
        cost = 8 * sum(map(bool, self.exits)) + len(self.ends) * len(shortest) / 200
        while True:
            self.budget.spend(cost)
            if not relax(shortest, start, neighbours, lengths):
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
