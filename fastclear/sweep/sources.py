"""Where a sweep's instances come from: distributions, the user's pools, or the user's table."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import fastclear_generators
from fastclear_generators.base import MAX_POOL_BIDS
from fastclear_generators.checks import checked_number

from ..errors import InputError, unknown_name
from ..formats.load import load_instances
from ..formats.pools import read_pools
from ..formats.sources import describe
from ..market.instances import MAX_BIDS, MAX_ITEMS, Instances
from ..market.protocol import DISTRIBUTIONS, Cell, UserPool, make_distribution
from .spec import DRAW_OPTIONS, SAMPLE_OPTIONS, Options, as_list, listed, product, single

MAX_CELLS = 10_000
MAX_INSTANCES = 1_000_000_000  # per cell
_ID_BLOCKS = 9_000_000  # of MAX_INSTANCES ids each: every id is exact as a double, and so in JSON
_MAX_LEVELS = 50
_LABEL_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string()}


@dataclass(frozen=True)
class Source:
    cells: list[tuple[Cell | Instances, int]]  # each with its number of instances
    axes: list[str]  # the columns of `results` that tell the report's cells apart
    resolved: Options  # what fixes the instances
    files: Options  # where they were read from, which does not


def source_of(options: Options) -> Source:
    if "from" in options:
        _refuse(options, "from", (*DRAW_OPTIONS, *SAMPLE_OPTIONS, "pools_from"))
        return _from_table(options)
    if "train" in options:
        raise InputError("train goes with from; drawn instances fit their priors on their pools")
    if "pools_from" in options:
        _refuse(options, "pools_from", DRAW_OPTIONS)
        return _from_pools(options)
    return _drawn(options)


def _refuse(options: Options, source: str, others: tuple[str, ...]) -> None:
    for name in others:
        if name in options:
            flags = (f"--{word.replace('_', '-')}" for word in (name, source))
            raise InputError("{} cannot be combined with {}".format(*flags))


def whole(options: Options, name: str, default: int, high: int) -> int:
    return checked_number(name, single(name, options.get(name, default)), 1, high, whole=True)


def _wholes(options: Options, name: str, default: int, high: int) -> list[int]:
    values = listed(name, options.get(name, default))
    return [checked_number(name, value, 1, high, whole=True) for value in values]


def _sampling(options: Options) -> Options:
    sampling: Options = {
        "agents": _wholes(options, "agents", 10, MAX_BIDS),
        "bids_per_agent": _wholes(options, "bids_per_agent", 1, MAX_BIDS),
        "per_pool": whole(options, "per_pool", 10, MAX_INSTANCES),
    }
    bids = max(sampling["agents"]) * max(sampling["bids_per_agent"])
    if bids > MAX_BIDS:
        raise InputError(f"{bids:,} bids per instance; the limit is {MAX_BIDS:,}")
    return sampling


def _cells(kinds: list[Options], sampling: Options) -> tuple[list[Cell], list[str]]:
    """Each kind of pool with each size of instance, and the axes that this adds."""
    sizes = {name: sampling[name] for name in ("agents", "bids_per_agent")}
    cells: dict[int, Cell] = {}
    for chosen in product({"kind": kinds, **sizes}, MAX_CELLS, "cells"):
        kind = chosen.pop("kind")
        labels = {"distribution": pa.scalar(kind["name"]), **kind.get("labels", {})}
        if sampling["bids_per_agent"] != [1]:
            labels["bids_per_agent"] = pa.scalar(chosen["bids_per_agent"])
        cell = Cell(**{**kind, "labels": labels}, **chosen, per_pool=sampling["per_pool"])
        block = cell.digest() % _ID_BLOCKS
        while block in cells:
            block = (block + 1) % _ID_BLOCKS
        cells[block] = replace(cell, first_id=block * MAX_INSTANCES)
    columns = {"agents": "n_agents", "bids_per_agent": "bids_per_agent"}
    return [*cells.values()], [columns[name] for name, values in sizes.items() if len(values) > 1]


def distributions_of(options: Options) -> list[tuple[str, Any]]:
    """Each named distribution under every combination of the parameters that it has."""
    names = listed(
        "distribution", options.get("distribution", [*fastclear_generators.DISTRIBUTIONS])
    )
    settings = {name: listed(name, values) for name, values in options.get("set", {}).items()}
    known = {name: list(asdict(make_distribution(name, {}))) for name in names}
    for parameter in settings:
        if not any(parameter in own for own in known.values()):
            every = dict.fromkeys(name for own in known.values() for name in own)
            raise unknown_name(f"parameter of {', '.join(names)}:", parameter, every)
    return [
        (name, make_distribution(name, chosen))
        for name, own in known.items()
        for chosen in product({p: v for p, v in settings.items() if p in own}, MAX_CELLS, "cells")
    ]


def _drawn(options: Options) -> Source:
    distributions, sampling = distributions_of(options), _sampling(options)
    items = _wholes(options, "items", 12, MAX_ITEMS)
    bids = whole(options, "bids", 1000, MAX_POOL_BIDS)
    count = whole(options, "instances", 1000, MAX_INSTANCES)
    parameters = sorted(options.get("set", {}))
    types = {
        spec.name: _LABEL_TYPES[type(spec.default)]
        for kind in DISTRIBUTIONS.values()
        for spec in fields(kind)
    }
    kinds = []
    for chosen in product({"named": distributions, "items": items}, MAX_CELLS, "cells"):
        name, distribution = chosen.pop("named")
        labels = {p: pa.scalar(getattr(distribution, p, None), types[p]) for p in parameters}
        kinds.append(
            {
                "name": name,
                "distribution": distribution,
                "pool_bids": bids,
                "labels": labels,
                **chosen,
            }
        )
    cells, axes = _cells(kinds, sampling)
    settings = {
        p: list(dict.fromkeys(getattr(d, p) for _, d in distributions if hasattr(d, p)))
        for p in parameters
    }
    swept = [p for p in parameters if len(settings[p]) > 1] + ["n_items"] * (len(items) > 1)
    names = list(dict(distributions))
    resolved = {"distribution": names, "set": settings, "items": items, "bids": bids, **sampling}
    return Source([(cell, count) for cell in cells], ["distribution", *swept, *axes], resolved, {})


def _reading(options: Options) -> Options:
    return {
        name: str(options[name]) if name in options else None for name in ("encoding", "decimal")
    }


def _from_pools(options: Options) -> Source:
    sampling, paths = _sampling(options), [Path(path) for path in as_list(options["pools_from"])]
    needed = 2 * max(sampling["agents"]) * max(sampling["bids_per_agent"])
    grouped: dict[str, list[UserPool]] = {}
    digest = hashlib.sha256()
    for found in read_pools(paths, **_reading(options)):
        if len(found.pool.value) < max(needed - 1, 2):
            raise InputError(
                f"{found.source}: a pool of {len(found.pool.value)} bids is too small; half trains "
                f"the prior and half must hold an instance's {needed // 2}. Lower --agents"
            )
        grouped.setdefault(found.distribution, []).append(found)
        digest.update(repr((found.distribution, found.source, found.pool.n_items)).encode())
        for array in (found.pool.start, found.pool.items, found.pool.value):
            digest.update(array.astype(np.float64).data)
    kinds = [
        {"name": name, "distribution": None, "items": 0, "pool_bids": 0, "pools": tuple(pools)}
        for name, pools in grouped.items()
    ]
    cells, axes = _cells(kinds, sampling)
    counted: list[tuple[Cell | Instances, int]] = [
        (cell, whole(options, "instances", len(cell.pools) * cell.per_pool, MAX_INSTANCES))
        for cell in cells
    ]
    resolved = {"pools_from": digest.hexdigest()[:16], **sampling}
    return Source(counted, ["distribution", *axes], resolved, {"pools_from": list(map(str, paths))})


def _from_table(options: Options) -> Source:
    instances = options["from"]
    if not isinstance(instances, Instances):
        instances = load_instances(instances, train=options.get("train"), **_reading(options))
    count = min(whole(options, "instances", len(instances), MAX_INSTANCES), len(instances))
    files: Options = {
        name: describe(options[name]) for name in ("from", "train") if name in options
    }
    return Source([(instances, count)], _axes(instances), {"from": instances._digest()[:16]}, files)


def _axes(instances: Instances) -> list[str]:
    """The labels and sizes that split a user's instances into a few sizeable groups."""
    sizes = {"n_items": instances.n_items, "n_agents": np.diff(instances._agents()[0])}
    axes, cells = [], 1
    for name, column in {**instances.labels, **sizes}.items():
        levels = len(pc.unique(pa.array(column)))
        few = 1 < levels <= min(10 if name in sizes else _MAX_LEVELS, len(instances) / 2)
        wanted = levels <= _MAX_LEVELS if name == "distribution" else few
        if wanted and name not in ("pool", "source") and cells * levels <= MAX_CELLS:
            axes.append(name)
            cells *= levels
    return axes
