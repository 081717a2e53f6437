"""`fastclear.check`: trying a user's rule, auction or generator on small cases."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np

from .api import draw_instances, run
from .domains.users import World
from .errors import InputError, InputWarning, shorten, warn
from .formats.load import load_instances
from .instances.batch import Instances
from .instances.ragged import Array
from .instances.streams import stream
from .mechanisms import MECHANISMS, Mechanism
from .mechanisms.user_auction import OwnAuction
from .pipeline import obstacle, profiles_of
from .sweep.distributions import DISTRIBUTIONS
from .sweep.imports import import_function
from .sweep.mechanism_grid import as_mechanism

_TRIED_BUNDLES = 200
_TRIED_PRICES = 5


def check(thing: Any) -> None:
    """Try a price rule, an auction or a generator on small cases, and say what to fix.

    It checks shapes and feasibility, that the same seed gives the same result, and that each
    bidder's `demand` agrees with its `value`. It returns quietly if all is well.

    Args:
        thing: A function of yours, a `World`, a mechanism, the name of a built-in mechanism or
            distribution, or `file.py:function`.

    Raises:
        InputError: The first fault that was found, with what to change.

    Examples:
        >>> fastclear.check(lambda state: state.prices[:-1])
        Traceback (most recent call last):
        fastclear.InputError: on single-minded bidders: price rule <lambda> must return 4 prices, not an array of shape (3,)
    """  # noqa: E501
    if isinstance(thing, str) and ":" in thing:
        thing = import_function(thing)
    if isinstance(thing, World):
        _check_generator(lambda rng: thing)
    elif _is_generator(thing):
        _check_generator(thing)
    elif callable(thing) or isinstance(thing, Mechanism | str):
        _check_mechanism(as_mechanism(thing))
    else:
        raise InputError(f"check takes a rule, an auction or a generator, not {shorten(thing)}")


def _is_generator(thing: Any) -> bool:
    """A plain function is told by its first parameter's name, or else by what it returns."""
    if isinstance(thing, str):
        return thing in DISTRIBUTIONS and thing not in MECHANISMS
    if not callable(thing) or isinstance(thing, type) or OwnAuction.marks(thing):
        return False
    try:
        first = next(iter(inspect.signature(getattr(thing, "py_func", thing)).parameters), "")
    except (TypeError, ValueError):
        first = ""
    if first == "market":
        raise InputError("a function that takes a market must be marked with @fastclear.auction")
    if first in ("rng", "state") or hasattr(thing, "py_func"):
        return first == "rng"
    try:
        return not isinstance(thing(stream("check")), np.ndarray | list | tuple)
    except Exception:
        return False


class _Complements:
    """A small bidder whose units are worth more together."""

    def __init__(self, rng: np.random.Generator, items: int) -> None:
        self._per_unit = rng.uniform(1, 3, items)

    def value(self, bundle: Array) -> float:
        return float(self._per_unit @ bundle * (0.9 + 0.1 * bundle.sum()))


def _small_world(rng: np.random.Generator) -> World:
    return World([1, 1, 1, 1], [_Complements(rng, 4) for _ in range(3)])


def _cases() -> dict[str, Instances]:
    sizes: dict[str, Any] = {"items": 4, "agents": 4, "bids": 100}
    units: dict[str, Any] = {"bundle": [[0], [0, 1], [1], [0]], "quantity": [[2], [1, 1], [2], [1]]}
    units |= {"value": [7, 6, 5, 2], "prior_mean": [5] * 4, "prior_variance": [4] * 4}
    return {
        "single-minded bidders": draw_instances("regions", 3, **sizes),
        "XOR bidders": draw_instances("regions", 3, bid_language="xor", **sizes),
        "bidders who value every bundle": draw_instances(_small_world, 2),
        "items with several units": load_instances(units, supply=[3, 2]),
    }


def _check_mechanism(mechanism: Mechanism) -> None:
    for name, instances in _cases().items():
        profiles = profiles_of(instances)
        if obstacle(profiles, [mechanism]):
            continue
        try:
            first, second = (run(instances, mechanism, outcomes=True) for _ in range(2))
        except InputError as error:
            if not profiles[0].multi_unit:
                raise InputError(f"on {name}: {error}") from error
            warn(f"{mechanism.title} works only with one unit of each item: {error}")
            continue
        if not first.equals(second):
            raise InputError(
                f"on {name}: {mechanism.title} gave two results for the same seed; take every "
                "random number from market.rng, and keep no state between auctions"
            )


def _check_generator(generator: Any) -> None:
    first = draw_instances(generator, 2)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        second = draw_instances(generator, 2)
    for one, again in zip(first, second, strict=True):
        market = one.market()
        other = again.market()
        rng = stream("check")
        bundles = rng.binomial(market.supply, rng.random((_TRIED_BUNDLES, 1)))
        values = [market.value(bidder, bundles) for bidder in range(market.n_bidders)]
        is_alike = market.n_bidders == other.n_bidders and np.array_equal(
            market.supply, other.supply
        )
        if not (
            is_alike and all((other.value(k, bundles) == own).all() for k, own in enumerate(values))
        ):
            raise InputError(
                "the generator gave two instances for the same seed; take every random number from "
                "its rng, and none inside a bidder's value"
            )
        if callable(generator) and one.worlds is not None:
            _check_demand(one, bundles, rng)


def _check_demand(world: Instances, bundles: Array, rng: np.random.Generator) -> None:
    """No bundle that is tried, near the bidder's demand or far, may do better than that."""
    market = world.market()
    steps = np.eye(len(market.supply), dtype=np.int64)
    for number, bidder in enumerate(world.bidders()):
        if hasattr(bidder, "demand"):
            for _ in range(_TRIED_PRICES):
                prices = market.mean_item_values * rng.uniform(0, 2, len(market.supply))
                try:
                    named = np.array(bidder.demand(prices.copy()), float)
                    surplus = market.value(number, named) - named @ prices
                except Exception as error:
                    raise InputError(
                        f"bidder {number}'s demand must return a bundle: {error}"
                    ) from error
                near = np.clip(np.vstack([named + steps, named - steps]), 0, market.supply)
                rivals = np.vstack([bundles, near, market.demand(prices)[number], 0 * named])
                gains = market.value(number, rivals) - rivals @ prices
                if gains.max() > surplus + 1e-9 * (abs(surplus) + prices.sum()):
                    better = rivals[gains.argmax()].astype(int)
                    raise InputError(
                        f"bidder {number}'s demand does not agree with its value: at the prices "
                        f"{shorten(prices.round(3).tolist())} it names "
                        f"{shorten(named.astype(int).tolist())}, but gains more from "
                        f"{shorten(better.tolist())}"
                    )
