"""The functions that work on instances in memory."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from .errors import InputError
from .exact.highs import TIME_LIMIT
from .exact.oracle import solve_optima
from .formats.parquet import plain
from .market.generative import Economies, Generative
from .market.instances import Instances, concatenate
from .market.protocol import make_distribution
from .market.streams import stream
from .mechanisms import Mechanism
from .play.engine import playable
from .sweep.cells import drawn_cells
from .sweep.spec import NAMES, Options, mechanisms_of, named
from .tables.columns import relabelled, renamings
from .tables.keep import Keep
from .tables.results import run_mechanisms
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
    bid_language: str | None = None,
    with_replacement: bool = False,
    **parameters: Any,
) -> Instances:
    """Instances by the paper's protocol: the same ones that a sweep with this seed draws.

    `bids` is the size of each pool, and `parameters` are the distribution's own. Sizes do not
    apply to `gsvm` and `lsvm`, whose instances are the worlds from `first_world` on.
    """
    sizes = {"items": items, "agents": agents, "bids_per_agent": bids_per_agent, "bids": bids}
    options: dict[str, Any] = {
        "distribution": distribution,
        "instances": count,
        "per_pool": per_pool,
        **sizes,
    }
    options |= {"with_replacement": with_replacement, "set": parameters}
    options |= {"bid_language": bid_language} if bid_language is not None else {}
    (cell, count), *others = drawn_cells(options).cells
    if others:
        raise InputError("draw_instances takes one value per option; run_sweep takes lists")
    with one_blas_thread():
        return cell.draw(Keep(seed=seed).seed, 0, count)


def instance_stream(options: Options, seed: int, block: int) -> Iterator[Instances]:
    """Blocks of drawn instances without end, taking the cells of these options in turn."""
    own = {name: value for name, value in options.items() if name in NAMES}
    parameters = {name: value for name, value in options.items() if name not in NAMES}
    cells = [cell for cell, _ in drawn_cells(named({**own, "set": parameters})).cells]
    per_pool = getattr(cells[0], "per_pool", 1)
    size = per_pool * -(-block // (len(cells) * per_pool))
    for first in itertools.count(0, size):
        with one_blas_thread():
            drawn = [replace(cell.draw(seed, first, first + size), labels={}) for cell in cells]
        yield concatenate(drawn)[np.arange(size * len(cells)).reshape(len(cells), -1).T.ravel()]


def _table(
    name: str, instances: Instances, mechanism: Mechanisms, keep: Keep
) -> tuple[pa.Table, Instances]:
    if not isinstance(instances, Instances) or not len(instances):
        raise InputError("expected one or more instances from draw_instances or load_instances")
    mechanisms = mechanisms_of({"mechanism": mechanism})
    instances = playable(instances, mechanisms)
    instances = relabelled(
        instances, renamings(instances.labels, bool(instances.xor.any()), mechanisms, keep)
    )
    with one_blas_thread():
        return plain(run_mechanisms(instances, mechanisms, keep, name == "rounds")[name]), instances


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
    """One row per auction, with the columns of a sweep's `results`.

    `outcomes` adds winners, costs and prices; `vcg` the auction's own payments; and `oracle` the
    columns of `optima`, with exact payments for `vcg` and `core`. `seed` fixes noisy bidders'
    errors.
    """
    save = "outcomes" if outcomes else "summary"
    keep = Keep(save=save, vcg=vcg, oracle=oracle, core=core, seed=seed, time_limit=time_limit)
    results, instances = _table("results", instances, mechanism, keep)
    if keep.oracle:
        optima = solve_optima(instances, time_limit=time_limit, vcg=vcg, core=core)
        repeated = pa.concat_tables([optima] * (len(results) // len(optima)))
        for name in (name for name in optima.column_names if name not in results.column_names):
            results = results.append_column(name, repeated[name])
    return results


def trace(instances: Instances, mechanism: Mechanisms = "bayes", *, seed: int = 0) -> pa.Table:
    """One row per auction and round, with the columns of a sweep's `rounds`."""
    return _table("rounds", instances, mechanism, Keep(save="rounds", seed=seed))[0]


def sample_generative(
    count: int, *, items: int = 12, agents: int = 10, seed: int = 0, **parameters: Any
) -> Economies:
    """Bundles, values and the prices drawn with them, from the paper's generative model."""
    model = make_distribution("generative", parameters)
    assert isinstance(model, Generative)
    return model.sample(stream(Keep(seed=seed).seed, "economies"), count, items, agents)
