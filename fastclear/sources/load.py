"""Instances from a user's files, with priors and units supplied where they have none."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fastclear_generators import Pool

from ..errors import InputError, warn
from ..instances.arrays import MAX_BIDS, MAX_ITEMS, InstanceArrays, concatenate, with_dummy_items
from ..instances.ragged import Array
from .bid_tables.bid_table import to_instances
from .bid_tables.columns import Columns, RowCounter
from .bid_tables.supply import by_item, by_number
from .opening import describe, read_source
from .other_tools.cats import CatsFile
from .priors import Priors, warn_of_replayed_priors
from .reading import Reading, Source
from .storage.schema import FORMAT_VERSION, VERSION_KEY

DUMMIES_PRICED = "dummy goods are priced as items, and revenue includes their prices"


def load(source: Source, reading: Reading) -> InstanceArrays:
    """The instances in a source, with their priors."""
    name = describe(source)
    counter = RowCounter(name, "instance_id", MAX_BIDS, "instance")
    read = read_source(source, reading, counter)
    priors = Priors(name, reading)
    if isinstance(read, Columns):
        instances = to_instances(read, counter)
        instances = replace(instances, replays_own_priors=warn_of_replayed_priors(source, reading))
        return in_language(priors.supply(instances), reading, name, "bid_language" in read.used)
    if reading.columns or reading.ignore:
        flag = "--column" if reading.columns else "--ignore"
        raise InputError(f"{name}: CATS files have no columns; leave out {flag}")
    return _from_cats(read, priors, reading)


def load_stored(name: str, table: pa.Table) -> InstanceArrays:
    """The instances in some rows of a sweep's own table, which has their priors and units."""
    counter = RowCounter(name, "instance_id", MAX_BIDS, "instance")
    stamped = table.replace_schema_metadata({VERSION_KEY: str(FORMAT_VERSION)})
    return to_instances(Columns.of(name, stamped, Reading()), counter)


def in_language(
    instances: InstanceArrays, reading: Reading, name: str, stated: bool
) -> InstanceArrays:
    """`stated` says whether the instances had a language of their own, which is then overruled."""
    if reading.bid_language is None:
        return instances
    xor = reading.bid_language == "xor"
    if not xor and instances.worlds is not None:
        raise InputError(f"{name}: value models have XOR bidders; leave out --bid-language")
    if not xor and instances.dummy is not None and instances.xor.any():
        warn(f"{name}: {DUMMIES_PRICED}")
        return with_dummy_items(instances, instances.dummy)
    if stated and instances.dummy is None and (instances.xor != xor).any():
        warn(f"{name}: its bid_language is replaced by {reading.bid_language!r}")
    return replace(instances, xor=np.full(len(instances), xor), dummy=None)


def _from_cats(files: Mapping[Path, CatsFile], priors: Priors, reading: Reading) -> InstanceArrays:
    """Dummy goods are worth nothing, so priors are fitted without them."""
    plain = []
    chosen = []
    for number, (path, file) in enumerate(files.items()):
        supply = _supply_of(path, file, reading)
        plain.append(_one_instance(file.pool, number, supply))
        tied = file.with_dummies.n_items > file.pool.n_items
        if reading.bid_language == "xor" and file.dummy is None and file.crossed:
            raise InputError(
                f"{path}: a bid has several dummy goods, which XOR cannot say; use --bid-language "
                "or"
            )
        if reading.bid_language == "xor":
            chosen.append(replace(plain[-1], xor=np.ones(1, bool)))
        elif file.dummy is not None and not (reading.bid_language or reading.version == 1):
            chosen.append(replace(plain[-1], xor=np.array([tied]), dummy=file.dummy))
        else:
            if file.with_dummies.n_items > MAX_ITEMS:
                raise InputError(
                    f"{path}: {file.with_dummies.n_items:,} goods and dummies; the limit is "
                    f"{MAX_ITEMS:,} items"
                )
            if tied or file.dummy is None:
                cause = "a bid has several dummies, so " if file.dummy is None else ""
                warn(f"{path}: {cause}{DUMMIES_PRICED}")
            chosen.append(_one_instance(file.with_dummies, number, supply))
    if any(one.dummy is not None for one in chosen):
        chosen = [
            replace(c, dummy=np.full(len(c.value), -1)) if c.dummy is None else c for c in chosen
        ]

    labels = {}
    if len(files) > 1:
        labels["distribution"] = pa.array([file.distribution for file in files.values()])
    if reading.version > 1:
        home = os.path.commonpath([path.absolute().parent for path in files])
        names = (path.absolute().relative_to(home).as_posix() for path in files)
        labels["source"] = pa.array([name.encode(errors="replace").decode() for name in names])
    fitted = priors.supply(replace(concatenate(plain), labels=labels))
    supplied = {
        name: getattr(fitted, name) for name in ("prior_mean", "prior_variance", "unit", "fitted")
    }
    return replace(concatenate(chosen), labels=labels, **supplied)


def _supply_of(path: Path, file: CatsFile, reading: Reading) -> Array | None:
    """The (1, items) supply of a CATS file, unless it is one of each."""
    supply = file.supply
    if reading.supply is not None:
        if supply is not None:
            raise InputError(f"{path}: its `maximums` line gives the supply; leave out --supply")
        given = reading.supply
        if file.may_count_from_one and isinstance(given, list):
            given = by_number(str(path), given, file.pool.items)
        supply = by_item(str(path), given, None)
        if len(supply) > file.pool.n_items:
            raise InputError(f"{path}: --supply lists more than its {file.pool.n_items} goods")
    return None if supply is None or supply.max() == 1 else supply[None]


def _one_instance(pool: Pool, number: int, supply: Array | None) -> InstanceArrays:
    unknown = np.full(len(pool.value), np.nan)
    return InstanceArrays(
        ids=np.array([number]),
        n_items=np.array([pool.n_items]),
        unit=unknown[:1],
        noise_key=np.array([number]),
        xor=np.zeros(1, bool),
        bid_start=np.array([0, len(pool.value)]),
        agent=pool.bidder.astype(np.int32),
        value=pool.value,
        prior_mean=unknown,
        prior_variance=unknown,
        bundle_start=pool.start,
        items=pool.items.astype(np.int32),
        supply=supply,
    )
