"""Exact winner determination for MRVM.

Only a national bidder's factor ties the regions together. Give each such bidder a *plan*: to cover
every region, to miss exactly one given region, or to be free at its lowest factor. Under given
plans the regions are independent. In one region a plan comes down to a *mode*, so a region has
only 4^3 cases, which serve all 16^3 combinations of plans.
"""

import math

import numpy as np

from ..bidders.mrvm import CHOICES, QUANTITIES, REGIONS
from ..machine.jit import Array, allocating, allocating_inner, inlined

NATIONALS = 3
_COVERING, _MISSING_ELSEWHERE, _FREE, _ABSENT = range(4)  # the first three index the factors
_MODES = 4
_PLANS = REGIONS + 2  # miss that region; cover all; be free
# Every (whole, part) of choices in which the part fits within the whole.
_WHOLE, _PART = (
    np.ascontiguousarray(choices)
    for choices in np.nonzero((QUANTITIES[:, None] >= QUANTITIES).all(axis=2))
)


@inlined
def _mode(plan: int, region: int) -> int:
    if plan < REGIONS:
        return _ABSENT if plan == region else _MISSING_ELSEWHERE
    return _COVERING if plan == REGIONS else _FREE


@allocating_inner
def _in_mode(values: Array, factors: Array, mode: int, out: Array) -> None:
    """A national bidder's value of each choice, with -inf for those that its mode forbids."""
    for choice in range(CHOICES):
        out[choice] = -math.inf if mode == _ABSENT else values[choice] * factors[mode]
    out[0] = 0.0 if mode >= _FREE else -math.inf


@allocating_inner
def _combine(values: Array, before: Array, after: Array) -> None:
    """The most that earlier bidders and this one can make of each choice."""
    for choice in range(CHOICES):
        after[choice] = -math.inf
    for k in range(len(_WHOLE)):
        whole = _WHOLE[k]
        after[whole] = max(after[whole], values[_PART[k]] + before[whole - _PART[k]])


@allocating_inner
def _best_part(values: Array, before: Array, whole: int) -> int:
    best = 0
    for k in range(len(_WHOLE)):
        if _WHOLE[k] == whole:
            part = _PART[k]
            if values[part] + before[whole - part] > values[best] + before[whole - best]:
                best = part
    return best


@allocating_inner
def _fill_cases(values: Array, factors: Array, region: int, cases: Array) -> None:
    """The region's best welfare under each (mode, mode, mode) of the national bidders."""
    first = len(values) - NATIONALS
    best = np.zeros((len(values), CHOICES))
    own = np.empty(CHOICES)
    for bidder in range(first):
        _combine(values[bidder, region], best[bidder], best[bidder + 1])
    for a in range(_MODES):
        _in_mode(values[first, region], factors[first], a, own)
        _combine(own, best[first], best[first + 1])
        for b in range(_MODES):
            _in_mode(values[first + 1, region], factors[first + 1], b, own)
            _combine(own, best[first + 1], best[first + 2])
            for c in range(_MODES):
                _in_mode(values[first + 2, region], factors[first + 2], c, own)
                most = -math.inf
                for part in range(CHOICES):
                    most = max(most, own[part] + best[first + 2, CHOICES - 1 - part])
                cases[a, b, c] = most


@allocating_inner
def _share_out(values: Array, factors: Array, region: int, plans: Array, choices: Array) -> None:
    bidders = len(values)
    own = np.empty((bidders, CHOICES))
    best = np.zeros((bidders + 1, CHOICES))
    for bidder in range(bidders):
        national = bidder - (bidders - NATIONALS)
        mode = _FREE if national < 0 else _mode(plans[national], region)
        _in_mode(values[bidder, region], factors[bidder], mode, own[bidder])
        _combine(own[bidder], best[bidder], best[bidder + 1])
    left = CHOICES - 1
    for bidder in range(bidders - 1, -1, -1):
        choices[bidder, region] = _best_part(own[bidder], best[bidder], left)
        left -= choices[bidder, region]


@allocating
def best_choices(values: Array, factors: Array, choices: Array) -> None:
    """Fill `choices`, (bidders, REGIONS), with an optimal allocation.

    `values` is (bidders, REGIONS, CHOICES). The last NATIONALS bidders are the national ones, and
    the others' factors must all be 1.
    """
    cases = np.empty((REGIONS, _MODES, _MODES, _MODES))
    for region in range(REGIONS):
        _fill_cases(values, factors, region, cases[region])
    plans = np.zeros(NATIONALS, np.int64)
    most = -math.inf
    for a in range(_PLANS - 1, -1, -1):  # of equal plans, the free one asks for least
        for b in range(_PLANS - 1, -1, -1):
            for c in range(_PLANS - 1, -1, -1):
                welfare = 0.0
                for region in range(REGIONS):
                    welfare += cases[region, _mode(a, region), _mode(b, region), _mode(c, region)]
                if welfare > most:
                    most = welfare
                    plans[0] = a
                    plans[1] = b
                    plans[2] = c
    for region in range(REGIONS):
        _share_out(values, factors, region, plans, choices)
