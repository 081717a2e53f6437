"""The paper's price objective, whose term for a bid is log(L0 + L1), and EM's surrogate for it.

With c a bundle's cost and z = (mean - c) / sd,

    L0 = Phi(-z)        L1 = Phi(z - sd) exp(sd^2 / 2 - z sd)

The responsibility r = L1 / (L0 + L1) is the derivative of log L in c: the bid's expected demand.
The second derivative is r (1 - r) - N(z) / (sd L), which is never positive.
"""

from ..loop.ledger import Auction
from ..machine.jit import Array, inlined, kernel
from ..machine.lanes import WIDTH, first_lanes, larger, load, root, spread, store, total, where
from ..special import Lanes, density, log, log_cdf, log_cdf_slopes, mills_ratio
from .objective import TOLERANCE, Objective, find_costs, less_revenue

SMALLEST_SD = 1e-7  # it keeps the objective smooth, and the Hessian within double precision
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
    tail_0 = height * mills_ratio(z)
    tail_1 = height * mills_ratio(shifted)
    l0 = where(z < 0.0, 1.0 - tail_0, tail_0)
    l1 = where(shifted > 0.0, 1.0 - tail_1, tail_1)
    inverse = 1.0 / (l0 + l1)
    log_scale = where(shifted > 0.0, 0.5 * sd * sd - gap, where(z < 0.0, 0.0, -0.5 * z * z))
    curvature = inverse * (height * precision - l0 * l1 * inverse)
    return log(l0 + l1) + log_scale, l1 * inverse, larger(curvature, 0.0)


@inlined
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
def loosened(tolerance: float, mean: float, sd: float) -> float:
    """The tolerance, unless rounding this bid's cost moves the gradient by more."""
    noise = _COST_ROUNDING * mean
    return min(noise / sd, _LOOSEST) if noise > tolerance * sd else tolerance


@inlined
def set_variances(
    objective: Objective, n: int, variance: Array, shrink: float, least_sd: float
) -> None:
    """Also sets the tolerance."""
    for at in range(0, n, WIDTH):
        store(objective.sd, at, larger(shrink * root(load(variance, at)), least_sd))
    tolerance = TOLERANCE
    for bid in range(n):
        tolerance = loosened(tolerance, objective.mean[bid], objective.sd[bid])
    objective.tolerance = tolerance


@kernel
def mixture(objective: Objective, auction: Auction) -> float:
    """The paper's price objective at the auction's prices. It fills in the derivatives too."""
    n = auction.goods.bids
    terms = spread(0.0)
    find_costs(objective, auction)
    for at in range(0, n, WIDTH):
        gap = load(objective.mean, at) - load(objective.cost, at)
        term, demand, curvature = log_mixture(gap, load(objective.sd, at))
        terms += where(first_lanes(n - at), term, 0.0)
        store(objective.demand, at, demand)
        store(objective.curvature, at, curvature)
    return less_revenue(objective, auction, total(terms))


@kernel
def surrogate(objective: Objective, auction: Auction) -> float:
    """The objective of EM's M-step at the auction's prices, with its derivatives."""
    n = auction.goods.bids
    terms = spread(0.0)
    find_costs(objective, auction)
    for at in range(0, n, WIDTH):
        gap = load(objective.mean, at) - load(objective.cost, at)
        term, slope, bend = expected_log(gap, load(objective.sd, at), load(objective.frozen, at))
        terms += where(first_lanes(n - at), term, 0.0)
        store(objective.demand, at, slope)
        store(objective.curvature, at, bend)
    return less_revenue(objective, auction, total(terms))
