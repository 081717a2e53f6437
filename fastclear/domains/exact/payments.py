"""Sealed-bid payments of one auction: VCG, and the minimum-revenue core payments nearest to it.

The core is found by constraint generation (Day and Cramton, 2012). Charge each winner its surplus
and solve winner determination again. If that coalition offers more than the revenue, the winners
outside it must make up the difference. Minimise revenue, then the distance to VCG, and repeat.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ...instances.ragged import Array
from ...kernels.exact.relaxation import fullest
from .highs import TOP

# From a charge on each agent that wins anything, to what each gains in the best allocation under
# those charges; None if that could not be proven in time. An infinite charge bars its agent.
Solve = Callable[[Array], Array | None]

_BLOCKING = 1e-9  # shares of the optimum
_ROUNDING = 1e-12


def charged(rule: str, gained: Array, solve: Solve) -> Array | None:
    """Each agent's payment under "bid", "vcg" or "core". None if time ran out."""
    if rule == "bid":
        return gained
    lowest = vcg(gained, solve)
    if rule == "vcg" or lowest is None:
        return lowest
    return core(gained, lowest, solve)


def vcg(gained: Array, solve: Solve) -> Array | None:
    """Each agent's VCG payment, from what each gains at the optimum. None if time ran out."""
    payments = np.zeros(len(gained))
    for i in np.flatnonzero(gained):
        without = solve(np.where(np.arange(len(gained)) == i, np.inf, 0))
        if without is None:
            return None
        payments[i] = without.sum() - gained.sum() + gained[i]
    return np.clip(payments, 0, gained)


def core(gained: Array, lowest: Array, solve: Solve) -> Array | None:
    """The core payments, given what each agent gains at the optimum and its VCG payment."""
    search = CoreSearch(gained, lowest)
    while (rival := solve(gained - search.payments)) is not None:
        if not search.outbid(rival):
            return search.payments
    return None


class CoreSearch:
    """The coalitions that have blocked one auction's payments, and payments that none of them does.

    Attributes:
        payments: By agent. They start at `lowest`, the VCG payments.
    """

    def __init__(self, gained: Array, lowest: Array) -> None:
        self._gained = gained
        self._lowest = lowest
        self._outsiders: list[Array] = []  # by coalition, the winners who are not in it
        self._owed: list[float] = []  # by those winners, beyond VCG, as a share of the welfare
        self.payments = lowest.copy()

    def outbid(self, rival: Array) -> bool:
        """Raise the payments if they are blocked by a coalition that gains so much, by agent.

        Returns whether they were.
        """
        gained = self._gained
        lowest = self._lowest
        welfare = gained.sum()
        winners = gained > 0
        outside = winners & (rival == 0)
        due = rival.sum() - gained[~outside].sum()
        if due <= self.payments[outside].sum() + _BLOCKING * welfare:
            return False
        self._outsiders.append(outside[winners])
        self._owed.append((due - lowest[outside].sum()) / welfare)
        surplus = (gained - lowest)[winners] / welfare
        extra = _nearest(np.array(self._outsiders, float), np.array(self._owed), surplus)
        self.payments[winners] = lowest[winners] + welfare * extra
        return True


def _least(rows: Array, owed: Array, surplus: Array) -> Array:
    """A vector of least sum with 0 <= x <= surplus and rows x >= owed."""
    kept = np.zeros(len(surplus))  # what each winner keeps of its surplus
    if fullest(rows, np.maximum(rows @ surplus - owed, 0), surplus, kept):
        return surplus - kept
    bounds = np.column_stack([np.zeros(len(surplus)), surplus * TOP])
    return scipy.optimize.linprog(np.ones(len(surplus)), -rows, -owed * TOP, bounds=bounds).x / TOP


def _nearest(rows: Array, owed: Array, surplus: Array) -> Array:
    """The shortest of the vectors of least sum with 0 <= x <= surplus and rows x >= owed."""
    owed = np.minimum(owed, rows @ surplus)
    n = len(surplus)
    least = _least(rows, owed, surplus)
    # Least distance by non-negative least squares (Lawson and Hanson, 1974), on limits that are
    # loosened just enough to admit the vertex found.
    each = np.eye(n)
    terms = np.concatenate([rows, each, -each, np.full((1, n), -1.0)])
    limits = np.minimum(
        np.concatenate([owed, np.zeros(n), -surplus, [-least.sum()]]), terms @ least
    )
    system = np.concatenate([terms.T, [limits - _ROUNDING]])
    target = np.zeros(n + 1)
    target[n] = 1
    residual = system @ scipy.optimize.nnls(system, target, maxiter=100 * len(terms))[0] - target
    return (-residual[:n] / residual[n]).clip(0, surplus)
