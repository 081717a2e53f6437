"""VCG payments from n + 1 price trajectories: the whole economy, and each without one agent.

    payment_i = welfare without i - (welfare - value of what i won)

Each welfare is the sum of last-and-final bids on the bundles won in that economy. No other value is
read. The clock keeps the step of the whole instance in every economy.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..market import ragged
from ..market.instances import group_bids, number_agents, select
from ..market.ragged import Array
from .driver import Played
from .engine import play
from .setting import mix
from .settle import settle

_CHUNK = 2_000_000  # entries in the working arrays of one batch of economies


class Payments(NamedTuple):
    agent_start: Array  # (instances + 1,)
    agent: Array  # (agents,) as numbered in the instances table
    amount: Array  # (steps, agents)
    cleared_without: Array  # (steps, agents)


def vcg_payments(played: Played, seed: int) -> Payments:
    setting, instances = played.setting, played.setting.instances
    agent_start, own_start, by_agent = group_bids(instances)
    home, bidder = ragged.owners(agent_start), number_agents(instances)[1]
    agent = instances.agent[by_agent[own_start[:-1]]]

    final_bids = settle(setting, played.ends, None).gained
    own = ragged.sums(own_start, final_bids[:, by_agent])
    others = ragged.sums(instances.bid_start, final_bids)[:, home] - own

    without, cleared = np.zeros(own.shape), np.zeros(own.shape, bool)
    nonzeros = np.diff(instances.bundle_start[instances.bid_start])
    size = len(own) * (np.diff(setting.batch.slot_start) + instances.n_items) + nonzeros
    chunk = np.cumsum(size[home]) // _CHUNK
    for removed in np.split(np.arange(len(home)), np.flatnonzero(np.diff(chunk)) + 1):
        start, bids = ragged.take(instances.bid_start, home[removed])
        stays = bidder[bids] != removed[ragged.owners(start)]
        economies = select(instances, home[removed], ragged.starts(stays)[start], bids[stays])
        keys = mix(mix(economies.noise_key, 0), agent[removed].astype(np.uint64) + 1)
        economies = replace(economies, noise_key=keys)
        top_value = setting.batch.top_value[home[removed]]
        marginal = play(economies, setting.mechanism, seed, detail=True, top_value=top_value)
        revealed = settle(marginal.setting, marginal.ends, None).gained
        without[:, removed] = ragged.sums(economies.bid_start, revealed)
        cleared[:, removed] = marginal.ends.cleared
    # Exact VCG already lies in this range. Noise, tolerance and rounding can push it out.
    return Payments(agent_start, agent, np.clip(without - others, 0, own), cleared)
