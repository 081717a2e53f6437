"""The one way from instances to tables, which `run` and a sweep's shard both take.

read        sources/        files or generators   ->  InstanceArrays
lay out     domains/        InstanceArrays        ->  one Domain for each kind of bidder
play        mechanisms/     a Domain              ->  auctions, in one of the engines
settle      engines/        auctions              ->  Outcomes
tabulate    tables/         Outcomes              ->  Arrow tables
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..domains import domains_in
from ..domains.base import Domain, Profile
from ..errors import InputError, warn
from ..instances.arrays import MAX_ITEMS, InstanceArrays, with_dummy_items
from ..mechanisms import Mechanism
from ..options import RunOptions
from ..sources.load import DUMMIES_PRICED
from ..sources.storage.instance_table import instance_columns
from ..sources.storage.parquet import plain
from ..threads import one_blas_thread
from .pieces import Part, Run, in_order, in_pieces, joined, oracle_seconds
from .tables.columns import TableColumns
from .tables.optima import optima_table
from .tables.results import results_table
from .tables.rounds import rounds_table


def profiles_of(instances: InstanceArrays) -> list[Profile]:
    """The profile of each domain in a batch."""
    return [domain.profile() for _, domain in domains_in(instances)]


def obstacle(profiles: Sequence[Profile], mechanisms: Sequence[Mechanism]) -> str | None:
    """The first reason why one of these mechanisms cannot run on one of these domains."""
    reasons = (mechanism.obstacle(profile) for mechanism in mechanisms for profile in profiles)
    return next(filter(None, reasons), None)


def playable(instances: InstanceArrays, mechanisms: Sequence[Mechanism]) -> InstanceArrays:
    """The instances as these mechanisms can take them, or an error that names the alternative.

    CATS files whose bidders were only assumed to be XOR go back to having dummy goods.
    """
    reason = obstacle(profiles_of(instances), mechanisms)
    if reason is None:
        return instances
    if instances.dummy is None:
        raise InputError(reason)
    priced = with_dummy_items(instances, instances.dummy)
    if remaining := obstacle(profiles_of(priced), mechanisms):
        raise InputError(remaining)
    warn(f"{DUMMIES_PRICED}, since {reason}")
    if priced.n_items.max() > MAX_ITEMS:
        raise InputError(
            f"{priced.n_items.max():,} goods and dummies; the limit is {MAX_ITEMS:,} items"
        )
    return priced


def columns_for(
    instances: InstanceArrays, mechanisms: Sequence[Mechanism], options: RunOptions
) -> TableColumns:
    """The columns of a run on instances that are in memory."""
    stored = instance_columns(instances)
    return TableColumns.of(instances.labels, stored, profiles_of(instances), mechanisms, options)


def play_tables(
    instances: InstanceArrays,
    mechanisms: Sequence[Mechanism],
    options: RunOptions,
    plan: TableColumns,
    workers: int | None = 1,
    decoded: bool = False,
) -> dict[str, pa.Table]:
    """The `results` table, and `rounds` if it is kept. Text is dictionary-encoded unless `decoded`.

    None is one worker for each usable core.
    """
    domains = list(domains_in(plan.relabelled(instances)))
    tables: dict[str, list[pa.Table]] = {}
    for mechanism in mechanisms:
        variants = len(mechanism.variants())
        parts: dict[str, list[Part]] = {}
        for rows, domain in domains:
            seconds = 0.0 if workers == 1 else _playing_seconds(mechanism, domain, options)
            play = functools.partial(_play_runs, mechanism, options, plan, decoded)
            pieces = in_pieces("Playing auctions", play, domain, seconds, workers, variants)
            runs = [run for piece in pieces for run in piece]
            for name in runs[0]:
                parts.setdefault(name, []).append(joined([run[name] for run in runs], rows))
        for name, own in parts.items():
            tables.setdefault(name, []).append(in_order(own, len(instances)))
    return {name: pa.concat_tables(own) for name, own in tables.items()}


def _playing_seconds(mechanism: Mechanism, domain: Domain, options: RunOptions) -> Any:
    """The rough time for each instance, or zero if threads are not to share the work."""
    profile = domain.profile()
    if not mechanism.gains_from_threads(profile, options):
        return 0.0
    economies = 1 + options.vcg * profile.agents
    return len(mechanism.variants()) * mechanism.effort(profile).seconds * economies


def _play_runs(
    mechanism: Mechanism, options: RunOptions, plan: TableColumns, decoded: bool, domain: Domain
) -> list[dict[str, Run]]:
    """The tables of consecutive runs of the domain's instances."""
    finished = plain if decoded else lambda table: table
    runs = []
    for outcomes in mechanism.play(domain, options):
        outcomes.domain.check_outcomes(outcomes.cleared, outcomes.awards, outcomes.noisy)
        one_each = np.broadcast_to(1, outcomes.rounds.shape)
        runs.append({"results": Run(finished(results_table(outcomes, mechanism, plan)), one_each)})
        if outcomes.history is not None:
            rounds = finished(rounds_table(outcomes, mechanism, plan))
            runs[-1]["rounds"] = Run(rounds, outcomes.rounds)
    return runs


def run_table(
    name: str,
    instances: InstanceArrays,
    mechanisms: Sequence[Mechanism],
    options: RunOptions,
    workers: int | None = 1,
) -> pa.Table:
    """The table "results" or "rounds" of a run in memory. Results have the optima beside them."""
    instances = playable(instances, mechanisms)
    columns = columns_for(instances, mechanisms, options)
    with one_blas_thread():
        table = play_tables(instances, mechanisms, options, columns, workers, decoded=True)[name]
    if options.oracle:
        optima = solve_table(instances, options, workers)
        repeated = pa.concat_tables([optima] * (len(table) // len(optima)))
        for column in optima.column_names:
            if column not in table.column_names:
                table = table.append_column(column, repeated[column])
    return table


def solve_table(
    instances: InstanceArrays, options: RunOptions, workers: int | None = 1
) -> pa.Table:
    """The `optima` table."""
    vcg = options.vcg or options.core

    def solve(domain: Domain) -> Run:
        found = domain.optima(options.time_limit, vcg, options.core)
        table = optima_table(domain.instances.ids, found, vcg, options.core)
        return Run(table, np.ones((1, len(domain)), np.int64))

    parts = []
    for rows, domain in domains_in(instances):
        is_shared = domain.solves_in_kernels(options.core)
        seconds = oracle_seconds(domain.profile(), options) if is_shared else 0.0
        parts.append(joined(in_pieces("Solving optima", solve, domain, seconds, workers), rows))
    return in_order(parts, len(instances))
