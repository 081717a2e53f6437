"""A Markov chain on bundles, values and item prices whose stationary law is Proposition 1's:

    P(x, w, p) is proportional to exp(-sum(p) - sum_i max(w_i - p . x_i, 0)) * prod_i Q(w_i)

on non-empty bundles, with Q a normal cut off at zero. Every move is Metropolis-Hastings.
"""

import math

import numpy as np

from .bidders.noise import normal, uniform
from .machine.jit import Array, inlined, inner, kernel, signed


@inlined
def _accepts(fall: float, key: np.uint64, draw: int) -> bool:
    """Whether to take a move that lowers the log density by `fall`."""
    return fall <= 0.0 or uniform(key, 2 * draw) < math.exp(-fall)


@inner
def _sweep(
    x: Array, w: Array, p: Array, cost: Array, mean: float, sd: float, key: np.uint64, draw: int
) -> int:
    """Offer one move to every coordinate. `draw` counts the random numbers used."""
    for i in range(len(w)):
        cost[i] = 0.0
        size = 0
        for j in range(len(p)):
            cost[i] += x[i, j] * p[j]
            size += x[i, j]
        for j in range(len(p)):
            # Gibbs odds rather than always flipping, which would make a free item periodic.
            moved = cost[i] - p[j] if x[i, j] else cost[i] + p[j]
            fall = max(w[i] - moved, 0.0) - max(w[i] - cost[i], 0.0)
            draw += 1
            if size > x[i, j] and uniform(key, 2 * draw) * (1.0 + math.exp(fall)) < 1.0:
                size += -1 if x[i, j] else 1
                x[i, j] = not x[i, j]
                cost[i] = moved
        fresh = mean + sd * normal(key, draw + 1)
        fall = max(fresh - cost[i], 0.0) - max(w[i] - cost[i], 0.0)
        draw += 2
        if fresh >= 0.0 and _accepts(fall, key, draw):
            w[i] = fresh
    for j in range(len(p)):
        change = abs(p[j] + normal(key, draw + 1)) - p[j]
        fall = change
        for i in range(len(w)):
            if x[i, j]:
                fall += max(w[i] - cost[i] - change, 0.0) - max(w[i] - cost[i], 0.0)
        draw += 2
        if _accepts(fall, key, draw):
            p[j] += change
            for i in range(len(w)):
                cost[i] += x[i, j] * change
    return draw


@kernel
def run_chains(
    x: Array, w: Array, p: Array, cost: Array, mean: float, sd: float, keys: Array, sweeps: int
) -> None:
    """Advance one chain per economy in place: x (economies, agents, items), w and p to match."""
    for economy in range(len(keys)):
        draw = signed(0)
        for _ in range(sweeps):
            draw = _sweep(x[economy], w[economy], p[economy], cost, mean, sd, keys[economy], draw)
