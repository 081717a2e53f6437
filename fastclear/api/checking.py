"""`fastclear.check`: trying a user's function on small cases."""

import warnings
from typing import Any

import numpy as np

from ..domains import domain_of
from ..domains.base import Domain
from ..domains.user_bidders import every_bundle
from ..domains.users import UserWorlds, World
from ..domains.worlds import WorldDomain
from ..errors import InputError, InputWarning, shorten, warn
from ..functions import import_function
from ..instances.ragged import Array
from ..instances.streams import stream
from ..keywords import parameters_of
from ..mechanisms import MECHANISMS, Mechanism
from ..mechanisms.learning.learner import Learner
from ..mechanisms.mlca import MLCA
from ..mechanisms.user_auction import OwnAuction
from ..mechanisms.users import Marked
from ..pipeline.names.distributions import DISTRIBUTIONS
from ..pipeline.names.mechanisms import as_mechanism
from ..pipeline.names.strategies import deviations_of
from ..pipeline.play import obstacle, profiles_of
from .instances import Instances, draw_instances, load_instances
from .runs import run

_TAKEN_AS_A_STRATEGY = (
    "It was tried as a strategy, since it returned no predictor, as a learner must. Either is "
    "called with bundles and values alone"
)
_TRIED_BUNDLES = 200


def check(thing: Any) -> None:
    """Try a price rule, auction, generator, strategy or learner on small cases. Say what to fix.

    It checks shapes and feasibility, that the same seed gives the same result, and that a World's
    `demand`, `value` and `optimum` agree. It warns of a mechanism that charges a bidder more than
    the value of what it won. It returns quietly if all is well.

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
    elif _is_strategy(thing) and _is_learner(thing):
        _check_mechanism(MLCA(learner=thing, max_value_queries=8))
    elif _is_strategy(thing):
        _check_strategy(thing)
    elif _is_generator(thing):
        _check_generator(thing)
    elif callable(thing) or isinstance(thing, Mechanism | str):
        _check_mechanism(as_mechanism(thing))
    else:
        raise InputError(
            "check takes a rule, an auction, a generator, a strategy or a learner, not "
            + shorten(thing)
        )


def _is_strategy(thing: Any) -> bool:
    """A strategy is told by needing two arguments, of which the first is none of the others'."""
    if not callable(thing) or isinstance(thing, type | Marked):
        return False
    needed = [own for own in parameters_of(thing)[:2] if own.default is own.empty]
    positional = [own.name for own in needed if own.kind <= own.POSITIONAL_OR_KEYWORD]
    return len(positional) == 2 and positional[0] not in ("state", "rng", "market")


def _some_reports() -> tuple[Array, Array]:
    """New arrays of every bundle of four items but the empty one, and of a value for each."""
    bundles = every_bundle((1, 1, 1, 1))[1:].copy()
    return bundles, (bundles @ [1, 2, 3, 4]) ** 1.5


def _is_learner(thing: Any) -> bool:
    """A learner takes what a strategy does, but returns a function, or a model by mistake."""
    try:
        returned = thing(*_some_reports())
    except Exception:
        return False
    return callable(returned) or hasattr(returned, "predict")


def _is_generator(thing: Any) -> bool:
    """A plain function is told by its first parameter's name, or else by what it returns."""
    if isinstance(thing, str):
        return thing in DISTRIBUTIONS and thing not in MECHANISMS
    if not callable(thing) or isinstance(thing, type) or OwnAuction.marks(thing):
        return False
    first = next((parameter.name for parameter in parameters_of(thing)), "")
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
    if isinstance(mechanism, MLCA) and mechanism.learner:
        _check_learner(mechanism.learner)
    overcharged_on = []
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
                "random number from market.rng (a learner must seed its own), and keep no state "
                "between auctions"
            )
        if "overcharged" not in mechanism.keyword_columns() and np.any(first["overcharged"]):
            overcharged_on.append(name)
    if overcharged_on:
        warn(
            f"on {overcharged_on[0]}: {mechanism.title} overcharged a bidder, who paid more than "
            "the value of what it won. Its revenue is no fair rival to that of other mechanisms"
        )


def _check_learner(learner: Learner) -> None:
    stack = _some_reports()[0]
    first, second = (learner.fit(*_some_reports())(stack) for _ in range(2))
    if not np.array_equal(first, second):
        raise InputError(
            f"learner {learner.name} gave two different predictors for the same values; seed every "
            "random number in it, and keep no state"
        )


def _check_strategy(function: Any) -> None:
    (strategy,) = deviations_of({"strategy": function}).strategies
    for name, instances in _cases().items():
        domain = domain_of(instances)
        everyone = np.zeros(len(domain.agents[1]), int)
        try:
            first, second = (_every_value(domain.acting(everyone, [strategy])) for _ in range(2))
        except InputError as error:
            said = f"on {name}: {error}. {_TAKEN_AS_A_STRATEGY}"
            if parameters_of(function)[0].name != "bundles":
                said += ". If it is a price rule or a generator, give its second argument a default"
            raise InputError(said) from error
        if not np.array_equal(first, second):
            raise InputError(
                f"on {name}: strategy {strategy.title} gave two answers for the same values; it "
                "must keep no state, and seed any random numbers from the values"
            )


def _every_value(domain: Domain) -> Array:
    if isinstance(domain, WorldDomain):
        return np.array([domain.whole_table(bidder) for bidder in domain.bidders])
    return domain.instances.value


def _check_generator(generator: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*its demand does not agree")  # that is raised below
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
        domain = domain_of(one)
        if isinstance(domain, UserWorlds):
            if lapse := domain.first_lapse(thorough=True):
                raise InputError(lapse)
            _check_optimum(one)


def _check_optimum(world: Instances) -> None:
    """Hold one auction on a World that gives its optimum, since a run refuses a contradiction."""
    assert world.worlds is not None
    if world.worlds[0].optimum is not None:
        with warnings.catch_warnings(action="error", category=InputWarning):
            try:
                run(world, "cca", oracle=True)
            except InputWarning as contradiction:
                raise InputError(str(contradiction)) from None
