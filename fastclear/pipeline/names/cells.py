"""The cells of a sweep whose instances are drawn: from distributions, or from the user's pools."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fastclear_generators.base import MAX_POOL_BIDS, Distribution
from fastclear_generators.checks import checked_flag, checked_number

from ...errors import InputError, warn
from ...instances.arrays import MAX_BIDS, MAX_ITEMS
from ...sources.census import Census
from ...sources.drawing.cell import DrawnCell
from ...sources.drawing.protocol import Cell
from ...sources.drawing.users import Generator, GeneratorCell
from ...sources.drawing.worlds import WorldCell
from ...sources.pools import UserPool, read_pools
from ...sources.reading import Reading
from ...sources.storage.schema import FORMAT_VERSION
from .distributions import MAX_CELLS, distributions_of, label_name, parameter_labels, parameters_of
from .spec import Options, as_list, listed, product, whole

MAX_INSTANCES = 1_000_000_000  # per cell
_ID_BLOCKS = 9_000_000  # of MAX_INSTANCES ids each: every id is exact as a double, and so in JSON
_FOR_POOLS_ONLY = ("items", "agents", "bids_per_agent", "bids", "with_replacement")
USUAL_SAMPLING: Options = {
    "bids_per_agent": [1],
    "bid_language": ["or"],
    "with_replacement": [False],
}


@dataclass(frozen=True)
class Source:
    """Where a sweep's instances come from."""

    cells: list[tuple[Any, int]]  # each DrawnCell or Table with its number of instances
    axes: list[str]  # the columns of `results` that tell the report's cells apart
    resolved: Options  # what fixes the instances
    files: Options  # where they were read from, which does not
    census: Census | None = None  # of what was read
    generators: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # users', by name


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
        sampling |= {name: list(dict.fromkeys(values))} if values != USUAL_SAMPLING[name] else {}
    bids = max(sampling["agents"]) * max(sampling["bids_per_agent"])
    if bids > MAX_BIDS:
        raise InputError(f"{bids:,} bids per instance; the limit is {MAX_BIDS:,}")
    if "xor" in languages and sampling["bids_per_agent"] != [1]:
        raise InputError(
            "--bids-per-agent makes OR bidders; an XOR bidder brings all its bids, so leave it out"
        )
    return sampling


def _cells(kinds: list[Options], sampling: Options) -> tuple[list[DrawnCell], list[str]]:
    """Each kind of pool with each way of sampling from it, and the axes that this adds."""
    ways = {
        name: values for name, values in (USUAL_SAMPLING | sampling).items() if name != "per_pool"
    }
    ways = {"agents": ways.pop("agents"), **ways}
    shown = [
        name
        for name in ("bids_per_agent", "with_replacement")
        if ways[name] != USUAL_SAMPLING[name]
    ]
    beside_worlds = any(isinstance(kind.get("whole"), WorldCell) for kind in kinds)
    cells: dict[int, DrawnCell] = {}
    for chosen in product({"kind": kinds, **ways}, MAX_CELLS, "cells"):
        kind = chosen.pop("kind")
        labels = {"distribution": pa.scalar(kind["name"]), **kind.get("labels", {})}
        labels |= {name: pa.scalar(chosen[name]) for name in shown}
        labels |= {"world": pa.scalar(None, pa.int64())} if beside_worlds else {}
        cell: DrawnCell
        if "whole" in kind:  # it makes whole instances, and so is not sampled from
            if any(chosen[name] != values[0] for name, values in ways.items()):
                continue
            unset = {name: pa.scalar(None, labels[name].type) for name in shown}
            cell = replace(kind["whole"], labels=labels | unset)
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


def _whole_cell(name: str, distribution: Any, options: Options) -> DrawnCell | None:
    """The cell of a generator or a value model. A distribution of pools has none by itself."""
    if isinstance(distribution, Distribution):
        return None
    if not isinstance(distribution, Generator):
        if not distribution.bidder_types():
            raise InputError(f"these parameters leave {name} with no bidders")
        return WorldCell(name, distribution)
    cell = GeneratorCell(distribution)
    if "bid_language" in options and not cell.profile().xor:
        raise InputError(
            f"--bid-language does not apply to {name}; give its table a `bid_language` column"
        )
    return cell


def drawn_cells(options: Options, version: int = FORMAT_VERSION) -> Source:
    """The cells that `-d` and the sizes name, in a sweep of this format version."""
    distributions = distributions_of(options, version)
    sampling = _sampling(options)
    items = _wholes(options, "items", 12, MAX_ITEMS)
    bids = whole(options, "bids", 1000, MAX_POOL_BIDS)
    count = whole(options, "instances", 1000, MAX_INSTANCES)
    names = list(dict(distributions))
    parameters = sorted(options.get("set", {}))
    values = [parameters_of(distribution, version) for _, distribution in distributions]
    labels = parameter_labels(values, parameters)
    kinds: list[Options] = []
    for (name, distribution), own in zip(distributions, labels, strict=True):
        if cell := _whole_cell(name, distribution, options):
            kinds.append({"name": name, "labels": own, "whole": cell})
        else:
            pools = {"name": name, "distribution": distribution, "pool_bids": bids, "labels": own}
            kinds += [pools | {"items": size} for size in items]
    if all("whole" in kind for kind in kinds):
        _check_unsampled(options, ", ".join(names), sampling)
    cells, axes = _cells(kinds, sampling)

    settings = {p: list(dict.fromkeys(own[p] for own in values if p in own)) for p in parameters}
    swept = [label_name(p) for p in parameters if len(settings[p]) > 1]
    if len(items) > 1:
        swept.append("n_items")
    resolved = {"distribution": names, "set": settings, "items": items, "bids": bids, **sampling}
    users = {name: own.function for name, own in distributions if isinstance(own, Generator)}
    counted = [(cell, count) for cell in cells]
    return Source(counted, ["distribution", *swept, *axes], resolved, {}, generators=users)


def _check_unsampled(options: Options, names: str, sampling: Options) -> None:
    """Where every instance is made whole, the options for sampling have nothing to act on."""
    if "bid_language" in options and sampling.get("bid_language") != ["xor"]:
        raise InputError(f"the worlds of {names} have XOR bidders; leave out --bid-language")
    if idle := [name for name in _FOR_POOLS_ONLY if name in options]:
        warn(
            f"the instances of {names} have their own items and bidders, so options for those "
            f"have no effect: {', '.join(idle)}. Their own parameters are given with --set"
        )


def pool_cells(options: Options) -> Source:
    """The cells that sample from a user's pools."""
    sampling = _sampling(options)
    paths = [Path(path) for path in as_list(options["pools_from"])]
    needed = 2 * max(sampling["agents"]) * max(sampling["bids_per_agent"])
    grouped: dict[str, list[UserPool]] = {}
    digest = hashlib.sha256()
    xor = "xor" in sampling.get("bid_language", ())
    texts = {
        name: str(options[name]) if name in options else None for name in ("encoding", "decimal")
    }
    pools = read_pools(paths, **texts, columns=options.get("column"), ignore=options.get("ignore"))
    for found in pools:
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
            *([found.pool.bidder] if xor else []),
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
