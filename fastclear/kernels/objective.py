"""The price objective, -supply . prices + sum over bids of log(L0 + L1), and EM's surrogate.

With c a bundle's cost and z = (mean - c) / sd,

    L0 = Phi(-z)        L1 = Phi(z - sd) exp(sd^2 / 2 - z sd)

The responsibility r = L1 / (L0 + L1) is the derivative of log L in c, so the gradient is expected
demand less supply. The second derivative is r (1 - r) - N(z) / (sd L), which is never positive.
"""

from __future__ import annotations

from .jit import Array, inlined, inner
from .lanes import (
    WIDTH,
    first_lanes,
    larger,
    load,
    multiply_add,
    root,
    spread,
    store,
    total,
    where,
)
from .special import Lanes, density, log, log_cdf, log_cdf_slopes, mills_ratio
from .state import Goods, Objective, add_up, count_bids

SMALLEST_SD = 1e-7  # it keeps the objective smooth, and the Hessian within double precision
TOLERANCE = 1e-8  # on the projected gradient
_LOOSEST = 1e-5
_COST_ROUNDING = 1e-14  # relative, summed over the bids on a good


@inlined
def log_mixture(gap: Lanes, sd: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """log L, r and minus the second derivative, where gap = mean - cost."""
    precision = 1.0 / sd
    z = gap * precision
    shifted = z - sd
    # L0 and L1 are divided by exp((u^2 - z^2) / 2). Whichever of the three ranges z is in, that
    # leaves both of them in terms of the one density N(u), and their sum near 1.
    u = where(z < 0.0, z, larger(shifted, 0.0))
    height = density(u)
    tail_0, tail_1 = height * mills_ratio(z), height * mills_ratio(shifted)
    l0 = where(z < 0.0, 1.0 - tail_0, tail_0)
    l1 = where(shifted > 0.0, 1.0 - tail_1, tail_1)
    inverse = 1.0 / (l0 + l1)
    log_scale = where(shifted > 0.0, 0.5 * sd * sd - gap, where(z < 0.0, 0.0, -0.5 * z * z))
    curvature = inverse * (height * precision - l0 * l1 * inverse)
    return log(l0 + l1) + log_scale, l1 * inverse, larger(curvature, 0.0)


@inner
def expected_log(gap: Lanes, sd: Lanes, frozen: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """r log L1 + (1 - r) log L0 with r frozen, its derivative, and minus its second."""
    z = gap / sd
    k0, bend0 = log_cdf_slopes(-1.0 * z)
    k1, bend1 = log_cdf_slopes(z - sd)
    rest = 1.0 - frozen
    return (
        frozen * (log_cdf(z - sd) + 0.5 * sd * sd - gap) + rest * log_cdf(-1.0 * z),
        frozen * (1.0 - k1 / sd) + rest * k0 / sd,
        (frozen * bend1 + rest * bend0) / (sd * sd),
    )


@inlined
def is_narrow(goods: Goods) -> bool:
    """Whether the goods fit one vector, in which case dense products beat sparse ones."""
    return len(goods.supply) <= WIDTH


@inner
def lay_out(goods: Goods, objective: Objective) -> None:
    """Fill the dense incidence. Both copies hold bids in blocks of WIDTH."""
    if is_narrow(goods):
        n = count_bids(goods)
        for at in range(0, (n // WIDTH + 1) * WIDTH * WIDTH, WIDTH):
            store(objective.by_bid, at, 0.0)
            store(objective.by_good, at, 0.0)
        for bid in range(n):
            block, lane = bid // WIDTH, bid % WIDTH
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                objective.by_bid[bid * WIDTH + goods.bundles[at]] = 1.0
                objective.by_good[(block * WIDTH + goods.bundles[at]) * WIDTH + lane] = 1.0


@inlined
def set_variances(
    objective: Objective, n: int, variance: Array, shrink: float, least_sd: float
) -> float:
    """Returns the solvers' tolerance: TOLERANCE, unless rounding a cost moves the gradient more."""
    for at in range(0, n, WIDTH):
        store(objective.sd, at, larger(shrink * root(load(variance, at)), least_sd))
    tolerance = TOLERANCE
    for bid in range(n):
        noise = _COST_ROUNDING * objective.mean[bid]
        if noise > tolerance * objective.sd[bid]:
            tolerance = noise / objective.sd[bid]
    return min(tolerance, _LOOSEST)


@inlined
def evaluate(goods: Goods, objective: Objective, prices: Array, surrogate: bool) -> float:
    """The objective at `prices`, or EM's surrogate. Fills in its derivatives."""
    n, m = count_bids(goods), len(goods.supply)
    narrow = is_narrow(goods)
    if not narrow:
        add_up(goods.bundle_start, goods.bundles, prices, objective.cost)
    terms = spread(0.0)
    for at in range(0, n, WIDTH):
        if narrow:
            cost = spread(0.0)
            for good in range(m):
                cost = multiply_add(
                    load(objective.by_good, (at + good) * WIDTH), prices[good], cost
                )
        else:
            cost = load(objective.cost, at)
        gap, sd = load(objective.mean, at) - cost, load(objective.sd, at)
        if surrogate:
            term, slope, curvature = expected_log(gap, sd, load(objective.frozen, at))
        else:
            term, slope, curvature = log_mixture(gap, sd)
        terms += where(first_lanes(n - at), term, 0.0)
        store(objective.responsibility, at, slope)
        store(objective.curvature, at, curvature)

    if narrow:
        demand = spread(0.0)
        for bid in range(n):
            row = load(objective.by_bid, bid * WIDTH)
            demand = multiply_add(row, objective.responsibility[bid], demand)
        store(objective.gradient, 0, demand)
    else:
        add_up(goods.member_start, goods.members, objective.responsibility, objective.gradient)
    revenue = 0.0
    for good in range(m):
        objective.gradient[good] -= goods.supply[good]
        revenue += goods.supply[good] * prices[good]
    return total(terms) - revenue


@inlined
def projected_gradient(m: int, prices: Array, gradient: Array) -> float:
    """The largest gradient component that the bound at zero does not block."""
    worst = 0.0
    for good in range(m):
        worst = max(worst, abs(gradient[good]) if prices[good] > 0.0 else gradient[good])
    return worst
