"""A sweep's manifest, and whether a folder holds that sweep or another."""

import json
import os
import platform
import shlex
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError, shorten, warn
from ...options import RunOptions
from ...pipeline.names.cells import USUAL_SAMPLING
from ...sources.priors import has_own_priors
from ...sources.storage.atomic import PARTIAL
from ...sources.storage.instance_table import instance_table
from ...sources.storage.schema import FORMAT_VERSION, version_of
from ...version import __version__
from .folder import FORMAT_NAME, MANIFEST, part_size, read_manifest
from .lock import LOCK, MARKER
from .old_fingerprints import OLD_FINGERPRINTS
from .parts import places
from .plan import Plan

_HARMLESS = (LOCK, MARKER, ".DS_Store", "Thumbs.db")
_CHANGED = {
    "source": "its price rule has changed, or its auction or learner",
    "strategy_source": "its strategy has changed",
    "generator": "its generator has changed",
    "from": "its input files differ",
    "pools_from": "its input files differ",
}
_FIRST = ("shade", "strategy")  # to be named in a difference, since they imply other options
_ABSENT = object()
_FITTED = ("prior_mean", "prior_variance", "unit")


def versions() -> dict[str, str]:
    """The versions of the packages that results depend on."""
    others = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pyarrow")}
    return {"fastclear": __version__, **others}


def _manifest(plan: Plan) -> dict[str, Any]:
    manifest = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "seed": plan.options.seed,
        "spec": plan.resolved(),
        "files": plan.source.files,
        "plan": {
            "instances": plan.counts,
            "shard_sizes": plan.shard_sizes,
            "tables": plan.tables,
            "axes": plan.axes,
            "variants": plan.variants,
            "kinds": [own.kind for own in plan.mechanisms for _ in own.variants()],
            "own_priors": any(cell.has_own_priors() for cell, _ in plan.source.cells),
            "columns": plan.columns.names,
            "users_columns": sorted(plan.columns.users),
        },
        "versions": {"python": platform.python_version(), **versions()},
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
    }
    return json.loads(json.dumps(manifest))


def _difference(name: str, there: Any, here: Any) -> str:
    """The innermost place where two specs differ."""
    if isinstance(there, dict) and isinstance(here, dict):
        # Setting a keyword changes the fingerprint too, but the keyword says more.
        keys = sorted(
            {**there, **here}, key=lambda key: (key.endswith("source"), key not in _FIRST)
        )
        values = {key: (there.get(key, _ABSENT), here.get(key, _ABSENT)) for key in keys}
        key = next(key for key, (then, now) in values.items() if then != now)
        return _difference(key, *values[key])
    if name == "mechanism" and isinstance(there, list):
        if len(there) == len(here):
            return _difference(
                name, *next((a, b) for a, b in zip(there, here, strict=True) if a != b)
            )
        then, now = ([own["mechanism"] for own in side] for side in (there, here))
        return f"its mechanisms are {shorten(then)}, not {shorten(now)}"
    if name in _CHANGED:
        return _CHANGED[name]
    if there is _ABSENT:
        return f"it was begun without {name}, which is now {shorten(here)}"
    if here is _ABSENT:
        return f"its {name} is {shorten(there)}, which is now left out"
    return f"its {name} is {shorten(there)}, not {shorten(here)}"


def _with_defaults(spec: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """A spec in the form in which it is compared, so that a newer option makes no difference.

    A mechanism gets the defaults of the one that has its place and its name in the plan.
    """
    mechanisms = [dict(settings) for settings in spec.get("mechanism", ())]
    for settings, planned in zip(mechanisms, plan.mechanisms, strict=False):
        if settings["mechanism"] == planned.title:
            for name, option in planned.declared().items():
                settings.setdefault(name, option.default)
    filled = RunOptions().recorded() | USUAL_SAMPLING | spec | {"mechanism": mechanisms}
    return json.loads(json.dumps(filled))


def manifest_for(folder: Path, plan: Plan) -> dict[str, Any]:
    """The manifest that the folder is to have, if this sweep may use it. Nothing is touched."""
    wanted = _manifest(plan)
    if not (folder / MANIFEST).exists():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: not a folder")
        for entry in sorted(folder.iterdir()) if folder.exists() else ():
            if entry.name not in _HARMLESS and not entry.name.startswith(PARTIAL):
                raise InputError(
                    f"{folder}: holds other files, such as {entry.name!r}; "
                    "choose a new or empty folder"
                )
        return wanted
    found = read_manifest(folder)
    if (
        plan.version == 1
        and "from" in found["spec"].keys() & wanted["spec"]
        and _holds_input(folder, found, plan)
    ):
        wanted["spec"]["from"] = found["spec"]["from"]
    there = _with_defaults(found["spec"], plan)
    here = _with_defaults(wanted["spec"], plan)
    if there != here:
        difference = _difference("spec", there, here)
        advice = "choose another folder"
        if there | {"mechanism": None} == here | {"mechanism": None}:
            advice += (
                " for the new or changed mechanisms alone, and compare the two with "
                f"`fastclear report {shlex.quote(str(folder))} NEW_FOLDER -o DIR`"
            )
        raise InputError(f"{folder}: holds a different sweep ({difference}); {advice}")
    before = found["plan"]["instances"]
    if any(now < then for now, then in zip(plan.counts, before, strict=True)):
        raise InputError(
            f"{folder}: holds a larger sweep, of {max(before):,} instances per cell; "
            "ask for at least as many, or choose another folder"
        )
    found["plan"]["instances"] = plan.counts
    has_users_code = plan.source.generators or any(own.users_code() for own in plan.mechanisms)
    if has_users_code and plan.version == 1:
        warn(f"{folder}: a sweep this old notices changes to a price rule's own file only")
    elif has_users_code and plan.version in OLD_FINGERPRINTS:
        warn(
            f"{folder}: a sweep this old can miss a change to your code, as in a class method or "
            "the order of parameters; if you have edited it, choose another folder"
        )
    return found


def _holds_input(folder: Path, manifest: dict[str, Any], plan: Plan) -> bool:
    """Version 1 identified its input by fitted priors too, whose last digits depend on the CPU.

    So the input is compared with the instances that the folder holds, which is all that matters.
    """
    table = plan.source.cells[0][0]
    for place in places(manifest["plan"]["instances"], manifest["plan"]["shard_sizes"]):
        path = folder / "instances" / place.file_name
        if size := part_size(path):
            if place.first + size > table.count or table.xor:
                return False
            stored = pq.read_table(path)
            instances = table.instances(place.first, place.first + size)
            read = instance_table(instances)
            names = [
                name for name in read.column_names if name in table.labels or version_of(name) == 1
            ]
            if names != stored.column_names or len(read) != len(stored):
                return False
            if has_own_priors(instances):
                # These priors follow from the bids, and a flat likelihood moves them far.
                names = [name for name in names if name not in _FITTED]
            if not all(_agree(name, stored[name], read[name]) for name in names):
                return False
    return not table.xor


def _agree(name: str, stored: pa.ChunkedArray, read: pa.ChunkedArray) -> bool:
    if name not in _FITTED:
        return stored.equals(read)
    return np.allclose(stored, read, rtol=1e-4, atol=1e-7 * np.abs(stored.to_numpy()).max())
