"""Instances from a user's files, with priors and units supplied where they have none."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fastclear_generators import Pool

from ..errors import InputError, shorten, warn
from ..market.instances import (
    LANGUAGES,
    MAX_BIDS,
    MAX_ITEMS,
    Instances,
    concatenate,
    is_modelled,
    with_dummy_items,
)
from .bid_table import to_instances
from .cats import CatsFile
from .columns import Columns, RowCounter
from .priors import Priors
from .sources import Source, describe, read_source

DUMMIES_PRICED = "dummy goods are priced as items, and revenue includes their prices"


@dataclass(frozen=True)
class Reading:
    """How to read a source."""

    train: Source | None = None
    encoding: str | None = None
    decimal: str | None = None
    bid_language: str | None = None
    as_version_1: bool = False  # as the release that began an old sweep read it

    def __post_init__(self) -> None:
        if self.bid_language not in (None, *LANGUAGES):
            raise InputError(
                f"bid_language must be one of or, xor, not {shorten(self.bid_language)}"
            )


def load_instances(
    source: Source,
    *,
    train: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    bid_language: str | None = None,
) -> Instances:
    """Instances from Parquet, CSV, JSON, a sweep folder or a table in memory; or from CATS files,
    one instance each, given as a path, a folder, a pattern or a list.

    Priors are fitted on the bids in `train` if it is given. Otherwise they come from the `prior_`
    columns, or failing that from the other agents' bids, with a warning. `encoding` and `decimal`
    settle what a text file leaves ambiguous. `bid_language` is "or" or "xor": by default what the
    table's own column says, "xor" for CATS files with dummy goods, and otherwise "or".
    """
    return load(source, Reading(train, encoding, decimal, bid_language))


def load(source: Source, reading: Reading) -> Instances:
    name = describe(source)
    counter = RowCounter(name, "instance_id", MAX_BIDS, "instance")
    read = read_source(source, reading.encoding, counter)
    priors = Priors(name, reading.train, reading.encoding, reading.decimal)
    if isinstance(read, Columns):
        instances = to_instances(read, reading.decimal, counter, reading.as_version_1)
        return in_language(priors.supply(instances), reading, name, "bid_language" in read)
    return _from_cats(read, priors, reading)


def in_language(instances: Instances, reading: Reading, name: str, stated: bool) -> Instances:
    """`stated` says whether the instances had a language of their own, which is then overruled."""
    if reading.bid_language is None:
        return instances
    xor = reading.bid_language == "xor"
    if not xor and is_modelled(instances).any():
        raise InputError(f"{name}: gsvm and lsvm have XOR bidders; leave out --bid-language")
    if not xor and instances.dummy is not None and instances.xor.any():
        warn(f"{name}: {DUMMIES_PRICED}")
        return with_dummy_items(instances, instances.dummy)
    if stated and instances.dummy is None and (instances.xor != xor).any():
        warn(f"{name}: its bid_language is replaced by {reading.bid_language!r}")
    return replace(instances, xor=np.full(len(instances), xor), dummy=None)


def _from_cats(files: Mapping[Path, CatsFile], priors: Priors, reading: Reading) -> Instances:
    """Dummy goods are worth nothing, so priors are fitted without them."""
    plain, chosen = [], []
    for number, (path, file) in enumerate(files.items()):
        plain.append(_one_instance(file.pool, number))
        tied = file.with_dummies.n_items > file.pool.n_items
        if reading.bid_language == "xor" and file.dummy is None and file.crossed:
            raise InputError(
                f"{path}: a bid has several dummy goods, which XOR cannot say; use --bid-language "
                "or"
            )
        if reading.bid_language == "xor":
            chosen.append(replace(plain[-1], xor=np.ones(1, bool)))
        elif file.dummy is not None and not (reading.bid_language or reading.as_version_1):
            chosen.append(replace(plain[-1], xor=np.array([tied]), dummy=file.dummy))
        else:
            if file.with_dummies.n_items > MAX_ITEMS:
                raise InputError(
                    f"{path}: {file.with_dummies.n_items:,} goods and dummies; the limit is "
                    f"{MAX_ITEMS:,} items"
                )
            if tied or file.dummy is None:
                cause = "a bid has several dummies, so " * (file.dummy is None)
                warn(f"{path}: {cause}{DUMMIES_PRICED}")
            chosen.append(_one_instance(file.with_dummies, number))
    if any(one.dummy is not None for one in chosen):
        chosen = [
            replace(c, dummy=np.full(len(c.value), -1)) if c.dummy is None else c for c in chosen
        ]

    labels = {}
    if len(files) > 1:
        labels["distribution"] = pa.array([file.distribution for file in files.values()])
    if not reading.as_version_1:
        home = os.path.commonpath([path.absolute().parent for path in files])
        names = (path.absolute().relative_to(home).as_posix() for path in files)
        labels["source"] = pa.array([name.encode(errors="replace").decode() for name in names])
    fitted = priors.supply(replace(concatenate(plain), labels=labels))
    supplied = {
        name: getattr(fitted, name) for name in ("prior_mean", "prior_variance", "unit", "fitted")
    }
    return replace(concatenate(chosen), labels=labels, **supplied)


def _one_instance(pool: Pool, number: int) -> Instances:
    unknown = np.full(len(pool.value), np.nan)
    return Instances(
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
    )
