"""The single-region value model (Weiss, Lubin and Seuken, 2017), as SATS 0.8.1 draws it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Array
from .java_random import JavaRandom
from .value_model import ValueModel, bidders_of_type, checked_bundles, checked_prices

SUPPLY = (6, 14, 9)
_THRESHOLDS = (4, 2, 2)  # units of a band beyond which more add little
_MEAN_BASE_VALUES = {
    "small": (0, 0, 8),
    "high_frequency": (0, 70, 15),
    "secondary": (200, 70, 15),
    "primary": (300, 70, 15),
}
_BUNDLES = np.indices([units + 1 for units in SUPPLY]).reshape(3, -1).T  # the last band fastest


def _terms(units: int, threshold: int) -> tuple[float, float]:
    """So many units are worth the base value times (the first + the synergy times the second)."""
    if units == 0:
        return 0.0, 0.0
    counted = min(units, threshold)
    logarithm = math.log(max(1, units - threshold + 1))
    places = 1e5 if logarithm < 1 else 1e4  # SATS rounds it up to five significant digits
    return counted + math.ceil(logarithm * places) / places, round((counted - 1) / counted, 5)


_TERMS = np.array([[_terms(units, most) for units in range(15)] for most in _THRESHOLDS])
_PLAIN, _SYNERGISTIC = _TERMS[np.arange(3), _BUNDLES].transpose(2, 0, 1)  # (bundles, bands) each
_SEVERAL_BANDS = np.count_nonzero(_BUNDLES, axis=1) > 1


@dataclass(frozen=True, eq=False)
class SrvmBidder:
    """A bidder of SRVM. Its bundles are vectors of three quantities."""

    # Three base values, three synergies within a band, and the factor across bands.
    parameters: Array

    @property
    def table(self) -> Array:
        """(1050,) the value of every bundle, with the last band's quantity moving fastest."""
        base, within, (across,) = np.split(self.parameters, [3, 6])
        total = (base * (_PLAIN + within * _SYNERGISTIC)).sum(axis=1)
        return np.where(_SEVERAL_BANDS, total * across, total)

    @property
    def item_values(self) -> Array:
        """(items,) the value of one unit of each item alone."""
        return self.parameters[:3]

    @property
    def largest_value(self) -> float:
        """The value of everything on sale."""
        return float(self.table[-1])

    def value(self, bundle: ArrayLike) -> Any:
        """What these quantities are worth to the bidder. For a stack, the result is an array."""
        table = _table_of(np.asarray(self.parameters, float).tobytes())
        held = checked_bundles(bundle, SUPPLY)
        return table.item(*held.tolist()) if held.ndim == 1 else table[tuple(held.T)]

    def demand(self, prices: ArrayLike) -> Array:
        """The quantities of highest value less cost."""
        return _BUNDLES[np.argmax(self.table - _BUNDLES @ checked_prices(prices, 3))].copy()


@functools.lru_cache(64)
def _table_of(parameters: bytes) -> Array:
    """The `table` of a bidder that is asked directly, with an axis for each band."""
    return SrvmBidder(np.frombuffer(parameters)).table.reshape(np.add(SUPPLY, 1))


@dataclass(frozen=True, kw_only=True)
class SRVM(ValueModel):
    """Bidders of four types on three bands of one region, with 29 units in all."""

    small_bidders: int = bidders_of_type(2, "small")
    high_frequency_bidders: int = bidders_of_type(1, "high-frequency")
    secondary_bidders: int = bidders_of_type(2, "secondary")
    primary_bidders: int = bidders_of_type(2, "primary")

    supply = SUPPLY
    types = tuple(_MEAN_BASE_VALUES)

    def _bidders(self, master: JavaRandom) -> list[SrvmBidder]:
        bidders = []
        for kind in self.bidder_types():
            master.child()
            strength = master.child().uniform(0.75, 1.25)
            noises = master.child()
            base = [
                mean * strength * noises.uniform(0.75, 1.25) for mean in _MEAN_BASE_VALUES[kind]
            ]
            synergies = master.child()
            lowest = (3.75 if kind == "primary" else 1.75, 1.75, 1.75)
            within = [synergies.uniform(low, low + 0.5) for low in lowest]
            across = master.child().uniform(1.0, 1.2)
            bidders.append(SrvmBidder(np.array([*base, *within, across])))
        return bidders
