"""The functions that work on instances in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from .errors import InputError
from .formats.parquet import plain
from .market.generative import Economies, Generative
from .market.instances import Instances
from .market.oracle import TIME_LIMIT, solve_optima
from .market.protocol import Cell, make_distribution, stream
from .mechanisms import Mechanism
from .mechanisms.results import Keep, run_mechanisms
from .sweep.sources import source_of
from .sweep.spec import mechanisms_of
from .threads import one_blas_thread

Mechanisms = Mechanism | str | Sequence[Mechanism | str]


def draw_instances(
    distribution: str,
    count: int = 1000,
    *,
    items: int = 12,
    agents: int = 10,
    bids_per_agent: int = 1,
    per_pool: int = 10,
    bids: int = 1000,
    seed: int = 0,
    **parameters: Any,
) -> Instances:
    """Instances by the paper's protocol: the same ones that a sweep with this seed draws.

    `bids` is the size of each pool, and `parameters` are the distribution's own.
    """
    sizes = {"items": items, "agents": agents, "bids_per_agent": bids_per_agent, "bids": bids}
    options = {"distribution": distribution, "instances": count, "per_pool": per_pool, **sizes}
    (cell, count), *others = source_of({**options, "set": parameters}).cells
    if others:
        raise InputError("draw_instances takes one value per option; run_sweep takes lists")
    assert isinstance(cell, Cell)
    with one_blas_thread():
        return cell.draw(Keep(seed=seed).seed, 0, count)


def _tables(instances: Instances, mechanism: Mechanisms, keep: Keep) -> dict[str, pa.Table]:
    if not isinstance(instances, Instances) or not len(instances):
        raise InputError("expected one or more instances from draw_instances or load_instances")
    with one_blas_thread():
        return run_mechanisms(instances, mechanisms_of({"mechanism": mechanism}), keep)


def run(
    instances: Instances,
    mechanism: Mechanisms = "bayes",
    *,
    outcomes: bool = False,
    vcg: bool = False,
    oracle: bool = False,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
) -> pa.Table:
    """One row per auction, with the columns of a sweep's `results`.

    `outcomes` adds winners, costs and prices; `vcg` payments; `oracle` the columns of `optima`.
    `seed` fixes noisy bidders' errors.
    """
    save = "outcomes" if outcomes else "summary"
    keep = Keep(save=save, vcg=vcg, oracle=oracle, seed=seed, time_limit=time_limit)
    results = plain(_tables(instances, mechanism, keep)["results"])
    if oracle:
        optima = solve_optima(instances, time_limit=time_limit).drop_columns("instance_id")
        repeated = pa.concat_tables([optima] * (len(results) // len(optima)))
        for name in repeated.column_names:
            results = results.append_column(name, repeated[name])
    return results


def trace(instances: Instances, mechanism: Mechanisms = "bayes", *, seed: int = 0) -> pa.Table:
    """One row per auction and round, with the columns of a sweep's `rounds`."""
    return plain(_tables(instances, mechanism, Keep(save="rounds", seed=seed))["rounds"])


def sample_generative(
    count: int, *, items: int = 12, agents: int = 10, seed: int = 0, **parameters: Any
) -> Economies:
    """Bundles, values and the prices drawn with them, from the paper's generative model."""
    model = make_distribution("generative", parameters)
    assert isinstance(model, Generative)
    return model.sample(stream(Keep(seed=seed).seed, "economies"), count, items, agents)
