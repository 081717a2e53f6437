"""exp, log and the normal tail on vector lanes, without branches or library calls.

The tail is held as the mean excess R(t) = N(t) / Phi(-t) - t, which falls from 0.8 to 1/t. Both
Mills' ratio Phi(-t) / N(t) = 1 / (t + R), which is erfcx up to scale, and the product k (z + k) in
the moment updates follow from it with no subtraction, so they stay accurate at any depth.
"""

import math
from typing import Any

from .machine.jit import inlined
from .machine.lanes import (
    binary_exponent,
    larger,
    magnitude,
    multiply_add,
    polynomial,
    power_of_two,
    where,
)

Lanes = Any

# R(t) on t >= 0, to a relative error of 2e-15: iteratively reweighted least squares, in 60-digit
# arithmetic, on 120 Chebyshev points of t / (t + 4).
_EXCESS_ABOVE = (
    0.7978845608028646, 1.0647530348001673, 0.7175538377301277, 0.3130745731736942,
    0.09637136010538026, 0.021594706335482272, 0.0035205666423421527, 0.0004042189310048391,
    2.9941901855318266e-05, 1.1126750442142437e-06,
)  # fmt: skip
_EXCESS_BELOW = (
    1.0, 1.789899607777127, 1.5778738171182378, 0.8904294689635615, 0.35388545406605376,
    0.10323284059414299, 0.022396468172956048, 0.0035804504457641, 0.00040644428109494664,
    2.9941901855314498e-05, 1.112675044214245e-06,
)  # fmt: skip
_FARTHEST = 1e25  # past this the polynomials would overflow

_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13))
_LOG_SERIES = tuple(2 / (2 * n + 1) for n in range(10))
_LOG_2 = math.log(2)
_BIAS = 2.0**52 + 1023
_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)


@inlined
def exp(x: Lanes) -> Lanes:
    """exp(x) for x <= 700, but never below exp(-400), so that products avoid slow subnormals."""
    x = larger(x, -400.0)
    biased = multiply_add(x, 1 / _LOG_2, _BIAS)  # the addition rounds to a whole number
    return polynomial(multiply_add(_BIAS - biased, _LOG_2, x), _EXP_SERIES) * power_of_two(biased)


@inlined
def log(x: Lanes) -> Lanes:
    """log(x) for normal, positive x."""
    exponent = binary_exponent(x * 1.4142135623730951)
    scale = power_of_two(exponent + _BIAS)
    ratio = (x - scale) / (x + scale)
    return multiply_add(exponent, _LOG_2, ratio * polynomial(ratio * ratio, _LOG_SERIES))


@inlined
def density(z: Lanes) -> Lanes:
    """The standard normal density."""
    return exp(-0.5 * z * z) * _DENSITY_AT_ZERO


@inlined
def _excess_fraction(z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    t = magnitude(z)
    t = where(t < _FARTHEST, t, _FARTHEST)
    return t, polynomial(t, _EXCESS_ABOVE), polynomial(t, _EXCESS_BELOW)


@inlined
def mills_ratio(z: Lanes) -> Lanes:
    """Phi(-|z|) / N(z)"""
    t, above, below = _excess_fraction(z)
    return below / multiply_add(t, below, above)


@inlined
def log_cdf_slopes(z: Lanes) -> tuple[Lanes, Lanes]:
    """k = N(z) / Phi(z) and k (z + k): the derivative of log Phi, and minus the second."""
    t, above, below = _excess_fraction(z)
    excess = above / below
    hazard = t + excess
    height = density(z)
    k = where(z < 0.0, hazard, height * hazard / (hazard - height))
    return k, k * where(z < 0.0, excess, z + k)


@inlined
def one_log_cdf_slopes(z: float) -> tuple[float, float]:
    """`log_cdf_slopes` of one number, for updates that must be made in turn."""
    if z > 9.0:
        return 0.0, 0.0
    t = min(abs(z), _FARTHEST)
    above = 0.0
    below = _EXCESS_BELOW[-1]
    for power in range(len(_EXCESS_ABOVE) - 1, -1, -1):
        above = above * t + _EXCESS_ABOVE[power]
        below = below * t + _EXCESS_BELOW[power]
    excess = above / below
    if z < 0.0:
        return t + excess, (t + excess) * excess
    height = math.exp(-0.5 * z * z) * _DENSITY_AT_ZERO
    k = height * (t + excess) / (t + excess - height)
    return k, k * (z + k)


@inlined
def split_cdf(z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Phi(z) and N(z), both over exp(exponent), and that exponent: neither then underflows."""
    mills = mills_ratio(z)
    height = density(z)
    low = z < 0.0
    inside = where(low, mills * _DENSITY_AT_ZERO, 1.0 - height * mills)
    return inside, where(low, _DENSITY_AT_ZERO, height), where(low, -0.5 * z * z, 0.0)


@inlined
def log_cdf(z: Lanes) -> Lanes:
    """log Phi(z), to a small absolute error."""
    inside, _, exponent = split_cdf(z)
    return log(inside) + exponent
