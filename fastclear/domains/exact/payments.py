"""Sealed-bid payments: VCG, and the minimum-revenue core payments nearest to it.

The core is found by constraint generation (Day and Cramton, 2012). Charge each winner its surplus
and solve winner determination again. If that coalition offers more than the revenue, the winners
outside it must make up the difference. Minimise revenue, then the distance to VCG, and repeat.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from ...instances import ragged
from ...instances.arrays import InstanceArrays, number_agents
from ...instances.ragged import Array
from .highs import TOP
from .packing import Packing

# From a charge on each agent that wins anything, to what each gains in the best allocation under
# those charges; None if that could not be proven in time. An infinite charge bars its agent.
Solve = Callable[[Array], Array | None]

_BLOCKING = 1e-9  # shares of the optimum
_ROUNDING = 1e-12


def listed_vcg(
    packing: Packing, won: Array, known: Array, time_limit: float
) -> tuple[Array, Array]:
    """Each agent's payment, and the instances in which all are proven."""
    instances = packing.instances
    agent_start, number = number_agents(instances)
    gained = np.bincount(number, instances.value * won, agent_start[-1])
    home = ragged.owners(agent_start)
    welfare = ragged.sums(agent_start, gained)
    known = known.copy()
    rank: Array = np.cumsum(gained > 0) - ragged.starts(gained > 0)[agent_start][home]
    payments = np.zeros(len(gained))
    for k in range(1, rank.max() + 1):  # the k-th winner of every instance at once
        removed = (rank == k) & (gained > 0)
        weights = instances.value * ~removed[number]
        wanted = known & (ragged.sums(agent_start, removed) > 0)
        without, timed_out, _ = packing.solve(weights[None], wanted[None], time_limit)
        known &= ~timed_out[0]
        loss = ragged.sums(instances.bid_start, weights * without[0]) - welfare
        payments[removed] = loss[home[removed]] + gained[removed]
    return np.clip(payments, 0, gained), known


def vcg(gained: Array, solve: Solve) -> Array | None:
    """Each agent's VCG payment, from what each gains at the optimum. None if time ran out."""
    payments = np.zeros(len(gained))
    for i in np.flatnonzero(gained):
        without = solve(np.where(np.arange(len(gained)) == i, np.inf, 0))
        if without is None:
            return None
        payments[i] = without.sum() - gained.sum() + gained[i]
    return np.clip(payments, 0, gained)


def charged(rule: str, gained: Array, solve: Solve) -> Array | None:
    """Each agent's payment under "bid", "vcg" or "core". None if time ran out."""
    if rule == "bid":
        return gained
    lowest = vcg(gained, solve)
    if rule == "vcg" or lowest is None:
        return lowest
    return core(gained, lowest, solve)


def listed_solver(instance: InstanceArrays, time_limit: float) -> Solve:
    """The solver of one instance with listed bids.

    An OR bidder pays its charge once, however many bids it wins. So there the charge is the
    weight of one more bid, for staying out, which shares a new item with each of the agent's."""
    number = number_agents(instance)[1]
    bids = len(instance.value)
    several = not instance.xor[0] and number.max() + 1 < bids
    problem = instance
    if several:
        own = np.split(instance.items, instance.bundle_start[1:-1])
        new = instance.n_items[0] + np.arange(bids)
        lists = [*map(np.append, own, new), *(new[number == i] for i in range(number.max() + 1))]
        bundle_start, items = ragged.from_lists(lists)
        blank = {
            name: np.zeros(len(lists))
            for name in ("agent", "value", "prior_mean", "prior_variance")
        }
        problem = replace(
            instance,
            **blank,  # type: ignore[arg-type]
            n_items=instance.n_items + bids,
            bid_start=np.array([0, len(lists)]),
            bundle_start=bundle_start,
            items=items,
            agent_names=None,
            dummy=None,
        )
    packing = Packing(problem)

    def solve(charges: Array) -> Array | None:
        if several:
            barred = np.isinf(charges)
            weights = np.append(
                np.where(barred[number], -np.inf, instance.value), np.where(barred, 0, charges)
            )
        else:
            weights = instance.value - charges[number]
        won, timed_out, _ = packing.solve(weights[None], np.ones((1, 1), bool), time_limit)
        return None if timed_out.any() else np.bincount(number, instance.value * won[0, :bids])

    return solve


def core(gained: Array, lowest: Array, solve: Solve) -> Array | None:
    """The core payments, given what each agent gains at the optimum and its VCG payment."""
    winners = gained > 0
    payments = lowest.copy()
    welfare = gained.sum()
    outsiders = []
    owed = []
    while (rival := solve(gained - payments)) is not None:
        outside = winners & (rival == 0)
        due = rival.sum() - gained[~outside].sum()
        if due <= payments[outside].sum() + _BLOCKING * welfare:
            return payments
        outsiders.append(outside[winners] * 1.0)
        owed.append((due - lowest[outside].sum()) / welfare)
        surplus = (gained - lowest)[winners] / welfare
        payments[winners] = lowest[winners] + welfare * _nearest(
            np.array(outsiders), np.array(owed), surplus
        )
    return None


def _nearest(rows: Array, owed: Array, surplus: Array) -> Array:
    """The shortest of the vectors of least sum with 0 <= x <= surplus and rows x >= owed."""
    owed = np.minimum(owed, rows @ surplus)
    n = len(surplus)
    bounds = np.column_stack([np.zeros(n), surplus * TOP])
    least = scipy.optimize.linprog(np.ones(n), -rows, -owed * TOP, bounds=bounds).x / TOP
    # Least distance by non-negative least squares (Lawson and Hanson, 1974), on limits that are
    # loosened just enough to admit the vertex found.
    terms = np.vstack([rows, np.eye(n), -np.eye(n), -np.ones(n)])
    limits = np.minimum(
        np.concatenate([owed, np.zeros(n), -surplus, [-least.sum()]]), terms @ least
    )
    system = np.vstack([terms.T, limits - _ROUNDING])
    target = np.eye(n + 1)[n]
    residual = system @ scipy.optimize.nnls(system, target, maxiter=100 * len(terms))[0] - target
    return np.clip(-residual[:n] / residual[n], 0, surplus)
