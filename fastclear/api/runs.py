"""The public functions that hold auctions on instances in memory, and that solve them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from fastclear_generators.checks import checked_number

from ..domains.users import World
from ..errors import InputError, warn
from ..instances.arrays import InstanceArrays
from ..mechanisms import Mechanism
from ..options import TIME_LIMIT, RunOptions, TraceOptions
from ..parallel import MAX_WORKERS
from ..pipeline.names.mechanisms import mechanisms_of
from ..pipeline.names.spec import STRATEGY_OPTIONS, Options, named
from ..pipeline.names.strategies import deviations_of
from ..pipeline.play import run_table, solve_table
from ..sources.drawing.users import given_worlds
from ..sources.priors import OWN_PRIORS
from .instances import Instances

Playable = Instances | World | Sequence[World]
OneMechanism = Mechanism | str | Callable[..., Any]
Mechanisms = OneMechanism | Sequence[OneMechanism]
OneStrategy = str | Callable[..., Any]


def _checked(given: Playable, is_auctioned: bool = True) -> InstanceArrays:
    worlds = given if isinstance(given, list | tuple) else [given]
    if worlds and all(isinstance(own, World) for own in worlds):
        if is_auctioned:
            warn(
                f"no generator drew these worlds. {OWN_PRIORS}; to hide them, give a generator to "
                "draw_instances"
            )
        return given_worlds(worlds)  # type: ignore[arg-type]
    if not isinstance(given, InstanceArrays) or not len(given):
        raise InputError(
            "expected one or more instances from draw_instances or load_instances, or a World, or "
            "a list of Worlds"
        )
    return given


def _workers(given: int | None) -> int | None:
    return None if given is None else checked_number("workers", given, 1, MAX_WORKERS, whole=True)


def _table(
    name: str, instances: Playable, played: Options, options: RunOptions, workers: int | None
) -> pa.Table:
    mechanisms = mechanisms_of(played)
    return run_table(name, _checked(instances), mechanisms, options, _workers(workers))


def run(
    instances: Playable,
    mechanism: Mechanisms = "bayes",
    *,
    outcomes: bool = False,
    vcg: bool = False,
    oracle: bool = False,
    core: bool = False,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    tolerance: float | Sequence[float] | None = None,
    shade: float | Sequence[float] | None = None,
    strategy: OneStrategy | Sequence[OneStrategy] | None = None,
    strategy_set: Mapping[str, Any] | None = None,
    deviators: str | int | Sequence[str | int] | None = None,
) -> pa.Table:
    """Hold auctions on instances that are in memory.

    Args:
        instances: What `draw_instances` or `load_instances` returned, or one or more `World`s.
        mechanism: A mechanism, its name, a function of your own, or a list of those.
        outcomes: Whether to add the last prices, and `awards`, which is who won and paid what.
        vcg: Whether to add the VCG payments that a price mechanism finds by itself.
        oracle: Whether to add the columns of `optima`. With `vcg`, they include exact payments.
        core: Whether to add the optimum with exact VCG and core payments.
        seed: It fixes noisy bidders' errors and `market.rng`.
        time_limit: The seconds after which each exact solve is asked to stop.
        workers: How many threads play. The default is one for each usable core, and the table is
            the same for any number. Your own Python is only ever called from the calling thread.
        tolerance: The money units within which prices must clear, for each mechanism that has that
            option. Your own auction has it.
        shade: One or more factors. A bidder who deviates acts as if its values were so many times
            what they are. The truthful auctions are held too, and `oracle` is implied.
        strategy: One or more other ways to deviate. Each is a `function(bundles, values)` that
            returns the values to act on.
        strategy_set: The values to try for each keyword of those functions, by its name.
        deviators: Who deviates: "each" bidder alone in turn, which is the default, "all" together,
            or the agent with this number.

    Returns:
        One row for each auction, with the columns of a sweep's `results`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, "bayes", vcg=True)["payments"].to_pylist()
        [[0.0, 0.0, 8.0]]
    """
    save = "outcomes" if outcomes else "summary"
    given = zip(STRATEGY_OPTIONS, (shade, strategy, strategy_set, deviators), strict=True)
    options = RunOptions(
        save=save,
        vcg=vcg,
        oracle=oracle,
        core=core,
        seed=seed,
        time_limit=time_limit,
        deviations=deviations_of(named(dict(given))),
    )
    played = {"mechanism": mechanism, **named({"tolerance": tolerance})}
    return _table("results", instances, played, options, workers)


def trace(instances: Playable, mechanism: Mechanisms = "bayes", *, seed: int = 0) -> pa.Table:
    """Hold auctions, and keep every round.

    Args:
        instances: What `draw_instances` or `load_instances` returned, or one or more `World`s.
        mechanism: A mechanism, its name, a function of your own, or a list of those.
        seed: It fixes noisy bidders' errors and `market.rng`.

    Returns:
        One row for each auction and round, with the columns of a sweep's `rounds`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.trace(llg)["prices"][0].as_py()
        [0.0, 0.0]
    """
    options = TraceOptions(save="rounds", seed=seed)
    return _table("rounds", instances, {"mechanism": mechanism}, options, workers=1)


def solve_optima(
    instances: Playable,
    *,
    time_limit: float = TIME_LIMIT,
    vcg: bool = False,
    core: bool = False,
    workers: int | None = None,
) -> pa.Table:
    """Ask the oracle, which knows every value, for each instance's optimum.

    Args:
        instances: What `draw_instances` or `load_instances` returned, or one or more `World`s.
        time_limit: The seconds after which each exact solve is asked to stop. Whatever it has not
            proven by then is null, and `best_welfare` and `welfare_bound` enclose the optimum.
        vcg: Whether to add exact VCG payments, by rising agent.
        core: Whether to add those, and the core payments nearest to them.
        workers: How many threads solve, as in `run`.

    Returns:
        One row for each instance, with the columns of a sweep's `optima`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.solve_optima(llg)["optimal_welfare"].to_pylist()
        [10.0]
    """
    options = RunOptions(time_limit=time_limit, vcg=bool(vcg), core=bool(core))
    return solve_table(_checked(instances, is_auctioned=False), options, _workers(workers))
