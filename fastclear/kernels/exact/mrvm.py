"""Exact winner determination for MRVM.

Only a national bidder's factor ties the regions together. Give each such bidder a *plan*: to cover
every region, to miss exactly one given region, or to be free at its lowest factor. Under given
plans the regions are independent. In one region a plan comes down to a *mode*, so with n such
bidders a region has only 4^n cases, which serve all 16^n combinations of plans.
"""

import math

import numpy as np

from ..bidders.mrvm import CHOICES, QUANTITIES, REGIONS
from ..machine.jit import Array, allocating, allocating_inner, inlined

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


@inlined
def _step_down(digits: Array, base: int) -> int:
    """Count down by one. Returns the first place that changed, or -1 after the last number."""
    for place in range(len(digits) - 1, -1, -1):
        digits[place] -= 1
        if digits[place] >= 0:
            return place
        digits[place] = base - 1
    return -1


@allocating_inner
def _fill_cases(values: Array, factors: Array, first: int, region: int, cases: Array) -> None:
    """The region's best welfare under each case, whose digits are the national bidders' modes."""
    last = len(values) - 1
    best = np.zeros((len(values), CHOICES))
    own = np.empty(CHOICES)
    for bidder in range(first):
        _combine(values[bidder, region], best[bidder], best[bidder + 1])
    modes = np.full(len(values) - first, _MODES - 1)
    changed = 0
    for case in range(len(cases) - 1, -1, -1):
        for bidder in range(first + changed, len(values)):
            _in_mode(values[bidder, region], factors[bidder], modes[bidder - first], own)
            if bidder < last:
                _combine(own, best[bidder], best[bidder + 1])
        cases[case] = -math.inf
        for part in range(CHOICES):
            cases[case] = max(cases[case], own[part] + best[last, CHOICES - 1 - part])
        changed = _step_down(modes, _MODES)


@allocating_inner
def _best_plans(values: Array, factors: Array, first: int) -> Array:
    """The best plan for each bidder from `first` on. Of equal plans, the free one asks least."""
    nationals = len(values) - first
    plans = np.full(nationals, _PLANS - 1)
    best = plans.copy()
    if not nationals:
        return best
    cases = np.empty((REGIONS, _MODES**nationals))
    for region in range(REGIONS):
        _fill_cases(values, factors, first, region, cases[region])
    case = np.zeros((nationals + 1, REGIONS), np.int64)  # of the first so many national bidders
    most = -math.inf
    changed = 0
    while changed >= 0:
        for k in range(changed, nationals):
            for region in range(REGIONS):
                case[k + 1, region] = _MODES * case[k, region] + _mode(plans[k], region)
        welfare = 0.0
        for region in range(REGIONS):
            welfare += cases[region, case[nationals, region]]
        if welfare > most:
            most = welfare
            best = plans.copy()
        changed = _step_down(plans, _PLANS)
    return best


@allocating_inner
def _share_out(values: Array, factors: Array, region: int, plans: Array, choices: Array) -> None:
    bidders = len(values)
    own = np.empty((bidders, CHOICES))
    best = np.zeros((bidders + 1, CHOICES))
    for bidder in range(bidders):
        national = bidder - (bidders - len(plans))
        mode = _FREE if national < 0 else _mode(plans[national], region)
        _in_mode(values[bidder, region], factors[bidder], mode, own[bidder])
        _combine(own[bidder], best[bidder], best[bidder + 1])
    left = CHOICES - 1
    for bidder in range(bidders - 1, -1, -1):
        choices[bidder, region] = _best_part(own[bidder], best[bidder], left)
        left -= choices[bidder, region]


@allocating
def best_choices(values: Array, factors: Array, first: int, choices: Array) -> None:
    """Fill `choices`, (bidders, REGIONS), with an optimal allocation.

    `values` is (bidders, REGIONS, CHOICES). The bidders from `first` on are the national ones, and
    the others' factors must all be 1.
    """
    plans = _best_plans(values, factors, first)
    for region in range(REGIONS):
        _share_out(values, factors, region, plans, choices)
