"""Running the loop from Python: in slices short enough for Ctrl-C, emptying a full trace."""

from __future__ import annotations

import threading
import time
from typing import NamedTuple

import numpy as np

from ..kernels.auction.batch import Ends, Trace
from ..kernels.auction.ledger import Auction
from ..kernels.auction.loop import Game, play
from ..market import ragged
from ..market.ragged import Array
from ..threads import Notices
from .setting import Setting

_SLICE = 0.05  # seconds
_TRACED_ENTRIES = 200_000


class Rounds(NamedTuple):
    """Every round, by step size, then instance, then round. Money is in the working scale."""

    instance: Array
    round: Array
    good_start: Array
    prices: Array
    slot_start: Array
    bids: Array  # (slots, 6) as in `Trace`


class Played(NamedTuple):
    setting: Setting
    ends: Ends  # in money
    rounds: Rounds | None
    has_beliefs: bool


class Pace:
    """How much to do in the next slice: more, while slices stay short."""

    def __init__(self, amount: int) -> None:
        self.amount = amount
        self._first = amount
        self._last = time.monotonic()
        self._notices = Notices(10)

    def next(self) -> int:
        now, amount = time.monotonic(), self.amount
        brief = now - self._last < _SLICE
        # Rounds can turn a thousand times slower within a batch, so slices never grow very long.
        self.amount = min(2 * amount, 64 * self._first) if brief else max(amount // 2, 1)
        self._last = now
        if threading.current_thread() is threading.main_thread():  # a sweep speaks for its own
            self._notices.tick("Playing auctions")
        return amount


class Driver:
    def __init__(self, setting: Setting, game: Game, traced: bool) -> None:
        room, self.game, self._pieces = setting.room, game, list[tuple[Array, ...]]()
        self._pace = Pace(max(20_000 // (room.nonzeros + 100 * room.bids + 1), 1))
        if traced:
            game.trace = Trace(
                most_goods=room.goods,
                most_slots=room.slots,
                heads=np.empty((_TRACED_ENTRIES // 10, 4), np.int64),
                prices=np.empty(_TRACED_ENTRIES + room.goods),
                bids=np.empty((_TRACED_ENTRIES + room.slots, 6)),
            )

    def advance(self, auctions: Auction) -> None:
        """Until every auction waits for Python or has no jobs left."""
        game = self.game
        while play(game, auctions, auctions.copies or 1):
            game.budget = self._pace.next() * (auctions.copies or 1)
            self._empty_trace()

    def _empty_trace(self) -> None:
        if (trace := self.game.trace) and trace.rounds:
            used = (
                trace.heads[: trace.rounds],
                trace.prices[: trace.goods],
                trace.bids[: trace.slots],
            )
            self._pieces.append(tuple(array.copy() for array in used))
            trace.rounds = trace.goods = trace.slots = 0

    def rounds(self) -> Rounds | None:
        self._empty_trace()
        if not self._pieces:
            return None
        heads, prices, bids = map(np.concatenate, zip(*self._pieces, strict=True))
        instance, row = np.divmod(heads[:, 0], len(self.game.batch.steps))
        order = np.lexsort((heads[:, 1], instance, row))
        good_start, goods = ragged.take(ragged.starts(heads[:, 2]), order)
        slot_start, slots = ragged.take(ragged.starts(heads[:, 3]), order)
        return Rounds(
            instance[order], heads[order, 1], good_start, prices[goods], slot_start, bids[slots]
        )
