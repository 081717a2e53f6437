"""The public functions that work on instances in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from .drawing.generative import Economies, Generative
from .drawing.users import Generator
from .errors import InputError
from .formats.storage.parquet import plain
from .instances.batch import Instances
from .instances.streams import stream
from .mechanisms import Mechanism
from .mechanisms.users import keywords_of
from .options import TIME_LIMIT, RunOptions, TraceOptions, is_given, left_out
from .pipeline import columns_for, play_tables, playable, solve_table
from .sweep.cells import drawn_cells
from .sweep.distributions import as_generator, make_distribution
from .sweep.mechanism_grid import mechanisms_of
from .threads import one_blas_thread

OneMechanism = Mechanism | str | Callable[..., Any]
Mechanisms = OneMechanism | Sequence[OneMechanism]


def draw_instances(
    distribution: str | Callable[..., Any],
    count: int = 1000,
    *,
    items: int = left_out(12),
    agents: int = left_out(10),
    bids_per_agent: int = left_out(1),
    per_pool: int = left_out(10),
    bids: int = left_out(1000),
    seed: int = 0,
    bid_language: str | None = left_out(None),
    with_replacement: bool = left_out(False),
    **parameters: Any,
) -> Instances:
    """Draw the same instances that a sweep with this seed draws.

    Args:
        distribution: The name of a distribution or of a value model, or a generator of your own.
        count: How many instances to draw. A value model gives its worlds from `first_world` on.
        items: The items of an instance. This and the other options for sampling apply to
            distributions, and to a generator that has a keyword of the same name.
        agents: The agents of an instance.
        bids_per_agent: Above 1, the agents are OR bidders.
        per_pool: The instances that are sampled from each pool.
        bids: The bids in a pool.
        seed: It fixes every random draw.
        bid_language: "or" or "xor".
        with_replacement: Whether an instance may draw a bid twice.
        **parameters: The distribution's own parameters.

    Returns:
        The `Instances`.

    Examples:
        >>> fastclear.draw_instances("regions", 100, agents=5, additivity=0.5)
        <Instances: 100 with 500 bids>
    """
    sampling = {
        "items": items,
        "agents": agents,
        "bids_per_agent": bids_per_agent,
        "per_pool": per_pool,
        "bids": bids,
        "bid_language": bid_language,
        "with_replacement": with_replacement,
    }
    source = as_generator(distribution)
    keywords = keywords_of(source.function) if isinstance(source, Generator) else None
    spec: dict[str, Any] = {"distribution": source, "instances": count, "set": parameters}
    for name, value in sampling.items():
        is_generators = name in (keywords or {})
        if is_given(value, may_be_none=is_generators):
            (parameters if is_generators else spec)[name] = value
    (cell, count), *others = drawn_cells(spec).cells
    if others:
        raise InputError("draw_instances takes one value per option; run_sweep takes lists")
    with one_blas_thread():
        return cell.draw(RunOptions(seed=seed).seed, 0, count)


def _checked(instances: Instances) -> Instances:
    if not isinstance(instances, Instances) or not len(instances):
        raise InputError("expected one or more instances from draw_instances or load_instances")
    return instances


def _play(
    name: str, instances: Instances, mechanism: Mechanisms, options: RunOptions
) -> tuple[pa.Table, Instances]:
    """One of the tables, and the instances as they were played."""
    mechanisms = mechanisms_of({"mechanism": mechanism})
    instances = playable(_checked(instances), mechanisms)
    columns = columns_for(instances, mechanisms, options)
    with one_blas_thread():
        return plain(play_tables(instances, mechanisms, options, columns)[name]), instances


def run(
    instances: Instances,
    mechanism: Mechanisms = "bayes",
    *,
    outcomes: bool = False,
    vcg: bool = False,
    oracle: bool = False,
    core: bool = False,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
) -> pa.Table:
    """Hold auctions on instances that are in memory.

    Args:
        instances: What `draw_instances` or `load_instances` returned.
        mechanism: A mechanism, its name, a function of your own, or a list of those.
        outcomes: Whether to add who won what, the payments and the last prices.
        vcg: Whether to add the VCG payments that a price mechanism finds by itself.
        oracle: Whether to add the columns of `optima`. With `vcg`, they include exact payments.
        core: Whether to add the optimum with exact VCG and core payments.
        seed: It fixes noisy bidders' errors and `market.rng`.
        time_limit: The seconds after which each HiGHS solve is asked to stop.

    Returns:
        One row for each auction, with the columns of a sweep's `results`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.run(llg, "bayes", vcg=True)["payments"].to_pylist()
        [[0.0, 0.0, 8.0]]
    """
    save = "outcomes" if outcomes else "summary"
    options = RunOptions(
        save=save, vcg=vcg, oracle=oracle, core=core, seed=seed, time_limit=time_limit
    )
    results, instances = _play("results", instances, mechanism, options)
    if options.oracle:
        optima = solve_table(instances, options)
        repeated = pa.concat_tables([optima] * (len(results) // len(optima)))
        for name in optima.column_names:
            if name not in results.column_names:
                results = results.append_column(name, repeated[name])
    return results


def trace(instances: Instances, mechanism: Mechanisms = "bayes", *, seed: int = 0) -> pa.Table:
    """Hold auctions, and keep every round.

    Args:
        instances: What `draw_instances` or `load_instances` returned.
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
    return _play("rounds", instances, mechanism, options)[0]


def solve_optima(
    instances: Instances, *, time_limit: float = TIME_LIMIT, vcg: bool = False, core: bool = False
) -> pa.Table:
    """Ask the oracle, which knows every value, for each instance's optimum.

    Args:
        instances: What `draw_instances` or `load_instances` returned.
        time_limit: The seconds after which each HiGHS solve is asked to stop. Whatever it has not
            proven by then is null, and `best_welfare` and `welfare_bound` enclose the optimum.
        vcg: Whether to add exact VCG payments, by rising agent.
        core: Whether to add those, and the core payments nearest to them.

    Returns:
        One row for each instance, with the columns of a sweep's `optima`.

    Examples:
        >>> llg = fastclear.load_instances("docs/examples/llg.csv")
        >>> fastclear.solve_optima(llg)["optimal_welfare"].to_pylist()
        [10.0]
    """
    options = RunOptions(time_limit=time_limit, vcg=bool(vcg), core=bool(core))
    return solve_table(_checked(instances), options)


def sample_generative(
    count: int, *, items: int = 12, agents: int = 10, seed: int = 0, **parameters: Any
) -> Economies:
    """Draw economies from the paper's generative model.

    Args:
        count: How many economies to draw.
        items: The items of each.
        agents: The agents of each.
        seed: It fixes every random draw.
        **parameters: The parameters of the distribution `generative`.

    Returns:
        The (count, agents, items) bundles, the (count, agents) values, and the (count, items)
        prices that were drawn with them.

    Examples:
        >>> bundles, values, prices = fastclear.sample_generative(4, items=3, agents=2)
        >>> bundles.shape
        (4, 2, 3)
    """
    model = make_distribution("generative", parameters)
    assert isinstance(model, Generative)
    return model.sample(stream(RunOptions(seed=seed).seed, "economies"), count, items, agents)
