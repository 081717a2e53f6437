"""Auctions in lockstep whose prices come from outside, each replaced by a new one when it ends."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..domains import domain_of, domains_in
from ..engines.loop import engine
from ..engines.loop.layout import BatchLayout
from ..engines.loop.user_rules import shaped
from ..errors import InputError
from ..instances.arrays import InstanceArrays, concatenate, supply_table
from ..instances.ragged import Array
from ..kernels.loop.ledger import MAX_HELD, Capacity
from ..kernels.loop.rounds import OPENING, PRICED, new_seat, play
from ..kernels.machine.records import Record
from ..kernels.rules import external
from ..mechanisms.clock import Clock
from ..mechanisms.price import PriceMechanism

_MAX_IDLE_BLOCKS = 20
_SIZES = ("bids", "goods", "nonzeros", "bidders", "held", "slots")  # of `Capacity`, which may grow


class Episodes:
    """Auctions side by side. `rule` gives the options that all price mechanisms have."""

    _capacity: Capacity
    _seats: Any  # a `Seat` with copies, whose numbers read as arrays
    _watch: external.Watch

    def __init__(
        self, blocks: Iterator[InstanceArrays], rule: PriceMechanism, copies: int, seed: int
    ) -> None:
        self._blocks = blocks
        self._rule = rule
        self._copies = copies
        self._seed = seed
        self._kinds: set[tuple[type, str]] = set()  # of the domains met so far
        self._instances = self._contested(copies)
        self._next = 0
        self._lay_out(first=True)
        self.restart()

    def _contested(self, count: int) -> InstanceArrays:
        """At least so many more instances that do not clear at zero prices."""
        rule = self._rule
        parts = list[InstanceArrays]()
        idle = 0
        first_round = Clock(
            step=1, max_rounds=1, tolerance=rule.tolerance, noise_beta=rule.noise_beta
        )
        while sum(map(len, parts)) < count:
            block = replace(next(self._blocks), labels={}, agent_names=None)
            self._kinds |= {(type(own), own.profile().name) for _, own in domains_in(block)}
            if len(self._kinds) > 1:
                raise InputError("an environment takes one kind of bidder")
            played = engine.play(
                domain_of(block), first_round.loop_options(), first_round.rule(), self._seed
            )
            parts.append(block[~played.ends.cleared[0]])
            idle = 0 if len(parts[-1]) else idle + 1
            if idle > _MAX_IDLE_BLOCKS:
                raise InputError(
                    "every auction clears at zero prices, so there is nothing to learn"
                )
        return concatenate(parts)

    def _lay_out(self, first: bool = False) -> None:
        """A game on the instances in hand. Auctions in progress may move to larger arrays."""
        self.most_items = int(self._instances.n_items.max())
        self.most_units = int(supply_table(self._instances).max())
        layout = BatchLayout(domain_of(self._instances), self._rule.loop_options(), self._seed)
        capacity = layout.capacity._replace(
            copies=self._copies, held=MAX_HELD if layout.hidden else 1
        )
        if first or any(getattr(capacity, k) > getattr(self._capacity, k) for k in _SIZES):
            if not first:
                largest = {k: max(getattr(capacity, k), getattr(self._capacity, k)) for k in _SIZES}
                capacity = capacity._replace(**largest)
            seats = new_seat(capacity)
            watch = external.new_watch(capacity, seats)
            if not first:
                for old, new in (
                    (self._seats, seats),
                    (self._auction, seats.auction),
                    (self._auction.goods, seats.auction.goods),
                    (self._watch.bounds, watch.bounds),
                ):
                    _move(old, new)
            self._capacity = capacity
            self._seats = seats
            self._watch = watch
        layout.capacity = self._capacity._replace(copies=None)
        self._raise_faults = layout.bidders.raise_faults
        self._game = layout.game(
            layout.bidders, external.waiting_rule(self._watch), layout.ends(False)
        )

    def restart(self) -> None:
        """Abandon every auction, and play the first round of new ones."""
        self._seats.stage = OPENING
        self._seats.job = self._seats.last_job
        self.step(np.zeros((self._copies, 0)))

    def step(self, prices: Array) -> None:
        """One more round at these prices, or the first of a new auction where one has ended."""
        ended = self.ended
        starting = int(np.count_nonzero(ended))
        if self._next + starting > len(self._instances):
            kept = np.append(self._seats.job[~ended], np.arange(self._next, len(self._instances)))
            self._instances = concatenate([self._instances[kept], self._contested(self._copies)])
            self._next = len(ended) - starting
            self._seats.job[~ended] = self._auction.instance[~ended] = np.arange(self._next)
            self._lay_out()
        seats = self._seats
        seats.job[ended] = self._next + np.arange(starting)
        seats.last_job = seats.job + 1
        seats.stage = np.where(ended, OPENING, PRICED)
        self._next += starting
        width = min(prices.shape[1], self._auction.prices.shape[1])
        self._auction.prices[:, :width] = prices[:, :width]
        self._game.budget = self._copies + 1
        play(self._game, seats, self._copies)
        if self._raise_faults:
            self._raise_faults()

    @property
    def _auction(self) -> Any:
        return self._seats.auction

    @property
    def ended(self) -> Array:
        return self._seats.job >= self._seats.last_job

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
