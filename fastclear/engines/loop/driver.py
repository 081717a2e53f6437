"""Running the loop from Python: in slices short enough for Ctrl-C, emptying a full trace."""

import time

import numpy as np

from ...domains.awards import Rounds
from ...instances import ragged
from ...instances.ragged import Array
from ...kernels.loop.batch import Ends, Trace
from ...kernels.loop.ledger import Rule
from ...kernels.loop.rounds import Seat, play
from ...threads import Notices
from .layout import BatchLayout

_SLICE = 0.05  # seconds
_TRACED_ENTRIES = 200_000


class Pace:
    """How much to do in the next slice: more, while slices stay short."""

    def __init__(self, amount: int) -> None:
        self.amount = amount
        self._first = amount
        self._last = time.monotonic()
        self._notices = Notices(10)

    def next(self) -> int:
        now = time.monotonic()
        amount = self.amount
        brief = now - self._last < _SLICE
        # Rounds can turn a thousand times slower within a batch, so slices never grow very long.
        self.amount = min(2 * amount, 64 * self._first) if brief else max(amount // 2, 1)
        self._last = now
        self._notices.tick_on_main("Playing auctions")
        return amount


class Driver:
    """Runs the loop on a batch's simulated bidders and this rule."""

    def __init__(self, layout: BatchLayout, rule: Rule, ends: Ends, traced: bool) -> None:
        capacity = layout.capacity
        self.game = game = layout.game(layout.bidders, rule, ends)
        self._raise_faults = layout.bidders.raise_faults
        self._pieces: list[tuple[Array, ...]] = []
        self._pace = Pace(max(20_000 // (capacity.nonzeros + 100 * capacity.bids + 1), 1))
        if traced:
            game.trace = Trace(
                most_goods=capacity.goods,
                most_slots=capacity.slots,
                heads=np.empty((_TRACED_ENTRIES // 10, 4), np.int64),
                prices=np.empty(_TRACED_ENTRIES + capacity.goods),
                bids=np.empty((_TRACED_ENTRIES + capacity.slots, 5)),
            )

    def advance(self, seats: Seat) -> None:
        """Play until every seat waits for Python or has no jobs left."""
        copies = seats.copies or 1
        unfinished = True
        while unfinished:
            unfinished = play(self.game, seats, copies)
            if self._raise_faults:
                self._raise_faults()
            if unfinished:
                self.game.budget = self._pace.next() * copies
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
            row[order],
            instance[order],
            heads[order, 1],
            good_start,
            prices[goods],
            slot_start,
            bids[slots],
        )
