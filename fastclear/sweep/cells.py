"""The cells of a sweep whose instances are drawn: from distributions, or from the user's pools."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import fastclear_generators
from fastclear_generators.base import MAX_POOL_BIDS
from fastclear_generators.checks import checked_flag, checked_number
from fastclear_generators.spectrum import ValueModel

from ..errors import InputError, unknown_name, warn
from ..formats.load import Reading
from ..formats.pools import read_pools
from ..market.instances import MAX_BIDS, MAX_ITEMS
from ..market.protocol import DISTRIBUTIONS, Cell, UserPool, make_distribution
from ..market.worlds import Worlds
from .spec import Options, as_list, listed, product, whole
from .table_source import MAX_CELLS

MAX_INSTANCES = 1_000_000_000  # per cell
_ID_BLOCKS = 9_000_000  # of MAX_INSTANCES ids each: every id is exact as a double, and so in JSON
_LABEL_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_()}
_USUAL: Options = {"bids_per_agent": [1], "bid_language": ["or"], "with_replacement": [False]}


@dataclass(frozen=True)
class Source:
    cells: list[tuple[Any, int]]  # each Cell, Worlds or Table with its number of instances
    axes: list[str]  # the columns of `results` that tell the report's cells apart
    resolved: Options  # what fixes the instances
    files: Options  # where they were read from, which does not


def _wholes(options: Options, name: str, default: int, high: int) -> list[int]:
    values = listed(name, options.get(name, default))
    return [checked_number(name, value, 1, high, whole=True) for value in values]


def _sampling(options: Options) -> Options:
    """The newer options are left out at their defaults, as format version 1 had none."""
    sampling: Options = {
        "agents": _wholes(options, "agents", 10, MAX_BIDS),
        "bids_per_agent": _wholes(options, "bids_per_agent", 1, MAX_BIDS),
        "per_pool": whole(options, "per_pool", 10, MAX_INSTANCES),
    }
    languages = [
        Reading(bid_language=v).bid_language or "or"
        for v in listed("bid_language", options.get("bid_language", "or"))
    ]
    replacing = [
        checked_flag("with_replacement", v)
        for v in listed("with_replacement", options.get("with_replacement", False))
    ]
    for name, values in (("bid_language", languages), ("with_replacement", replacing)):
        sampling |= {name: list(dict.fromkeys(values))} if values != _USUAL[name] else {}
    bids = max(sampling["agents"]) * max(sampling["bids_per_agent"])
    if bids > MAX_BIDS:
        raise InputError(f"{bids:,} bids per instance; the limit is {MAX_BIDS:,}")
    if "xor" in languages and sampling["bids_per_agent"] != [1]:
        raise InputError(
            "--bids-per-agent makes OR bidders; an XOR bidder brings all its bids, so leave it out"
        )
    return sampling


def _cells(kinds: list[Options], sampling: Options) -> tuple[list[Cell | Worlds], list[str]]:
    """Each kind of pool with each way of sampling from it, and the axes that this adds."""
    ways = {name: values for name, values in (_USUAL | sampling).items() if name != "per_pool"}
    ways = {"agents": ways.pop("agents"), **ways}
    shown = [name for name in ("bids_per_agent", "with_replacement") if ways[name] != _USUAL[name]]
    beside_worlds = any(isinstance(kind["distribution"], ValueModel) for kind in kinds)
    cells: dict[int, Cell | Worlds] = {}
    for chosen in product({"kind": kinds, **ways}, MAX_CELLS, "cells"):
        kind = chosen.pop("kind")
        labels = {"distribution": pa.scalar(kind["name"]), **kind.get("labels", {})}
        labels |= {name: pa.scalar(chosen[name]) for name in shown}
        labels |= {"world": pa.scalar(None, pa.int64())} if beside_worlds else {}
        cell: Cell | Worlds
        if isinstance(kind["distribution"], ValueModel):
            if any(chosen[name] != values[0] for name, values in ways.items()):
                continue
            unset = {name: pa.scalar(None, labels[name].type) for name in shown}
            cell = Worlds(kind["name"], kind["distribution"], labels | unset)
        else:
            xor = chosen.pop("bid_language") == "xor"
            cell = Cell(
                **{**kind, "labels": labels}, **chosen, xor=xor, per_pool=sampling["per_pool"]
            )
        block = cell.digest() % _ID_BLOCKS
        while block in cells:
            block = (block + 1) % _ID_BLOCKS
        cells[block] = replace(cell, first_id=block * MAX_INSTANCES)
    swept = [name for name, values in ways.items() if len(values) > 1]
    return [*cells.values()], ["n_agents" if name == "agents" else name for name in swept]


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


def drawn_cells(options: Options) -> Source:
    distributions, sampling = distributions_of(options), _sampling(options)
    items = _wholes(options, "items", 12, MAX_ITEMS)
    bids = whole(options, "bids", 1000, MAX_POOL_BIDS)
    modelled = [isinstance(distribution, ValueModel) for _, distribution in distributions]
    if any(modelled) and all(modelled):
        if "bid_language" in options and sampling.get("bid_language") != ["xor"]:
            raise InputError("gsvm and lsvm have XOR bidders; leave out --bid-language")
        if items != [12] or sampling["agents"] != [10] or "with_replacement" in sampling:
            warn(
                "gsvm and lsvm have their own items and bidders, so options for those have no "
                "effect"
            )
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
        if isinstance(distribution, ValueModel) and chosen["items"] != items[0]:
            continue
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


def pool_cells(options: Options) -> Source:
    sampling, paths = _sampling(options), [Path(path) for path in as_list(options["pools_from"])]
    needed = 2 * max(sampling["agents"]) * max(sampling["bids_per_agent"])
    grouped: dict[str, list[UserPool]] = {}
    digest, xor = hashlib.sha256(), "xor" in sampling.get("bid_language", ())
    texts = {
        name: str(options[name]) if name in options else None for name in ("encoding", "decimal")
    }
    for found in read_pools(paths, **texts):
        size, noun = (
            (len(np.unique(found.pool.bidder)), "bidders")
            if xor
            else (len(found.pool.value), "bids")
        )
        if size < max(needed - 1, 2):
            raise InputError(
                f"{found.source}: a pool of {size} {noun} is too small; half trains "
                f"the prior and half must hold an instance's {needed // 2}. Lower --agents"
            )
        grouped.setdefault(found.distribution, []).append(found)
        digest.update(repr((found.distribution, found.source, found.pool.n_items)).encode())
        for array in (
            found.pool.start,
            found.pool.items,
            found.pool.value,
            *[found.pool.bidder] * xor,
        ):
            digest.update(array.astype(np.float64).data)
    kinds = [
        {"name": name, "distribution": None, "items": 0, "pool_bids": 0, "pools": tuple(pools)}
        for name, pools in grouped.items()
    ]
    cells, axes = _cells(kinds, sampling)
    counted = [
        (cell, whole(options, "instances", len(cell.pools) * cell.per_pool, MAX_INSTANCES))
        for cell in cells
        if isinstance(cell, Cell)
    ]
    resolved = {"pools_from": digest.hexdigest()[:16], **sampling}
    return Source(counted, ["distribution", *axes], resolved, {"pools_from": list(map(str, paths))})
