"""Cutting a domain into pieces for threads, and putting the rows of their tables back in order.

A table's rows go variant by variant, and within a variant in the order of the instances.

Threads help only where kernels do most of the work, so these stay on the calling thread:

- users' rules, auctions and `World`s, so that their code need not be safe for threads;
- work of less than about 50 ms;
- `ibundle`, and `mlca` and `hybrid` on fewer than 50 units;
- core payments on small instances, the outcomes of `cca` on worlds, and optima of GSVM and MRVM.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ..domains.base import Domain, Profile
from ..instances import ragged
from ..instances.ragged import Array
from ..options import RunOptions
from ..parallel import available_cores, in_parallel

_LEAST_PIECE = 0.025  # seconds, as estimated: a piece has a few milliseconds of fixed costs
_LEAST_PER_VARIANT = 0.001  # more, since the rows of each variant are cut out of each piece
_WORTH_A_CHUNK = 100  # rows: shorter stretches are copied into order, rather than sliced

_Result = TypeVar("_Result")


class Run(NamedTuple):
    """The table of some consecutive instances of a domain."""

    table: pa.Table
    sizes: Array  # (variants, instances) the rows of each auction


class Part(NamedTuple):
    """The table of one domain of a batch."""

    table: pa.Table
    sizes: list[Array]  # those of its runs
    rows: Array  # (instances,) their positions in the batch


def highs_seconds(profile: Profile, options: RunOptions) -> Any:
    """The rough time of one solve by HiGHS, which takes over where the compiled searches end."""
    bids = np.asarray(profile.bids, float)
    is_hard = (bids > 64) & (not profile.unlisted_bundles)
    hard = np.minimum(is_hard * 1e-5 * bids * np.minimum(bids, 500), options.time_limit)
    return hard + 1e-3 * profile.multi_unit


def oracle_seconds(profile: Profile, options: RunOptions) -> Any:
    """The rough time that the oracle takes for each instance."""
    solves = 1 + 4 * (options.vcg or options.core) + 4 * options.core
    each = 1e-6 * profile.bids + highs_seconds(profile, options) + profile.optimum_seconds
    return solves * each + 1e-4 * options.core


def in_pieces(
    doing: str,
    work: Callable[[Domain], _Result],
    domain: Domain,
    seconds: Any,
    workers: int | None,
    variants: int = 1,
) -> list[_Result]:
    """The results of the work on consecutive pieces of the domain, which threads share.

    `seconds` is the rough time for each instance. None is one worker for each usable core.
    """
    if workers == 1 or domain.runs_users_code:
        return [work(domain)]
    elapsed = np.cumsum(np.broadcast_to(seconds, len(domain)))
    least = _LEAST_PIECE + _LEAST_PER_VARIANT * variants
    worthwhile = min(int(elapsed[-1] / least), len(domain))
    threads = min(workers or available_cores(), worthwhile) if worthwhile > 1 else 1
    if threads == 1:
        return [work(domain)]
    edges = _edges(elapsed, threads, least)

    def work_on(first: int, stop: int) -> _Result:
        return work(domain.part(slice(first, stop)))

    jobs = [functools.partial(work_on, *ends) for ends in itertools.pairwise(edges)]
    return in_parallel(doing, jobs, threads)


def _edges(elapsed: Array, threads: int, least: float) -> list[int]:
    """Where the pieces begin and end. They shrink, so that the threads finish close together."""
    edges = [0]
    done = 0.0
    while edges[-1] < len(elapsed):
        left = elapsed[-1] - done
        size = max(left / (2 * threads), least)
        stop = len(elapsed) if left < 1.5 * size else int(elapsed.searchsorted(done + size))
        edges.append(max(stop, edges[-1] + 1))
        done = elapsed[edges[-1] - 1]
    return edges


def joined(runs: list[Run], rows: Array) -> Part:
    """The table of the domain whose instances are at these rows of the batch."""
    sizes = [run.sizes for run in runs]
    whole = pa.concat_tables(run.table for run in runs)
    variants = len(sizes[0])
    if len(runs) == 1 or variants == 1:
        return Part(whole, sizes, rows)
    lengths = np.array([own.sum(axis=1) for own in sizes])  # (runs, variants)
    if lengths.mean() < _WORTH_A_CHUNK:
        order = np.arange(lengths.size).reshape(lengths.shape).T.ravel()
        return Part(whole.take(ragged.take(ragged.starts(lengths.ravel()), order)[1]), sizes, rows)
    firsts = np.cumsum(lengths, axis=1) - lengths
    stretches = (
        run.table.slice(firsts[k, variant], lengths[k, variant])
        for variant in range(variants)
        for k, run in enumerate(runs)
    )
    return Part(pa.concat_tables(stretches), sizes, rows)


def in_order(parts: list[Part], instances: int) -> pa.Table:
    """The table of a batch of so many instances."""
    if len(parts) == 1:
        return parts[0].table
    auctions = []
    for part in parts:
        sizes = np.hstack(part.sizes)
        numbers = np.arange(len(sizes))[:, None] * instances + part.rows
        auctions.append(np.repeat(numbers.ravel(), sizes.ravel()))
    order = np.argsort(np.concatenate(auctions), kind="stable")
    return pa.concat_tables(part.table for part in parts).take(order)
