"""Auctions in lockstep whose prices come from outside, each replaced by a new one when it ends."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.auction.ledger import MAX_HELD, Room, new_auction
from ..kernels.auction.loop import OPENING, PRICED, play
from ..kernels.machine.records import Record
from ..kernels.rules import external
from ..market.instances import Instances, by_kind, concatenate
from ..market.ragged import Array
from ..mechanisms import PriceRule
from ..mechanisms.clock import Clock
from . import engine
from .setting import Setting
from .user_rules import shaped

_MAX_IDLE_BLOCKS = 20


class Episodes:
    """`rule` gives only the options that all mechanisms have."""

    _room: Room
    _auction: Any  # an `Auction` with copies, whose numbers read as arrays
    _watch: external.Watch

    def __init__(
        self, blocks: Iterator[Instances], rule: PriceRule, copies: int, seed: int
    ) -> None:
        self._blocks, self._rule, self._copies, self._seed = blocks, rule, copies, seed
        self._instances, self._next = self._contested(copies), 0
        self._lay_out(first=True)
        self.restart()

    def _contested(self, count: int) -> Instances:
        """At least so many more instances that do not clear at zero prices."""
        rule, parts, idle = self._rule, list[Instances](), 0
        first_round = Clock(
            step=1, max_rounds=1, tolerance=rule.tolerance, noise_beta=rule.noise_beta
        )
        while sum(map(len, parts)) < count:
            block = replace(next(self._blocks), labels={}, agent_names=None)
            if len(list(by_kind(block))) > 1:
                raise InputError("an environment takes one kind of bidder")
            parts.append(block[~engine.play(block, first_round, self._seed).ends.cleared[0]])
            idle = 0 if len(parts[-1]) else idle + 1
            if idle > _MAX_IDLE_BLOCKS:
                raise InputError(
                    "every auction clears at zero prices, so there is nothing to learn"
                )
        return concatenate(parts)

    def _lay_out(self, first: bool = False) -> None:
        """A game on the instances in hand. Auctions in progress may move to larger arrays."""
        setting = Setting(self._instances, self._rule, self._seed)
        room = setting.room._replace(copies=self._copies, held=MAX_HELD if setting.xor else 1)
        if first or any(now > then for now, then in zip(room[:6], self._room[:6], strict=True)):
            if not first:
                room = room._replace(
                    **{k: max(getattr(room, k), getattr(self._room, k)) for k in room._fields[:6]}
                )
            auction = new_auction(room)
            watch = external.new_watch(room, auction)
            if not first:
                for old, new in (
                    (self._auction, auction),
                    (self._auction.goods, auction.goods),
                    (self._watch.bounds, watch.bounds),
                ):
                    _move(old, new)
            self._room, self._auction, self._watch = room, auction, watch
        setting.room = self._room._replace(copies=None)
        self._game = setting.game(
            setting.bidders(), external.waiting_rule(self._watch), setting.ends(False)
        )

    def restart(self) -> None:
        """Abandon every auction, and play the first round of new ones."""
        self._auction.stage = OPENING
        self._auction.job = self._auction.last_job
        self.step(np.zeros((self._copies, 0)))

    def step(self, prices: Array) -> None:
        """One more round at these prices, or the first of a new auction where one has ended."""
        auction, ended = self._auction, self.ended
        if self._next + np.count_nonzero(ended) > len(self._instances):
            kept = np.append(auction.job[~ended], np.arange(self._next, len(self._instances)))
            self._instances = concatenate([self._instances[kept], self._contested(self._copies)])
            self._next = int(np.count_nonzero(~ended))
            auction.job[~ended] = auction.instance[~ended] = np.arange(self._next)
            self._lay_out()
            auction = self._auction
        auction.job[ended] = self._next + np.arange(np.count_nonzero(ended))
        auction.last_job, auction.stage = auction.job + 1, np.where(ended, OPENING, PRICED)
        self._next += int(np.count_nonzero(ended))
        width = min(prices.shape[1], auction.prices.shape[1])
        auction.prices[:, :width] = prices[:, :width]
        self._game.budget = self._copies + 1
        play(self._game, auction, self._copies)

    @property
    def ended(self) -> Array:
        return self._auction.job >= self._auction.last_job

    @property
    def cleared(self) -> Array:
        return self._auction.cleared > 0

    @property
    def ids(self) -> Array:
        return self._instances.ids[self._auction.instance]

    def observe(self, n: int, m: int) -> dict[str, Array]:
        shown = external.new_shown(self._copies, n, m)
        external.show_all(self._watch, self._copies, shown)
        more = {
            "round": self._auction.round[:, None].copy(),
            "excess_demand": shown.excess.reshape(-1, m),
        }
        return shaped(shown, (self._copies,)) | more


def _move(old: Record, new: Record) -> None:
    for name in old.layout:
        kept = getattr(old, name)
        if isinstance(kept, np.ndarray):
            getattr(new, name)[..., : kept.shape[-1]] = kept
