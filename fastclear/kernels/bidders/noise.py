"""Bidders' mistakes.

A probit bidder best-responds to its value plus normal noise. The noise is a hash of the instance's
key, the round and the bid, so every mechanism meets the same errors, in any order of work.
"""

import math

import numpy as np

from ..machine.jit import inlined, inner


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
def mistake(sd: float, key: int, round_: int, choice: int, choices: int) -> float:
    """The error in one of a round's `choices`: its bids, or its bidders' items."""
    return 0.0 if sd == 0.0 else sd * normal(np.uint64(key), round_ * choices + choice)
