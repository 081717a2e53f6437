"""A price rule's provisional allocations, from which the report draws its curve of efficiency.

The one after a round is what the clock bids so far would give, had the auction stopped there.
Finding it takes an exact solve, so that is done only at the `CHECKPOINTS`.
"""

import numpy as np

from ...domains.base import Domain
from ...instances import ragged
from ...instances.ragged import Array
from ..outcomes import CHECKPOINTS, Progress
from .engine import Played
from .settle import Settlement

MOST_BIDDERS = 100  # with more, each solve can take far longer than the auction


def is_small(domain: Domain) -> Array:
    """Which instances are quick to solve. An OR bidder counts once for each of its bids."""
    start = domain.agents[0] if domain.xor else domain.row_start
    return np.diff(start) <= MOST_BIDDERS


def checkpoints_of(domain: Domain, max_rounds: int) -> list[int]:
    """The rounds after which the auctions on this domain get a provisional allocation."""
    return [own for own in CHECKPOINTS if own <= max_rounds] if is_small(domain).any() else []


def progress_of(
    played: Played, settlement: Settlement, checkpoints: list[int], time_limit: float
) -> Progress:
    """The checkpoints at which each auction went on, and its provisional welfare had changed.

    An auction that asks for values at its end also has a step just before those.
    """
    layout, _, ends, _ = played
    is_known = np.tile(is_small(layout.domain), (len(ends.rounds), 1))
    by_checkpoint = ends.accepted_by.reshape(len(checkpoints), *ends.accepted.shape)
    stages = [
        (np.full_like(ends.rounds, round_), ends.rounds > round_, bids)
        for round_, bids in zip(checkpoints, by_checkpoint, strict=True)
        if round_ < ends.rounds.max()
    ]
    if layout.options.final_bids != "clock":
        stages.append((ends.rounds, ~ends.cleared, ends.accepted))
    shape = len(stages), ends.rounds.size
    rounds = np.zeros(shape, np.int32)
    is_step = np.zeros(shape, bool)
    won = np.zeros((len(stages), *ends.accepted.shape), bool)
    for k, (round_, goes_on, bids) in enumerate(stages):
        won[k], timed_out = settlement.best(bids, goes_on & is_known, time_limit)
        is_known &= ~timed_out
        rounds[k] = round_.ravel()
        is_step[k] = goes_on.ravel()
    values = _true_values(layout.domain, settlement, np.logical_or.reduce(won))
    by_stage = [ragged.sums(layout.batch.slot_start, own * values) for own in won]
    welfare = np.reshape(by_stage, shape)
    is_step[1:] &= ~is_step[:-1] | (welfare[1:] != welfare[:-1])
    is_step &= is_known.ravel()
    counts = rounds.T[is_step.T]
    start = ragged.starts(is_step.sum(axis=0))
    return Progress(start, counts, counts, welfare.T[is_step.T], ~is_known.ravel())


def _true_values(domain: Domain, settlement: Settlement, wanted: Array) -> Array:
    """(variants, slots) the true value of each wanted slot's bundle."""
    if domain.truth is None:
        return settlement.bids.values(wanted)
    values = np.zeros(wanted.shape)
    values[wanted] = domain.truth.award_values(settlement.bids.awards(wanted, values))
    return values
