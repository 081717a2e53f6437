"""The damped Newton direction under the bound prices >= 0.

The goods that have a price or want one solve (H + damping I) d = gradient, with H minus the
Hessian. A good that d would take below zero is pinned there, and the rest solve again.
"""

import math

from ..loop.ledger import Auction, Goods
from ..machine.jit import pasted
from ..machine.lanes import WIDTH
from ..machine.records import call, present
from .objective import MEDIUM, Search, is_small
from .small_system import assemble_small, solve_small


@pasted
def _choose_moving(goods: Goods, search: Search, worst: float) -> int:
    """List the priced goods, and the most over-demanded others.

    H has rank at most `bids`, so admitting more new goods than that only enlarges the system.
    """
    m = goods.count
    vacancies = max(goods.bids, WIDTH)
    bar = 0.0
    if m > vacancies:
        for _ in range(8):
            wanting = 0
            for good in range(m):
                wanting += search.origin[good] == 0.0 and search.slope[good] > bar
            if wanting > vacancies:
                bar = 0.5 * (bar + worst)
    count = 0
    for good in range(m):
        search.direction[good] = 0.0
        enters = search.origin[good] == 0.0 and search.slope[good] > bar and vacancies > 0
        if enters or search.origin[good] > 0.0:
            vacancies -= enters
            search.moving[count] = search.free[count] = good
            count += 1
    return count


@pasted
def find_direction(search: Search, auction: Auction, worst: float, damping: float) -> bool:
    """Set `search.direction` from `search.origin`. False if the damping was too small to solve."""
    goods = auction.goods
    small = is_small(goods)
    moving = free = _choose_moving(goods, search, worst)
    if small:
        assemble_small(goods, search.objective, search, moving)
    while True:
        if small:
            solved = solve_small(search, moving, free, damping)
        else:
            search.unknowns = free
            search.pinned = moving - free
            search.damping = damping
            search.worst = worst
            medium = moving <= MEDIUM and present(search.medium_system)
            solved = call(search.medium_system if medium else search.large_system, auction) > 0.0
        if not solved:
            return False
        kept = 0
        for k in range(free):
            good = search.free[k]
            if not math.isfinite(search.right[k]):
                return False
            if search.origin[good] + search.right[k] < 0.0:
                search.direction[good] = -search.origin[good]
            else:
                search.free[kept] = good
                search.right[kept] = search.right[k]
                kept += 1
        if kept == free:
            for k in range(free):
                search.direction[search.free[k]] = search.right[k]
            return True
        free = kept
