"""The values that a deviating bidder acts on, from a user's strategy."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, failure, shorten
from ..instances.arrays import LARGEST_VALUE
from ..instances.ragged import Array
from ..strategies import Strategy


def acted_values(strategy: Strategy, bundles: Array, values: Array, bidders: Array) -> Array:
    """What a user's strategy makes of some bidders' values of their bundles.

    `bundles` and `values` have the rows of one bidder after those of another. `bidders` has a row
    for each: its count of bundles, its instance's items and id, and its agent.
    """
    assert strategy.function is not None
    function = functools.partial(strategy.function, **strategy.keywords)
    given = values.astype(float)  # a copy, which the function may change
    acted = np.empty(len(values))
    first = 0
    for bidder, (count, items) in enumerate(bidders[:, :2].tolist()):
        own = slice(first, first + count)
        try:
            acted[own] = _numbers(function(bundles[own, :items], given[own]), count)
        except (Exception, SystemExit) as error:
            raise _failure(strategy, bidders[bidder], error) from error
        first += count
    if not (is_valid := (acted >= 0) & (acted <= LARGEST_VALUE)).all():
        row = np.argmin(is_valid)
        about = bidders[np.searchsorted(np.cumsum(bidders[:, 0]), row, side="right")]
        cause = InputError(
            f"it values {shorten(bundles[row, : about[1]].tolist())} at {acted[row]:g}; a value "
            f"must be a finite number from 0 to {LARGEST_VALUE:g}"
        )
        raise _failure(strategy, about, cause)
    return acted


def _failure(strategy: Strategy, bidder: Array, error: BaseException) -> InputError:
    _, _, instance_id, agent = bidder
    return failure(
        f"strategy {strategy.title}, on instance {instance_id} for agent {agent},", error
    )


def _numbers(returned: Any, count: int) -> Array:
    """What a strategy returned, if that is so many real numbers."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == float:
        return returned
    try:
        array = np.asarray(returned)
        is_real = returned is not None and array.dtype.kind in "biufO"
        acted = array.astype(float) if is_real and not np.ma.is_masked(returned) else None
    except (TypeError, ValueError, OverflowError):
        acted = None
    if acted is None or acted.shape != (count,):
        given = shorten(returned) if acted is None else f"an array of shape {acted.shape}"
        raise InputError(
            f"it must return an array of shape ({count},), with one value for each bundle, not "
            f"{given}"
        )
    return acted


@dataclass(frozen=True, eq=False)
class TableBidder:
    """A bidder that is no more than its value of `every_bundle`."""

    table: Array
    supply: tuple[int, ...]

    @property
    def largest_value(self) -> float:
        """The value of its best bundle."""
        return float(self.table.max())
