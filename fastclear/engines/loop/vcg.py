"""VCG payments from n + 1 price trajectories: the whole economy, and each without one agent.

    payment_i = welfare without i - (welfare - value of what i won)

Each welfare is the sum of last-and-final bids on the bundles won in that economy. No other value is
read. The clock keeps the step of the whole instance in every economy.
"""

from dataclasses import replace

import numpy as np

from ...instances import ragged
from ..outcomes import TrajectoryPayments
from .engine import Played, play
from .layout import mix
from .settle import Settlement

_CHUNK = 2_000_000  # entries in the working arrays of one batch of economies


def vcg_payments(played: Played, seed: int) -> TrajectoryPayments:
    """Play every economy that lacks one bidder, and compare it with the whole."""
    layout = played.layout
    domain = layout.domain
    variants = len(played.ends.cleared)
    agent_start, agents = domain.agents
    home = ragged.owners(agent_start)

    awards = Settlement(layout, played.ends).cleared_awards()
    own = np.zeros((variants, len(agents)))
    np.add.at(own, (awards.auction // len(domain), awards.bidder), awards.value)
    others = ragged.sums(agent_start, own)[:, home] - own

    without = np.zeros(own.shape)
    cleared = np.zeros(own.shape, bool)
    profile = domain.profile()
    size = variants * (np.diff(layout.batch.slot_start) + profile.items)
    size = size + profile.nonzeros + profile.memory / 100
    for chunk in ragged.cuts(size[home], _CHUNK):
        removed = np.arange(chunk.start, chunk.stop)
        economies = domain.without(home[removed], removed).instances
        keys = mix(mix(economies.noise_key, 0), agents[removed].astype(np.uint64) + 1)
        marginal = play(
            type(domain)(replace(economies, noise_key=keys)),
            layout.options,
            played.rule,
            seed,
            detail=True,
            top_value=layout.batch.top_value[home[removed]],
        )
        awards = Settlement(marginal.layout, marginal.ends).cleared_awards()
        welfare = awards.totals(awards.value, variants * len(removed))
        without[:, removed] = welfare.reshape(variants, -1)
        cleared[:, removed] = marginal.ends.cleared
    # Exact VCG already lies in this range. Noise, tolerance and rounding can push it out.
    return TrajectoryPayments(np.clip(without - others, 0, own), cleared)
