"""A user's own bidder, with the checks on its answers.

In one sample world, a large world's `demand` is tried against 200 random bundles and against its
answer's neighbours, and by `check` also at prices where it is about to change. In every auction, it
is compared with nothing, the whole supply and the latest answers. A *lapse* is when one of those is
better by over a millionth. These checks can miss an inexact `demand`, but never blame an exact one.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastclear_generators.value_model import checked_quantities

from ..errors import InputError, failure, shorten
from ..instances.arrays import LARGEST_VALUE
from ..instances.ragged import Array

MOST_TABULATED = 2**18  # bundles
ROUNDING = 1e-6  # share by which a user's amounts may disagree, since they may be 32-bit floats

_TRIED_PRICES = 5
_TRIED_BUNDLES = 200
_TRIED_ITEMS = 50
_HALVINGS = 16
_REMEMBERED = 64  # valued bundles, with which each answer to a demand query is compared


def is_tabulated(supply: Sequence[int]) -> bool:
    """Whether a world with this supply has few enough bundles to ask for every value."""
    return math.prod(units + 1 for units in supply) <= MOST_TABULATED


@functools.lru_cache(1)
def every_bundle(supply: tuple[int, ...]) -> Array:
    """The (bundles, items) quantities within a supply, with the last item's moving fastest."""
    bundles = np.indices([units + 1 for units in supply], np.int64).reshape(len(supply), -1).T
    bundles.flags.writeable = False
    return bundles


def is_amount(given: Any) -> bool:
    """Whether this is one finite number of at least 0, of any numeric type."""
    try:
        return np.ndim(given) == 0 and bool(given >= 0) and float(given) <= LARGEST_VALUE
    except (TypeError, ValueError, OverflowError):
        return False


def _neighbours(bundle: Array, supply: Array, items: Array) -> list[Array]:
    """The bundles within the supply that have one unit more or less of one of these items."""
    found = []
    for item, step in itertools.product(items.tolist(), (1, -1)):
        if 0 <= bundle[item] + step <= supply[item]:
            found.append(bundle.astype(np.int16))
            found[-1][item] += step
    return found


