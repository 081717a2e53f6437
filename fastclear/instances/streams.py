"""Random streams that are named by what they draw, so that no draw depends on any other."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np


def name_hash(*name: object) -> int:
    """A whole number that depends on these values alone, on every machine."""
    return int.from_bytes(hashlib.sha256(repr(name).encode()).digest())


def stream(*name: object) -> np.random.Generator:
    """The random stream with this name."""
    seed = name_hash(*name)
    # NumPy would cut the seed into the same words, but slowly.
    words = np.frombuffer(seed.to_bytes((seed.bit_length() + 31) // 32 * 4, "little"), "<u4")
    return np.random.Generator(np.random.PCG64(words.astype(np.uint32)))


def changed(parameters: Any) -> list[tuple[str, Any]] | None:
    """The parameters that are not at their defaults. Adding one so leaves old streams alone."""
    if parameters is None:
        return None
    pairs = ((spec, getattr(parameters, spec.name)) for spec in fields(parameters))
    return sorted((spec.name, value) for spec, value in pairs if value != spec.default)
