"""VCG payments from n + 1 price trajectories: the whole economy, and each without one agent.

    payment_i = welfare without i - (welfare - value of what i won)

Each welfare is the sum of last-and-final bids on the bundles won in that economy. No other value is
read. The clock keeps the step of the whole instance in every economy.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels.state import Ends
from ..market import ragged
from ..market.ragged import Array
from .engine import Setting, mix

_CHUNK = 2_000_000  # entries in the working arrays of one batch of economies


class Payments(NamedTuple):
    agent_start: Array  # (instances + 1,)
    agent: Array  # (agents,) as numbered in the instances table
    amount: Array  # (steps, agents)
    cleared_without: Array  # (steps, agents)


def vcg_payments(setting: Setting, ends: Ends, seed: int) -> Payments:
    instances = setting.instances
    agent_start, bidder = instances._agents()
    home = ragged.owners(agent_start)
    by_agent = np.argsort(bidder, kind="stable")
    own_start = ragged.starts(np.bincount(bidder, minlength=len(home)))
    agent = instances.agent[by_agent[own_start[:-1]]]

    final_bids = np.where(ends.won, instances.value, 0.0)
    own = ragged.sums(own_start, final_bids[:, by_agent])
    others = ragged.sums(instances.bid_start, final_bids)[:, home] - own

    without, cleared = np.zeros(own.shape), np.zeros(own.shape, bool)
    nonzeros = np.diff(instances.bundle_start[instances.bid_start])
    size = len(own) * (np.diff(instances.bid_start) + instances.n_items) + nonzeros
    chunk = np.cumsum(size[home]) // _CHUNK
    for removed in np.split(np.arange(len(home)), np.flatnonzero(np.diff(chunk)) + 1):
        start, bids = ragged.take(instances.bid_start, home[removed])
        stays = bidder[bids] != removed[ragged.owners(start)]
        economies = instances._select(home[removed], ragged.starts(stays)[start], bids[stays])
        keys = mix(mix(economies.noise_key, 0), agent[removed].astype(np.uint64) + 1)
        economies = replace(economies, noise_key=keys)
        top_value = setting.batch.top_value[home[removed]]
        marginal, _ = Setting.of(economies, setting.mechanism, seed, top_value).play(detail=True)
        revealed = np.where(marginal.won, economies.value, 0.0)
        without[:, removed] = ragged.sums(economies.bid_start, revealed)
        cleared[:, removed] = marginal.cleared
    # Exact VCG already lies in this range. Noise, tolerance and rounding can push it out.
    return Payments(agent_start, agent, np.clip(without - others, 0, own), cleared)
