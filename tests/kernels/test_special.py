import numpy as np
import pytest
from scipy import special as truth

from bench.handles import handle
from fastclear.kernels import special
from fastclear.kernels.machine.lanes import WIDTH, load, store

Z = np.concatenate([-np.logspace(-3, 6, 160), np.linspace(-8, 8, 160), np.logspace(-3, 1.3, 160)])


@handle
def _all_of(x, out):
    for at in range(0, len(x), WIDTH):
        z = load(x, at)
        k, bend = special.log_cdf_slopes(z)
        store(out[0], at, special.exp(z))
        store(out[1], at, special.log(z))
        store(out[2], at, special.log_cdf(z))
        store(out[3], at, k)
        store(out[4], at, bend)


def computed(name, x):
    out = np.zeros((5, len(x)))
    _all_of(x, out)
    return out[["exp", "log", "log_cdf", "k", "bend"].index(name)]


def test_exp():
    x = np.linspace(-400, 700, 1600)
    assert computed("exp", x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)


def test_log():
    x = np.concatenate([np.logspace(-300, 300, 800), np.linspace(0.5, 2, 800)])
    assert computed("log", x) == pytest.approx(np.log(x), rel=1e-15, abs=1e-15)


def test_log_cdf():
    assert computed("log_cdf", Z) == pytest.approx(truth.log_ndtr(Z), rel=1e-13, abs=1e-15)


def test_hazard_is_accurate_in_both_tails():
    expected = np.sqrt(2 / np.pi) / truth.erfcx(-Z / np.sqrt(2))
    assert computed("k", Z) == pytest.approx(expected, rel=1e-12, abs=0)


def test_shrinkage_does_not_cancel_in_the_far_tail():
    z = -np.logspace(2, 30, 160)
    assert computed("bend", z) == pytest.approx(1 - z**-2 + 6 * z**-4, abs=1e-10)


@handle
def _one_at_a_time(z):
    return special.one_log_cdf_slopes(z)


def test_the_scalar_slopes_match_the_lanes():
    expected = np.column_stack([computed("k", Z), computed("bend", Z)])
    assert np.array([_one_at_a_time(z) for z in Z]) == pytest.approx(expected, rel=1e-12, abs=1e-16)
