"""A price rule: each good's step halves whenever its excess demand changes sign."""

import numba
import numpy as np


@numba.njit  # optional: the same function runs as plain Python
def halving(state):
    goods = len(state.prices)
    turns, last = state.memory[0, :goods], state.memory[1, :goods]
    direction = np.sign(state.bids @ state.bundles - state.supply)
    direction[(state.prices == 0) & (direction < 0)] = 0  # a free good may go unsold
    turns += direction * last < 0
    last[direction != 0] = direction[direction != 0]
    step = np.maximum(0.5**turns, 0.02)
    return np.maximum(state.prices + step * direction, 0)
