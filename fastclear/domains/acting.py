"""The values that a deviating bidder acts on, from a user's strategy."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, failure, shorten
from ..instances.ragged import Array
from ..kernels.checks import are_amounts
from ..strategies import Strategy
from .user_bidders import LARGEST_VALUE


def acted_values(
    strategy: Strategy, bundles: Array, values: Array, instance_id: int, agent: int
) -> Array:
    """What the strategy's function makes of one bidder's values of these (n, items) bundles."""
    assert strategy.function is not None
    try:
        return _checked(strategy.function(bundles, values.copy(), **strategy.keywords), bundles)
    except (Exception, SystemExit) as error:
        who = f"strategy {strategy.title}, on instance {instance_id} for agent {agent},"
        raise failure(who, error) from error


def _checked(returned: Any, bundles: Array) -> Array:
    try:
        array = np.asarray(returned)
        is_real = returned is not None and array.dtype.kind in "biufO"
        acted = array.astype(float) if is_real and not np.ma.is_masked(returned) else None
    except (TypeError, ValueError, OverflowError):
        acted = None
    if acted is None or acted.shape != (len(bundles),):
        given = shorten(returned) if acted is None else f"an array of shape {acted.shape}"
        raise InputError(
            f"it must return an array of shape ({len(bundles)},), with one value for each "
            f"bundle, not {given}"
        )
    if not are_amounts(acted) or acted.max() > LARGEST_VALUE:
        first = np.argmin((acted >= 0) & (acted <= LARGEST_VALUE))
        raise InputError(
            f"it values {shorten(bundles[first].tolist())} at {acted[first]:g}; a value must be a "
            f"finite number from 0 to {LARGEST_VALUE:g}"
        )
    return acted


@functools.lru_cache(1)
def every_bundle(supply: tuple[int, ...]) -> Array:
    """The (bundles, items) quantities within a supply, with the last item's moving fastest."""
    bundles = np.indices([units + 1 for units in supply], np.int64).reshape(len(supply), -1).T
    bundles.flags.writeable = False
    return bundles


@dataclass(frozen=True, eq=False)
class TableBidder:
    """A bidder that is no more than its value of `every_bundle`."""

    table: Array
    supply: tuple[int, ...]

    @property
    def largest_value(self) -> float:
        """The value of its best bundle."""
        return float(self.table.max())
