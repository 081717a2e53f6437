"""Checks on what a mechanism hands to the market and to the referee."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...domains.eligibility import Eligibility
from ...errors import InputError, shorten
from ...instances.ragged import Array
from ...kernels.checks import are_amounts, are_bundles, is_feasible

_MOST_POINTS = 10**8  # for one unit, so that every total is exact


def numbers(name: str, given: Any, *shapes: tuple[int, ...]) -> Array:
    """A new array of floats, which must have one of these shapes if any are given."""
    try:
        array = np.array(given, float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, not {shorten(given)}") from None
    if shapes and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    return array


def amounts(name: str, given: Any, *shapes: tuple[int, ...]) -> Array:
    """As `numbers`, for amounts of money, which are finite and not negative."""
    array = numbers(name, given, *shapes)
    if not are_amounts(array.ravel()):
        wrong = array[~((array >= 0) & (array < np.inf))].flat[0]
        raise InputError(f"{name} must be finite and not negative, but one is {wrong:g}")
    return array


def amount(name: str, given: Any) -> float:
    """One amount of money."""
    if type(given) is float and 0 <= given < np.inf:
        return given
    return float(amounts(name, given, ()))


def listed(name: str, given: Any, entries: str) -> list[Any]:
    """A list of what a sequence or an iterator holds. `entries` says what those should be."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list, with {entries}, not {shorten(given)}")
    return list(given)


def surcharges(given: Any, items: int) -> Mapping[tuple[int, ...], float]:
    """One bidder's surcharges, if they map tuples of so many quantities to amounts."""
    if not isinstance(given, (dict, Mapping)):  # the first test is much the quicker
        raise InputError(f"surcharges must map bundles to amounts, not {shorten(given)}")
    for bundle in given:
        if type(bundle) is not tuple or len(bundle) != items:
            raise InputError(
                f"a surcharge's bundle must be a tuple of {items} quantities, not {shorten(bundle)}"
            )
    for own in given.values():
        if not (type(own) is float and 0 <= own < np.inf):
            checked = amounts("surcharges", list(given.values()), (len(given),))
            return dict(zip(given, checked.tolist(), strict=True))
    return given


def eligibility(given: Any, supply: Array) -> Eligibility | None:
    """The limit that a pair of points and their most sets, or None if every bundle is within it."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"eligibility must be a pair, (points, most), not {shorten(given)}")
    points = numbers("the points of eligibility", given[0], supply.shape)
    is_valid = (points >= 0) & (points <= _MOST_POINTS) & (points == np.floor(points))
    if not is_valid.all():
        raise InputError(
            f"the points of eligibility must be whole numbers from 0 to {_MOST_POINTS:,}, but one "
            f"is {points[~is_valid][0]:g}"
        )
    most = float(numbers("the most points of eligibility", given[1], ()))
    if not most >= 0:
        raise InputError(f"the most points of eligibility must be at least 0, not {given[1]}")
    return Eligibility(points.astype(np.int64), int(most)) if most < points @ supply else None


def check_quantities(name: str, bundles: Array, supply: Array) -> None:
    """Refuse any entry that is not a whole quantity within its item's supply."""
    if not are_bundles(bundles.reshape(-1, len(supply)), supply):
        valid = (bundles >= 0) & (bundles <= supply) & (bundles == np.floor(bundles))
        place = tuple(np.argwhere(~valid)[0])
        raise InputError(
            f"{name} has {bundles[place]:g} of item {place[-1]}; a quantity must be a whole number "
            f"from 0 to the supply, {supply[place[-1]]}"
        )


def feasible(given: Any, supply: Array, max_units: Array) -> Array:
    """An allocation as (bidders, items) integers, if it keeps to the supply and `max_units`."""
    allocation = numbers("the allocation", given, (len(max_units), len(supply)))
    check_quantities("the allocation", allocation, supply)
    allocation = allocation.astype(np.int64)
    if is_feasible(allocation, supply, max_units):
        return allocation
    sold = allocation.sum(axis=0)
    if (sold > supply).any():
        item = np.argmax(sold > supply)
        raise InputError(
            f"the allocation is infeasible: it gives out {sold[item]} of item {item}, whose supply "
            f"is {supply[item]}"
        )
    held = allocation.sum(axis=1)
    bidder = np.argmax(held > max_units)
    raise InputError(
        f"the allocation is infeasible: bidder {bidder} gets {held[bidder]} units, and its "
        f"max_units is {max_units[bidder]}"
    )
