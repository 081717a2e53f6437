"""Instances from a user's file, with priors and units supplied where it has none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastclear_generators import Pool

from ..errors import InputError, warn
from ..market import ragged
from ..market.instances import MAX_BIDS, MAX_ITEMS, Instances, default_unit
from ..market.prior import bundle_matrix, cross_fit, fit_prior
from ..market.ragged import Array
from ..threads import one_blas_thread
from .bid_table import read_bids, to_instances
from .bundles import Bundles
from .cats import CatsFile
from .columns import RowCounter
from .money import LARGEST
from .sources import Source, describe, read_source

_MAX_TRAINING_BIDS = 2_000_000
# Past this many agents, or this many bids and items, one fit per agent would take too long.
_LEAVE_ONE_OUT_AGENTS, _LEAVE_ONE_OUT_RANK = 100, 512
_MAX_FOLDS = 10
_MAX_UNITS = 1e12


def load_instances(
    source: Source,
    *,
    train: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instances:
    """Instances from Parquet, CSV, a CATS file, a sweep folder, or a table in memory.

    Priors are fitted on the bids in `train` if it is given. Otherwise they come from the `prior_`
    columns, or failing that from the other agents' bids, with a warning. `encoding` and `decimal`
    settle what a text file leaves ambiguous.
    """
    name = describe(source)
    counter = RowCounter(name, "instance_id", MAX_BIDS, "instance")
    read = read_source(source, encoding, counter)
    if isinstance(read, CatsFile):
        instances = _one_instance(name, read.with_dummies)
        valued = Bundles(read.pool.start, read.pool.items, None)  # dummies are worth nothing
    else:
        instances = to_instances(read, decimal, counter)
        valued = Bundles(instances.bundle_start, instances.items, instances.item_names)

    mean, variance, unit = instances.prior_mean, instances.prior_variance, instances.unit
    given = not np.isnan(mean[0])
    if train is not None:
        if given:
            warn(f"{name}: its prior_ columns are replaced by the fit on {describe(train)}")
        mean, variance = _trained(valued, train, encoding, decimal)
    elif not given:
        mean, variance = _cross_fitted(name, instances, valued)
    if np.isnan(unit[0]):
        unit = default_unit(instances.bid_start, mean, variance)

    reach = np.maximum.reduceat(np.abs(mean) + np.sqrt(variance), instances.bid_start[:-1])
    for row in np.flatnonzero((unit < 1 / LARGEST) | (reach > _MAX_UNITS * unit))[:1]:
        raise InputError(
            f"{name}, instance {instances.ids[row]}: the unit {unit[row]:g} is too small; it must "
            f"be at least {1 / LARGEST:g}, and priors at most {_MAX_UNITS:g} units"
        )
    return replace(instances, prior_mean=mean, prior_variance=variance, unit=unit)


def _one_instance(name: str, pool: Pool) -> Instances:
    if pool.n_items > MAX_ITEMS:
        raise InputError(
            f"{name}: {pool.n_items:,} goods and dummies; the limit is {MAX_ITEMS:,} items"
        )
    unknown = np.full(len(pool.value), np.nan)
    return Instances(
        ids=np.zeros(1, np.int64),
        n_items=np.array([pool.n_items]),
        unit=unknown[:1],
        noise_key=np.zeros(1, np.int64),
        bid_start=np.array([0, len(pool.value)]),
        agent=pool.bidder,
        value=pool.value,
        prior_mean=unknown,
        prior_variance=unknown,
        bundle_start=pool.start,
        items=pool.items.astype(np.int32),
    )


def _trained(
    bundles: Bundles, train: Source, encoding: str | None, decimal: str | None
) -> tuple[Array, Array]:
    name = describe(train)
    read = read_source(train, encoding, RowCounter(name, None, _MAX_TRAINING_BIDS, "training file"))
    if isinstance(read, CatsFile):
        past, values = Bundles(read.pool.start, read.pool.items, None), read.pool.value
    else:
        past, money = read_bids(read, decimal)
        values = money["value"]
    items = past.items
    if past.names is not None:
        if bundles.names is None:
            raise InputError(f"{name}: its items are names, but the instances' are numbers")
        number = {item: k for k, item in enumerate(bundles.names)}
        items = np.array([number.setdefault(item, len(number)) for item in past.names])[items]
    elif bundles.names is not None:
        raise InputError(f"{name}: its items are numbers, but the instances' are names")
    unseen = np.setdiff1d(bundles.items, items)
    if len(unseen):
        example = bundles.names[unseen[0]] if bundles.names else int(unseen[0])
        warn(f"{name}: no bid on {len(unseen)} of the items, such as {example!r}: they add no mean")
    width = max(items.max(), bundles.items.max()) + 1
    with one_blas_thread():
        prior = fit_prior(bundle_matrix(past.start, items, width), values)
        return prior.predict(bundle_matrix(bundles.start, bundles.items, width))


def _cross_fitted(name: str, instances: Instances, bundles: Bundles) -> tuple[Array, Array]:
    agent_start, agent = instances._agents()
    agents = np.diff(agent_start)
    if agents.min() < 2:
        raise InputError(
            f"{name}, instance {instances.ids[agents.argmin()]}: one agent, so no other bids to "
            "fit a prior on; add prior_mean and prior_variance columns, or give --train"
        )
    rank = np.minimum(np.diff(instances.bid_start), instances.n_items)
    large = (agents > _LEAVE_ONE_OUT_AGENTS) | (rank > _LEAVE_ONE_OUT_RANK)
    folds = np.where(large, np.minimum(agents, _MAX_FOLDS), agents)
    how = f", in {_MAX_FOLDS} folds" if (folds < agents).any() else ""
    warn(f"{name}: no priors given, so each agent's is fitted on the other agents' bids{how}")
    owner = ragged.owners(instances.bid_start)
    fold = (agent - agent_start[owner]) % folds[owner]
    matrix = bundle_matrix(bundles.start, bundles.items, bundles.items.max() + 1)
    mean, variance = np.empty((2, len(fold)))
    with one_blas_thread():
        for bids in map(slice, instances.bid_start[:-1], instances.bid_start[1:]):
            mean[bids], variance[bids] = cross_fit(matrix[bids], instances.value[bids], fold[bids])
    return mean, variance
