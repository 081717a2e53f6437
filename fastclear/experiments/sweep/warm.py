"""Compiling a sweep's kernels once, before its shards need them, by running them on toys."""

import functools
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

import numpy as np

from fastclear_generators import Distribution, Paths, Regions
from fastclear_generators.growth import Growth

from ...instances.prior import fit_prior
from ...kernels.loop import rounds
from ...kernels.machine.cache import announce_if_missing
from ...mechanisms import Mechanism
from ...pipeline.play import columns_for, obstacle, play_tables, profiles_of, solve_table
from ...sources.drawing.protocol import draw_pool
from ...threads import POLL, patiently
from .executors import Errand, Executor, Processes
from .packing import pack
from .plan import Plan


def compile_kernels(plan: Plan, executor: Executor) -> None:
    """Play the toys. Each worker compiles any kernel that they miss, which is safe but slower.

    Workers on this machine share the toys out, and find each other's kernels in the cache.
    """
    rehearsals = map(Errand, _calls(plan))
    if not isinstance(executor, Processes):
        for rehearsal in rehearsals:
            patiently(None, rehearsal.run)
        return
    announce_if_missing(rounds.play)
    running = [executor.submit(pack(rehearsal)) for rehearsal in rehearsals]
    while wait(running, POLL).not_done:  # a shard will meet any error again, and report it
        pass


def _calls(plan: Plan) -> list[Callable[[], Any]]:
    """One for each set of kernels. The mechanisms come first, since theirs take longest."""
    kinds = {_kernels_of(mechanism): mechanism for mechanism in plan.mechanisms}
    brief = [own for mechanism in kinds.values() if (own := mechanism.rehearsal())]
    cells = {(own.profile().name, own.profile().xor): own for own, _ in plan.source.cells}
    options = plan.options.truthful()  # a user's strategy might not expect a toy
    calls: list[Callable[[], Any]] = []
    for toy in filter(None, (cell.toy() for cell in cells.values())):
        for able in ([own] for own in brief if not obstacle(profiles_of(toy), [own])):
            columns = columns_for(toy, able, options)
            calls.append(functools.partial(play_tables, toy, able, options, columns))
        if options.oracle:
            calls.append(functools.partial(solve_table, toy, options))
    drawn = [getattr(cell, "distribution", None) for cell, _ in plan.source.cells]
    for kind, usual in ((Growth, Regions()), (Paths, Paths())):
        if any(isinstance(distribution, kind) for distribution in drawn):
            calls.append(functools.partial(_draw_and_fit, usual))
    return calls


def _draw_and_fit(distribution: Distribution) -> None:
    draw_pool("toy", distribution, items=12, bids=200, seed=0, index=0)
    fit_prior(np.eye(2), np.ones(2))


def _kernels_of(mechanism: Mechanism) -> tuple:
    """The options that choose among kernels."""
    options = {name: getattr(mechanism, name) for name in mechanism.declared()}
    choices = (value for value in options.values() if isinstance(value, str))
    return type(mechanism), bool(options.get("tolerance")), *choices