class UserBidder:
    """A user's bidder, whose answers are checked.

    Attributes:
        own: The user's object.
        supply: The units of each item.
        who: Its name in messages.
        lapse: The first case that was met of its `demand` missing a better bundle, in words.
    """

    def __init__(self, own: Any, supply: tuple[int, ...], who: str) -> None:
        self.own = own
        self.supply = supply
        self.who = who
        self.lapse: str | None = None
        self._answers = 0

    def value(self, bundle: Array) -> float:
        """The value of a bundle, which the user's method may change freely."""
        try:
            given = self.own.value(bundle.astype(np.int64))
        except Exception as error:
            raise failure(self.who, error) from error
        if not ((type(given) is float and 0 <= given <= LARGEST_VALUE) or is_amount(given)):
            raise InputError(
                f"{self.who} values {shorten(bundle.tolist())} at {shorten(given)}; a value must "
                "be a finite number of at least 0"
            )
        return float(given)

    def demand(self, prices: Array) -> tuple[Array, float]:
        """The bundle that the user's own `demand` names, and its value.

        The answer is compared with "nothing", with the whole supply and with the latest answers.
        """
        try:
            given = self.own.demand(prices.copy())
        except Exception as error:
            raise failure(self.who, error) from error
        try:
            named = np.asarray(checked_quantities(given, self.supply), np.int64)
        except InputError as error:
            raise InputError(f"{self.who} demands {shorten(given)}, but {error}") from None
        value = self.value(named)
        bundles, values = self._remembered
        self._compare(prices, named, value, bundles, values)
        place = 2 + self._answers % _REMEMBERED
        bundles[place] = named
        values[place] = value
        self._answers += 1
        return named, value

    @functools.cached_property
    def _remembered(self) -> tuple[Array, Array]:
        """Bundles and their values: "nothing", the whole supply, and places for the answers."""
        bundles = np.zeros((2 + _REMEMBERED, len(self.supply)))
        bundles[1] = self.supply
        values = np.zeros(len(bundles))
        values[1] = self.value(bundles[1])
        return bundles, values

    def _compare(
        self, prices: Array, named: Array, value: float, rivals: Array, values: Array
    ) -> None:
        """Note a lapse if a rival bundle has a better surplus than the one that was named."""
        gains = values - rivals @ prices - (value - named @ prices)
        best = gains.argmax()
        if self.lapse is None and gains[best] > ROUNDING * (value + values[best]):
            self.lapse = (
                f"{self.who}: its demand does not agree with its value. At the prices "
                f"{shorten(prices.round(3).tolist())} it names {shorten(named.tolist())}, but "
                f"gains more from {shorten(rivals[best].astype(int).tolist())}"
            )

    def try_demand(self, item_values: Array, rng: np.random.Generator, thorough: bool) -> None:
        """Look for a lapse at some prices near these.

        In a small world, each answer is compared with the best bundle. In a large one, it is
        compared with random bundles, and with its neighbours along some items, or if `thorough`
        along all. A thorough search also seeks out prices at which the answer changes.
        """
        supply = np.array(self.supply)
        far: list[Array] = []
        if not is_tabulated(self.supply):
            far += list(rng.binomial(supply, rng.random((_TRIED_BUNDLES, 1))))
        far_values = [self.value(bundle) for bundle in far]
        for _ in range(_TRIED_PRICES):
            prices = item_values * rng.uniform(0, 2, len(supply))
            named, value = self.demand(prices)
            if is_tabulated(self.supply):
                near = [self._best_bundle(prices)]
            else:
                items = rng.permutation(len(supply))
                near = _neighbours(named, supply, items if thorough else items[:_TRIED_ITEMS])
            values = np.array(far_values + [self.value(bundle) for bundle in near])
            self._compare(prices, named, value, np.array([*far, *near]), values)
            if thorough:
                self._approach_a_change(prices, named, 0 * prices)
                self._approach_a_change(prices, named, 10 * prices)

    def _approach_a_change(self, prices: Array, named: Array, other_prices: Array) -> None:
        """Halve the way to prices at which the answer changes, where even a small error shows."""
        if np.array_equal(self.demand(other_prices)[0], named):
            return
        for _ in range(_HALVINGS):
            middle = (prices + other_prices) / 2
            if np.array_equal(self.demand(middle)[0], named):
                prices = middle
            else:
                other_prices = middle

    def _best_bundle(self, prices: Array) -> Array:
        """The bundle of highest surplus, according to the table of values."""
        costs = [
            price * np.arange(units + 1) for price, units in zip(prices, self.supply, strict=True)
        ]
        cost = functools.reduce(np.add.outer, costs)
        return np.array(np.unravel_index(np.argmax(self.table - cost.ravel()), cost.shape))

    def check_nothing(self) -> None:
        """Refuse a bidder who values the empty bundle."""
        if worth := self.value(np.zeros(len(self.supply))):
            raise InputError(f"{self.who} values the empty bundle at {worth:g}; that must be 0")

    @functools.cached_property
    def table(self) -> Array:
        """Its value of `every_bundle`."""
        bundles = every_bundle(self.supply)
        return np.fromiter(map(self.value, bundles), float, len(bundles))

    @functools.cached_property
    def largest_value(self) -> float:
        """The value of its best bundle."""
        if is_tabulated(self.supply):
            return float(self.table.max())
        return self.demand(np.zeros(len(self.supply)))[1]


@dataclass(frozen=True, eq=False)
class ShadedBidder:
    """A user's bidder that answers as if its values were so many times what they are."""

    truthful: UserBidder
    factor: float

    @property
    def supply(self) -> tuple[int, ...]:
        """The units of each item."""
        return self.truthful.supply

    @property
    def lapse(self) -> str | None:
        """As for a `UserBidder`."""
        return self.truthful.lapse

    @property
    def largest_value(self) -> float:
        """The value of its best bundle."""
        return self.factor * self.truthful.largest_value

    def value(self, bundle: Array) -> float:
        """The value that it acts on."""
        return self.factor * self.truthful.value(bundle)

    def demand(self, prices: Array) -> tuple[Array, float]:
        """Its best bundle, and the value that it acts on. Lower values act as higher prices do."""
        if self.factor == 0:
            return np.zeros(len(prices), np.int64), 0.0
        named, value = self.truthful.demand(prices / self.factor)
        return named, self.factor * value
