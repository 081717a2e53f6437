"""The multi-region value model (Weiss, Lubin and Seuken, 2017), as SATS 0.8.1 draws it.

Item `3 * region + band`. A *choice* is one of a region's 36 vectors of three quantities, numbered
with the last band moving fastest.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Array
from .java_random import JavaRandom
from .value_model import ValueModel, bidders_of_type, checked_bundles, checked_prices

REGIONS = 14
SUPPLY = (2, 3, 2) * REGIONS
CHOICES = np.indices((3, 4, 3)).reshape(3, -1).T  # (36, bands)

_POPULATIONS = np.ravel(
    [
        (514711, 1061900, 749623, 1668504, 5683127, 2347556, 190271),
        (10091045, 773104, 1208253, 2059248, 7297342, 4399805, 104625),
    ]
)
_LATER_NEIGHBOURS = {
    **{0: (1, 3, 6), 1: (2,), 2: (3, 4), 3: (4, 6), 4: (6,), 5: (7, 8), 6: (8,), 7: (8,)},
    **{8: (9,), 9: (10,), 10: (11, 13), 11: (12, 13), 12: (13,)},
}
_BANDWIDTH = np.array([0, 1, 2.4, 3.3])[CHOICES]  # (36, bands) in multiples of a band's capacity
_CHOICE_OF = np.array([12, 3, 1])  # a choice's number is its quantities times these
_ROW_STARTS = np.arange(REGIONS) * len(CHOICES)  # in a flat (regions, choices) table


def _distances() -> Array:
    """(regions, regions) the fewest borders between two regions."""
    distance = np.where(np.eye(REGIONS), 0, REGIONS)
    for region, others in _LATER_NEIGHBOURS.items():
        distance[region, others] = distance[others, region] = 1
    for between in range(REGIONS):
        distance = np.minimum(distance, distance[:, [between]] + distance[between])
    return distance


_REGIONAL_WEIGHTS = np.round(2.0 ** (-1.25 * _distances()), 5)  # by home


@dataclass(frozen=True, eq=False)
class MrvmBidder:
    """A bidder of MRVM. Its bundles are vectors of 42 quantities."""

    # Alpha; 14 betas; 14 weights of regions; the factors for missing no region, one, and more; and
    # the capacities of the three bands.
    parameters: Array

    @property
    def factors(self) -> Array:
        """(3,) the factor on a bundle's value if it misses no region, one, or more."""
        return self.parameters[29:32]

    @property
    def capacities(self) -> Array:
        """(3,) the capacity of each band, which is the same for all of a world's bidders."""
        return self.parameters[32:]

    @property
    def table(self) -> Array:
        """(regions, choices) each choice's value, before the factor."""
        return self._values(slice(None))

    def _values(self, choices: slice | Array) -> Array:
        beta = self.parameters[1:15, None]
        bandwidth = _BANDWIDTH @ self.capacities
        share = bandwidth[choices] / bandwidth[-1]
        knee = beta + 0.3
        # Quality is concave or not as the knee lies, so its three pieces are added up.
        quality = 27.0 * np.minimum(share, 0.01)
        quality = quality + 0.46 * (np.clip(share, 0.01, knee) - 0.01) / (knee - 0.01)
        quality += 0.27 * np.maximum(share - knee, 0) / (1 - knee)
        reach = self.parameters[0] * _POPULATIONS * self.parameters[15:29]
        return reach[:, None] * beta * quality

    @property
    def item_values(self) -> Array:
        """(items,) the value of one unit of each item alone."""
        return self._values(_CHOICE_OF).ravel() * self.factors[2]

    @property
    def largest_value(self) -> float:
        """The value of everything on sale."""
        return float(self.table[:, -1].sum() * self.factors[0])

    def value(self, bundle: ArrayLike) -> Any:
        """What these quantities are worth to the bidder. For a stack, the result is an array."""
        held = checked_bundles(bundle, SUPPLY)
        values = self._value_of(held.reshape(*held.shape[:-1], REGIONS, 3) @ _CHOICE_OF)
        return float(values) if held.ndim == 1 else values

    def _value_of(self, choices: Array) -> Any:
        """The values of (..., regions) choices."""
        missed = np.minimum((choices == 0).sum(axis=-1), 2)
        table = _table_of(np.asarray(self.parameters, float).tobytes())
        return table.take(_ROW_STARTS + choices).sum(axis=-1) * self.factors[missed]

    def demand(self, prices: ArrayLike) -> Array:
        """The quantities of highest value less cost."""
        costs = checked_prices(prices, len(SUPPLY)).reshape(-1, 3) @ CHOICES.T
        regions = np.arange(REGIONS)
        free, nearly, covering = (factor * self.table - costs for factor in self.factors[::-1])
        all_but_one = 1 + nearly[:, 1:].argmax(axis=1)
        all_but_one[nearly[regions, all_but_one].argmin()] = 0
        candidates = [free.argmax(axis=1), all_but_one, 1 + covering[:, 1:].argmax(axis=1)]
        surplus = [self._value_of(own) - costs[regions, own].sum() for own in candidates]
        return CHOICES[candidates[np.argmax(surplus)]].ravel()


@functools.lru_cache(64)
def _table_of(parameters: bytes) -> Array:
    """The `table` of a bidder that is asked directly."""
    return MrvmBidder(np.frombuffer(parameters)).table


@dataclass(frozen=True, kw_only=True)
class MRVM(ValueModel):
    """Local, regional and national bidders, on three bands in 14 regions."""

    national_bidders: int = bidders_of_type(3, "national")
    regional_bidders: int = bidders_of_type(4, "regional")
    local_bidders: int = bidders_of_type(3, "local")

    supply = SUPPLY
    types = "local", "regional", "national"

    def _bidders(self, master: JavaRandom) -> list[MrvmBidder]:
        master.child()
        bands = master.child()
        capacities = [0.0] * 3
        for band, low, high in ((2, 0.5, 1.0), (0, 3.0, 4.0), (1, 1.5, 2.5)):
            bands.bits(31)
            capacities[band] = bands.uniform(low, high)
        draws = {"local": _local, "regional": _regional, "national": _national}
        drawn = (draws[kind](master.child()) for kind in self.bidder_types())
        return [MrvmBidder(np.array([*own, *capacities])) for own in drawn]


def _alpha_and_betas(
    draws: JavaRandom, alpha: tuple[float, float], beta: tuple[float, float]
) -> list[float]:
    return [draws.uniform(*alpha), *(draws.uniform(*beta) for _ in range(REGIONS))]


def _local(draws: JavaRandom) -> list[float]:
    common = _alpha_and_betas(draws, (60, 100), (0.05, 0.12))
    count = 3 + draws.below(5)
    shuffler = draws.child()
    order = list(range(REGIONS))
    for size in range(REGIONS, 1, -1):
        other = shuffler.below(size)
        order[size - 1], order[other] = order[other], order[size - 1]
    return [*common, *(float(region in order[:count]) for region in range(REGIONS)), 1, 1, 1]


def _regional(draws: JavaRandom) -> list[float]:
    common = _alpha_and_betas(draws, (500, 840), (0.04, 0.10))
    return [*common, *_REGIONAL_WEIGHTS[draws.below(REGIONS)], 1, 1, 1]


def _national(draws: JavaRandom) -> list[float]:
    common = _alpha_and_betas(draws, (700, 1200), (0.08, 0.22))
    discount = draws.uniform(0.1, 0.3)
    return [*common, *[1.0] * REGIONS, *(round(1 - (k * discount) ** 2, 5) for k in range(3))]
