"""A clock for thousands of auctions at once, with a parameter to sweep."""

import numpy as np

import fastclear


@fastclear.batched
def clock(state, step=0.5):
    demand = (state.bids[:, None, :] @ state.bundles)[:, 0]
    increment = step / np.sqrt(state.round)[:, None]
    return np.maximum(state.prices + increment * (demand - state.supply), 0)
