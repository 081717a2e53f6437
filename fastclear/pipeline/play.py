"""The one way from instances to tables, which `run` and a sweep's shard both take.

read        sources/        files or generators   ->  InstanceArrays
lay out     domains/        InstanceArrays        ->  one Domain for each kind of bidder
play        mechanisms/     a Domain              ->  auctions, in one of the engines
settle      engines/        auctions              ->  Outcomes
tabulate    tables/         Outcomes              ->  Arrow tables
"""

from collections.abc import Sequence
from dataclasses import replace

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
from ..strategies import Deviations
from ..threads import one_blas_thread
from .auctions import Auctioneer, in_one
from .deviations import alone_tables, check_deviators, lone_deviators, together_tables
from .pieces import Run, in_order, in_pieces, joined, oracle_seconds
from .tables.columns import TableColumns
from .tables.optima import optima_table


def profiles_of(instances: InstanceArrays) -> list[Profile]:
    """The profile of each domain in a batch."""
    return [domain.profile() for _, domain in domains_in(instances)]


def obstacle(profiles: Sequence[Profile], mechanisms: Sequence[Mechanism]) -> str | None:
    """The first reason why one of these mechanisms cannot run on one of these domains."""
    reasons = (mechanism.obstacle(profile) for mechanism in mechanisms for profile in profiles)
    return next(filter(None, reasons), None)


def check_oracle(profiles: Sequence[Profile]) -> None:
    """Refuse domains on which the oracle would take too long."""
    for profile in profiles:
        if profile.why_no_optimum:
            raise InputError(f"{profile.why_no_optimum}; have fewer, or do without the oracle")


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
    """The `results` table, and `rounds` and `progress` if they are kept.

    Text is dictionary-encoded unless `decoded`.

    The truthful auctions come first, then those in which all bidders deviate, and then those in
    which one does. None is one worker for each usable core.
    """
    auctioneer = Auctioneer(options, plan, workers, decoded)
    domains = list(domains_in(plan.relabelled(instances)))
    check_deviators(domains, options.deviations)
    truthful = [[auctioneer.hold(own, domain) for _, domain in domains] for own in mechanisms]
    rows = [own for own, _ in domains]
    played = [in_one(list(zip(rows, held, strict=True))) for held in truthful]
    if options.deviations.together:
        played += [together_tables(auctioneer, own, domains) for own in mechanisms]
    if options.deviations.alone:
        auctioneer = replace(auctioneer, has_curves=False)
        for mechanism, held in zip(mechanisms, truthful, strict=True):
            played.append(alone_tables(auctioneer, mechanism, domains, held))
    return {name: pa.concat_tables(tables[name] for tables in played) for name in played[0]}


def run_table(
    name: str,
    instances: InstanceArrays,
    mechanisms: Sequence[Mechanism],
    options: RunOptions,
    workers: int | None = 1,
) -> pa.Table:
    """The table "results" or "rounds" of a run in memory. Results have the optima beside them."""
    instances = playable(instances, mechanisms)
    if options.oracle:
        check_oracle(profiles_of(instances))
    columns = columns_for(instances, mechanisms, options)
    with one_blas_thread():
        table = play_tables(instances, mechanisms, options, columns, workers, decoded=True)[name]
    if options.oracle:
        optima = solve_table(instances, options, workers)
        repeated = _beside_results(optima, instances, mechanisms, options.deviations)
        for column in optima.column_names:
            if column not in table.column_names:
                table = table.append_column(column, repeated[column])
    return table


def _beside_results(
    optima: pa.Table,
    instances: InstanceArrays,
    mechanisms: Sequence[Mechanism],
    deviations: Deviations,
) -> pa.Table:
    """The optimum of each row of `results`."""
    variants = sum(len(mechanism.variants()) for mechanism in mechanisms)
    deviating = variants * len(deviations.strategies)
    blocks = [optima] * (variants + deviating * deviations.together)
    if deviations.alone:
        counts = lone_deviators(list(domains_in(instances)), deviations)
        blocks += [optima.take(np.repeat(np.arange(len(optima)), counts))] * deviating
    return pa.concat_tables(blocks)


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
        profile = domain.profile()
        check_oracle([profile])
        is_shared = domain.solves_in_kernels(options.core)
        seconds = oracle_seconds(profile, options) if is_shared else 0.0
        parts.append(joined(in_pieces("Solving optima", solve, domain, seconds, workers), rows))
    return in_order(parts, len(instances))
