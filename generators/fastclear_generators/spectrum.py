"""GSVM (Goeree and Holt, 2010) and LSVM (Scheffel, Ziegler and Bichler, 2012), world for world as
the Spectrum Auction Test Suite 0.8.1 draws them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .base import Array
from .checks import InputError, flag, parameter
from .java_random import JavaRandom
from .synergy import Bidder
from .value_model import ValueModel, bidders_of_type

ITEMS = 18
_SIZES = np.arange(ITEMS + 1)


@dataclass(frozen=True, kw_only=True)
class SynergyModel(ValueModel):
    """A value model on 18 items, whose bidders value groups of neighbouring items."""

    legacy: bool = flag("no caps, and items of no interest count toward the size of a group")

    neighbours: ClassVar[tuple[int, ...]]  # of each item, as bits
    supply = (1,) * ITEMS

    def terms(self, bidder: int) -> tuple[Array, int]:
        """The factors by size of group, and the most items, of the bidder with this number."""
        factors, cap = self._terms(self.bidder_types()[bidder])
        return factors, ITEMS if self.legacy else cap

    @abstractmethod
    def _terms(self, kind: str) -> tuple[Array, int]: ...

    @abstractmethod
    def _bidders(self, master: JavaRandom) -> list[Bidder]: ...

    def _bidder(self, number: int, base_values: dict[int, float]) -> Bidder:
        items = tuple(range(ITEMS) if self.legacy else sorted(base_values))
        values = np.array([base_values.get(item, 0.0) for item in items])
        return Bidder(items, values, *self.terms(number), self.neighbours)


@dataclass(frozen=True, kw_only=True)
class GSVM(SynergyModel):
    """Regional bidders and then national ones, on two circles of 12 and 6 items."""

    national_bidders: int = bidders_of_type(1, "national")
    regional_bidders: int = bidders_of_type(6, "regional")
    synergy: float = parameter(0.2, 0, 100, "a bundle of n gains this share for each of n - 1")
    regional_value: float = parameter(20.0, 1e-6, 1e9, "a regional bidder's largest base value")
    national_value: float = parameter(10.0, 1e-6, 1e9, "a national bidder's")
    centre_factor: float = parameter(2.0, 1e-3, 1e3, "factor on those two for items 4 to 7")
    regional_cap: int = parameter(4, 1, 6, "items that a regional bidder may win")
    national_cap: int = parameter(12, 1, 12, "items that a national bidder may win")

    neighbours = (2**ITEMS - 1,) * ITEMS
    reserve = 1.6
    types = "regional", "national"

    def _terms(self, kind: str) -> tuple[Array, int]:
        return 1 + self.synergy * (_SIZES - 1), getattr(self, f"{kind}_cap")

    def _bidders(self, master: JavaRandom) -> list[Bidder]:
        bidders = []
        for i, kind in enumerate(self.bidder_types()):
            regional = [(2 * i + k) % 12 for k in range(4)] + [12 + (i + k) % 6 for k in range(2)]
            items = regional if kind == "regional" else [*range(12)]
            top = getattr(self, f"{kind}_value")
            draws = master.child()
            central = top * self.centre_factor
            values = {
                item: draws.uniform(0, central if 4 <= item <= 7 else top) for item in sorted(items)
            }
            bidders.append(self._bidder(i, values))
        return bidders


def _beside(item: int) -> list[int]:
    """An item's neighbours on the grid of 3 by 6: up, right, down and left."""
    row, column = divmod(item, 6)
    cells = (row - 1, column), (row, column + 1), (row + 1, column), (row, column - 1)
    return [6 * r + c for r, c in cells if 0 <= r < 3 and 0 <= c < 6]


@dataclass(frozen=True, kw_only=True)
class LSVM(SynergyModel):
    """National, then regional bidders on a grid. A group of n gains a / (1 + exp(b - n)) %."""

    national_bidders: int = bidders_of_type(1, "national")
    regional_bidders: int = bidders_of_type(5, "regional")
    radius: int = parameter(2, 0, 3, "steps from its home within which a regional bidder bids")
    national_low: float = parameter(3.0, 0, 1e9, "a national bidder's least base value")
    national_high: float = parameter(9.0, 1e-6, 1e9, "its largest")
    national_a: float = parameter(320.0, 0, 1e4, "its largest gain from a group, in percent")
    national_b: float = parameter(10.0, 0, 100, "the size at which it has half of that gain")
    regional_low: float = parameter(3.0, 0, 1e9, "a regional bidder's least base value")
    regional_high: float = parameter(20.0, 1e-6, 1e9, "its largest")
    regional_a: float = parameter(160.0, 0, 1e4, "its largest gain from a group, in percent")
    regional_b: float = parameter(4.0, 0, 100, "the size at which it has half of that gain")

    neighbours = tuple(sum(1 << other for other in _beside(item)) for item in range(ITEMS))
    reserve = 0.2
    types = "national", "regional"

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in self.types:
            if getattr(self, f"{kind}_low") > getattr(self, f"{kind}_high"):
                raise InputError(f"{kind}_low must not be above {kind}_high")

    def _terms(self, kind: str) -> tuple[Array, int]:
        a, b = getattr(self, f"{kind}_a"), getattr(self, f"{kind}_b")
        return 1 + a / (100 * (1 + np.exp(b - _SIZES))), ITEMS

    def _bidders(self, master: JavaRandom) -> list[Bidder]:
        bidders = []
        for i, kind in enumerate(self.bidder_types()):
            homes = master.child()
            draws = master.child()
            items = [6 * homes.below(3) + homes.below(6)]
            for _ in range(self.radius):
                items = list(
                    dict.fromkeys(items + [other for item in items for other in _beside(item)])
                )
            if kind == "national":
                items = [*range(ITEMS)]
            low, high = getattr(self, f"{kind}_low"), getattr(self, f"{kind}_high")
            bidders.append(self._bidder(i, {item: draws.uniform(low, high) for item in items}))
        return bidders
