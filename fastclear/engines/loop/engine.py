"""Playing a domain's auctions with a price rule: ours as kernels, or a user's as a function."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...domains.awards import Rounds
from ...domains.base import Domain
from ...instances.ragged import Array
from ...kernels.loop.batch import Ends
from ...kernels.loop.ledger import Rule
from ...kernels.loop.rounds import Seat, new_seat
from ...kernels.rules import external
from .driver import Driver
from .layout import BatchLayout
from .options import LoopOptions
from .round_state import UsersRule
from .user_rules import Pricer, play_rule


class CompiledRule(NamedTuple):
    """A built-in price rule, as the functions that set its kernels to work on a batch."""

    kernels: Callable[[BatchLayout], Rule]  # its hooks, with working space for the batch
    # Vector kernels, which play what auctions they can before the loop takes the rest.
    fast_path: Callable[[BatchLayout, Ends], None] | None = None


AnyRule = CompiledRule | UsersRule


class Played(NamedTuple):
    """A batch whose auctions are over, but not yet settled."""

    layout: BatchLayout
    rule: AnyRule
    ends: Ends  # in money
    rounds: Rounds | None


def play(
    domain: Domain,
    options: LoopOptions,
    rule: AnyRule,
    seed: int,
    *,
    detail: bool = False,
    traced: bool = False,
    top_value: Array | None = None,
    checkpoints: Sequence[int] = (),
) -> Played:
    """Lay out and play every auction. With `detail`, the last bids, costs and prices are kept."""
    fits_lanes = domain.has_fast_paths and not traced and not (domain.xor and options.tolerance)
    if checkpoints and options.steps_in_lanes:  # that fast path notes none
        fits_lanes = False
    layout = BatchLayout(domain, options, seed, top_value, options.steps_in_lanes and fits_lanes)
    ends = layout.ends(detail, checkpoints)
    if isinstance(rule, UsersRule):
        rounds = play_rule(layout, rule, ends, traced)
    else:
        if rule.fast_path and fits_lanes:
            rule.fast_path(layout, ends)
        rounds = play_loop(layout, rule, ends, traced)
    in_money(layout, ends)
    return Played(layout, rule, ends, rounds)


def in_money(layout: BatchLayout, ends: Ends) -> None:
    """Turn the outputs from the loop's scale into money, in place."""
    batch = layout.batch
    if len(ends.won) and not layout.options.in_money:
        for array in (ends.costs, ends.accepted, ends.accepted_by):
            array *= np.repeat(batch.scale, np.diff(batch.slot_start))
        ends.prices[:] *= np.repeat(batch.scale, np.diff(batch.good_start))


def play_loop(layout: BatchLayout, rule: CompiledRule, ends: Ends, traced: bool) -> Rounds | None:
    """Play the auctions that have no rounds yet."""
    if ends.rounds.all():
        return None
    seat = new_seat(layout.capacity)
    driver = Driver(layout, rule.kernels(layout), ends, traced)
    edges = np.flatnonzero(np.diff(ends.rounds.T.ravel() == 0, prepend=False, append=False))
    for seat.job, seat.last_job in edges.reshape(-1, 2):
        driver.advance(seat)
    return driver.rounds()


def live_rule(layout: BatchLayout, rule: AnyRule, seat: Seat) -> tuple[Rule, Pricer | None]:
    """The hooks for one auction that a caller steps through, and what asks a user's rule."""
    if isinstance(rule, CompiledRule):
        return rule.kernels(layout), None
    watch = external.new_watch(layout.capacity, seat)
    return external.waiting_rule(watch), Pricer(rule, layout.capacity, watch)
