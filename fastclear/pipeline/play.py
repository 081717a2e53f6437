"""The one way from instances to tables, which `run` and a sweep's shard both take.

read        sources/        files or generators   ->  InstanceArrays
lay out     domains/        InstanceArrays        ->  one Domain for each kind of bidder
play        mechanisms/     a Domain              ->  auctions, in one of the engines
settle      engines/        auctions              ->  Outcomes
tabulate    tables/         Outcomes              ->  Arrow tables
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..domains import domains_in
from ..domains.base import Profile
from ..errors import InputError, warn
from ..instances.arrays import MAX_ITEMS, InstanceArrays, with_dummy_items
from ..instances.ragged import Array
from ..mechanisms import Mechanism
from ..options import RunOptions
from ..sources.load import DUMMIES_PRICED
from ..sources.storage.instance_table import instance_columns
from ..sources.storage.parquet import plain
from ..threads import one_blas_thread
from .tables.columns import TableColumns
from .tables.optima import optima_table
from .tables.results import results_table
from .tables.rounds import rounds_table

Part = tuple[pa.Table, Array]  # some rows of a table, and the place of each in the whole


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
) -> dict[str, pa.Table]:
    """The `results` table, and `rounds` if it is kept. Text columns are dictionary-encoded."""
    domains = list(domains_in(plan.relabelled(instances)))
    tables: dict[str, list[pa.Table]] = {"results": [], "rounds": []}
    for mechanism in mechanisms:
        variants = mechanism.variants()
        results: list[Part] = []
        rounds: list[Part] = []
        for rows, domain in domains:
            done = 0
            for outcomes in mechanism.play(domain, options):
                outcomes.domain.check_outcomes(outcomes.cleared, outcomes.awards, outcomes.noisy)
                own = rows[done : done + len(outcomes.domain)]
                done += len(own)
                places = np.zeros(0, np.int64)  # a lone part is in order as it is
                if len(own) < len(instances):
                    places = (np.arange(len(variants))[:, None] * len(instances) + own).ravel()
                results.append((results_table(outcomes, mechanism, plan), places))
                if outcomes.history is not None:
                    repeats = outcomes.rounds.ravel()[: len(places)]
                    rounds.append(
                        (rounds_table(outcomes, mechanism, plan), np.repeat(places, repeats))
                    )
        tables["results"].append(_in_order(results))
        if rounds:
            tables["rounds"].append(_in_order(rounds))
    return {name: pa.concat_tables(parts) for name, parts in tables.items() if parts}


def run_table(
    name: str, instances: InstanceArrays, mechanisms: Sequence[Mechanism], options: RunOptions
) -> pa.Table:
    """The table "results" or "rounds" of a run in memory. Results have the optima beside them."""
    instances = playable(instances, mechanisms)
    columns = columns_for(instances, mechanisms, options)
    with one_blas_thread():
        table = plain(play_tables(instances, mechanisms, options, columns)[name])
    if options.oracle:
        optima = solve_table(instances, options)
        repeated = pa.concat_tables([optima] * (len(table) // len(optima)))
        for column in optima.column_names:
            if column not in table.column_names:
                table = table.append_column(column, repeated[column])
    return table


def solve_table(instances: InstanceArrays, options: RunOptions) -> pa.Table:
    """The `optima` table."""
    vcg = options.vcg or options.core
    parts = []
    for rows, domain in domains_in(instances):
        found = domain.optima(options.time_limit, vcg, options.core)
        parts.append((optima_table(domain.instances.ids, found, vcg, options.core), rows))
    return _in_order(parts)


def _in_order(parts: list[Part]) -> pa.Table:
    if len(parts) == 1:
        return parts[0][0]
    order = np.argsort(np.concatenate([places for _, places in parts]), kind="stable")
    return pa.concat_tables(table for table, _ in parts).take(order)
