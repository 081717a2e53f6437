"""Simulated bidders. This is the only part of an auction that sees a value.

A probit bidder best-responds to its value plus normal noise. The noise is a hash of the instance's
key, the round and the bid, so every mechanism meets the same errors, in any order of work.
"""

from __future__ import annotations

import math

import numpy as np

from .jit import Array, inlined, inner
from .state import ACCEPT, INDIFFERENT, REFUSE


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Draw number `counter` of the SplitMix64 stream `key`, in (0, 1)."""
    x = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def normal(key: np.uint64, counter: int) -> float:
    """A standard normal from draws 2 * counter and the next, by Box and Muller's method."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, 2 * counter)))
    return radius * math.cos(2.0 * math.pi * uniform(key, 2 * counter + 1))


@inlined
def felt_value(values: Array, bid: int, noise_sd: float, key: np.uint64, round_: int) -> float:
    if noise_sd == 0.0:
        return values[bid]
    return values[bid] + noise_sd * normal(key, round_ * len(values) + bid)


@inlined
def answer(felt: float, cost: float, tolerance: float) -> float:
    if tolerance > 0.0 and abs(felt - cost) <= tolerance:
        return INDIFFERENT
    return ACCEPT if felt > cost else REFUSE
