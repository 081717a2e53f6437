"""Playing a mechanism on instances of one kind, by the fastest way that there is for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError, warn
from ..formats.load import DUMMIES_PRICED
from ..kernels.auction.batch import Ends
from ..kernels.auction.ledger import new_auction
from ..kernels.machine.cache import is_compiled
from ..market.instances import MAX_ITEMS, Instances, by_kind, is_modelled, with_dummy_items
from ..market.ragged import Array
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.base import xor_obstacle
from ..mechanisms.bayes import Bayes
from ..mechanisms.clock import Clock
from ..mechanisms.variants import steps_of
from .driver import Driver, Pace, Played, Rounds
from .setting import Setting, model_slots

_FILLS_LANES = 512  # instances: with fewer, most lanes would wait for the longest auction
_WORTH_COMPILING = 2000  # instances. The lanes give the same results as the loop, only sooner
_MODEL_SLOTS = 2_000_000  # in the outputs of one batch of worlds


def refuse_xor(mechanisms: Sequence[Mechanism]) -> None:
    for obstacle in filter(None, map(xor_obstacle, mechanisms)):
        raise InputError(obstacle)


def playable(instances: Instances, mechanisms: Sequence[Mechanism]) -> Instances:
    """The instances as these mechanisms can take them.

    CATS files whose bidders were only assumed to be XOR go back to having dummy goods.
    """
    obstacle = next(filter(None, map(xor_obstacle, mechanisms)), None)
    if obstacle is None or not instances.xor.any():
        return instances
    if instances.dummy is None:
        raise InputError(obstacle)
    warn(f"{DUMMIES_PRICED}, since {obstacle}")
    priced = with_dummy_items(instances, instances.dummy)
    if priced.n_items.max() > MAX_ITEMS:
        raise InputError(
            f"{priced.n_items.max():,} goods and dummies; the limit is {MAX_ITEMS:,} items"
        )
    return priced


def batches(instances: Instances, mechanism: Mechanism) -> Iterator[tuple[Array, Instances]]:
    """Positions and instances that can be played together."""
    for rows, alike in by_kind(instances):
        size = len(rows)
        if is_modelled(alike)[0]:
            slots = np.diff(alike.bid_start).max() * model_slots(alike, mechanism)
            size = max(_MODEL_SLOTS // (max(slots, 1) * len(steps_of(mechanism))), 1)
        for at in range(0, len(rows), size):
            yield rows[at : at + size], alike if size >= len(rows) else alike[at : at + size]


def play(
    instances: Instances,
    mechanism: Mechanism,
    seed: int,
    *,
    detail: bool = False,
    traced: bool = False,
    top_value: Array | None = None,
) -> Played:
    """Every auction of one of `batches`. With `detail`, final bids, costs and prices are kept."""
    lanes = isinstance(mechanism, Clock) and not traced and not is_modelled(instances)[0]
    lanes = lanes and not (instances.xor[0] and mechanism.tolerance)
    setting = Setting(instances, mechanism, seed, top_value, all_known=lanes)
    ends, rounds, has_beliefs = setting.ends(detail), None, False
    if lanes:
        _play_clock_lanes(setting, ends)
    elif isinstance(mechanism, PriceRule):
        from .user_rules import play_rule

        rounds = play_rule(setting, mechanism, ends, traced)
    else:
        if not traced and _suits_bayes_lanes(setting):
            _play_bayes_lanes(setting, ends)
        if not ends.rounds.all():
            rounds, has_beliefs = _play_loop(setting, ends, traced)
    in_money(setting, ends)
    return Played(setting, ends, rounds, has_beliefs)


def in_money(setting: Setting, ends: Ends) -> None:
    batch = setting.batch
    if len(ends.won) and not setting.mechanism.traits.in_money:
        for array in (ends.costs, ends.accepted):
            array *= np.repeat(batch.scale, np.diff(batch.slot_start))
        ends.prices[:] *= np.repeat(batch.scale, np.diff(batch.good_start))


def _play_loop(setting: Setting, ends: Ends, traced: bool) -> tuple[Rounds | None, bool]:
    """The auctions that have no rounds yet. Also says whether the rule has beliefs."""
    rule, auction = setting.rule(), new_auction(setting.room)
    driver = Driver(setting, setting.game(setting.bidders(), rule, ends), traced)
    edges = np.flatnonzero(np.diff(ends.rounds.T.ravel() == 0, prepend=False, append=False))
    for auction.job, auction.last_job in edges.reshape(-1, 2):
        driver.advance(auction)
    return driver.rounds(), rule.mean is not None


def _suits_bayes_lanes(setting: Setting) -> bool:
    bayes, count = setting.mechanism, len(setting.instances)
    if not isinstance(bayes, Bayes) or bayes.solver != "newton":
        return False
    if bayes.tolerance or bayes.noise_beta or setting.xor or setting.adaptive:
        return False
    return count >= _WORTH_COMPILING or (count >= _FILLS_LANES and _has_bayes_lanes())


def _has_bayes_lanes() -> bool:
    from ..kernels.rules.bayes_lanes import run_auctions

    return is_compiled(run_auctions)


def _play_bayes_lanes(setting: Setting, ends: Ends) -> None:
    from ..kernels.rules.bayes_lanes import new_auctions, run_auctions

    auctions, pace = new_auctions(setting.mechanism, setting.bids, ends), Pace(1000)
    while run_auctions(auctions, pace.next()):
        pass


def _play_clock_lanes(setting: Setting, ends: Ends) -> None:
    from ..kernels.rules.clock_lanes import new_lanes, run_clocks

    room, count = setting.room, len(setting.instances)
    lanes = new_lanes(setting.bids, ends, room, setting.groups if setting.xor else None)
    pace, first = Pace(max(10**7 // (len(ends.rounds) * room.rounds * (room.nonzeros + 1)), 1)), 0
    while first < count:
        stop = min(first + pace.next(), count)
        run_clocks(lanes, first, stop)
        first = stop
