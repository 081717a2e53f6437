"""Users' price rules in the loop: plain Python, compiled by Numba, or batched."""

from typing import Any

import numpy as np

from ...domains.awards import Rounds
from ...errors import InputError, failure
from ...instances import ragged
from ...instances.ragged import Array
from ...kernels.loop.batch import Ends
from ...kernels.loop.ledger import Capacity
from ...kernels.loop.rounds import OPENING, PRICING, new_seat
from ...kernels.rules import external
from ...kernels.rules.external import BY_BID, MEMORY_ROWS, Shown, Watch
from .compiled_rules import compile_rule, never_stale
from .driver import Driver
from .layout import BatchLayout
from .round_state import UsersRule, state_class

_LOCKSTEP = 2048  # auctions: more would spill out of the cache
_LOCKSTEP_BYTES = 64_000_000


def shaped(shown: Shown, leading: tuple[int, ...]) -> dict[str, Array]:
    """Views of what was shown, by field."""
    n = shown.n
    m = shown.m
    shapes = {"bundles": (n, m), "supply": (m,), "prices": (m,), **dict.fromkeys(BY_BID, (n,))}
    shapes |= {"memory": (MEMORY_ROWS, max(n, m)), "bidder": (n,)}
    count = leading[0] if leading else 1
    return {
        name: getattr(shown, name)[: count * shape[0] * (shape[1:] or (1,))[0]].reshape(
            leading + shape
        )
        for name, shape in shapes.items()
    }


class Pricer:
    """Asks a rule, from Python, for the prices of the auctions that wait for them."""

    def __init__(
        self, rule: UsersRule, capacity: Capacity, watch: Watch, function: Any = None
    ) -> None:
        self.rule = rule
        self.capacity = capacity
        self.watch = watch
        self.function = function or never_stale(rule.function)
        self.batched = rule.is_batched
        self.shown = external.new_shown(0, 0, 0)
        self._views: dict[str, Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_views": None}  # a copy of a view would be an array of its own

    def reprice(self, round_: int, rows: int, n: int, m: int) -> None:
        """Set the prices of the waiting auctions, shown as `n` bids on `m` goods.

        `rows` may be more than are waiting: the rest are then repeats, and are ignored.
        """
        copies = self.capacity.copies or 1
        assert max(n, m) <= self.watch.memory.shape[1]  # the kernels check no bounds
        # A batched rule gets the arrays themselves, and may keep them.
        if self.batched or self._views is None or (n, m) != (self.shown.n, self.shown.m):
            self.shown = external.new_shown(rows, n, m)
            self._views = shaped(self.shown, (rows,) if self.batched else ())
        shown = self.shown
        kind = state_class(self.capacity.xor)
        external.show_waiting(self.watch, copies, shown, rows)
        seen: dict[str, Any]
        if self.batched:
            seen = {"round": np.full(rows, round_), **self._views}
        else:  # the rule may keep or change them freely
            seen = {"round": round_, **{name: view.copy() for name, view in self._views.items()}}
        prices = self._ask(kind._make(seen[name] for name in kind._fields), round_)
        if not self.batched:
            self._views["memory"][:] = seen["memory"]
        if not external.take_prices(self.watch, copies, shown, prices.reshape(rows, m)):
            raise InputError(
                f"price rule {self.rule.name} returned a negative, infinite or NaN price "
                f"after round {round_}"
            )

    def _ask(self, state: Any, round_: int) -> Array:
        name = self.rule.name
        shape = state.prices.shape
        try:
            given = self.function(state, **self.rule.parameters)
            given = given.detach().cpu().numpy() if hasattr(given, "detach") else given  # PyTorch
            prices = np.array(given, dtype=float, order="C")
        except Exception as error:
            raise failure(f"price rule {name}", error) from error
        if prices.shape != shape:
            wanted = f"prices of shape {shape}" if self.batched else f"{shape[0]} prices"
            raise InputError(
                f"price rule {name} must return {wanted}, not an array of shape {prices.shape}"
            )
        return prices


def play_rule(layout: BatchLayout, rule: UsersRule, ends: Ends, traced: bool) -> Rounds | None:
    """Play the batch with a user's rule, in whichever of its three forms."""
    capacity = layout.capacity
    if rule.is_batched:
        numbers = capacity.bids * (capacity.goods + 30) + capacity.nonzeros + 20 * capacity.goods
        affordable = _LOCKSTEP_BYTES // (8 * (numbers + 200))
        capacity = capacity._replace(
            copies=max(min(_LOCKSTEP, affordable, len(layout.instances)), 1)
        )
    seat = new_seat(capacity)
    watch = external.new_watch(capacity, seat)
    hooks = external.waiting_rule(watch)
    function = None
    if compiled := compile_rule(rule, capacity.xor):
        function, drive = compiled
        if drive is not None:
            hooks = hooks._replace(price=external.compiled_price(watch, capacity, drive))
    driver = Driver(layout, hooks, ends, traced)
    pricer = Pricer(rule, capacity, watch, function)
    if capacity.copies:
        _in_lockstep(layout, driver, pricer, seat)
        return driver.rounds()
    seat.last_job = len(layout.instances)
    driver.advance(seat)
    auction = seat.auction
    # A compiled rule comes here only after a fault, which Python then repeats for its message.
    while seat.stage != OPENING:
        seat.stage = PRICING
        pricer.reprice(auction.round, 1, auction.goods.bids, auction.goods.count)
        driver.advance(seat)
    return driver.rounds()


def _in_lockstep(layout: BatchLayout, driver: Driver, pricer: Pricer, seats: Any) -> None:
    """Shapes change only by halving and doubling, since JAX compiles once for each."""
    count = len(layout.instances)
    for first in range(0, count, seats.copies):
        seats.job = first + np.arange(seats.copies)
        seats.last_job = np.minimum(seats.job + 1, count)
        rows = min(seats.copies, count - first)
        own = slice(first, first + rows + 1)
        m = ragged.longest(layout.batch.good_start[own])
        n = 1 if layout.hidden else ragged.longest(layout.batch.slot_start[own])
        round_ = 1
        driver.advance(seats)
        while (waiting := seats.stage == PRICING).any():
            while rows > 1 and 2 * np.count_nonzero(waiting) <= rows:
                rows = -(-rows // 2)
            while n < seats.auction.goods.bids[waiting].max():
                n = min(2 * n, layout.capacity.bids)
            pricer.reprice(round_, rows, n, m)
            driver.advance(seats)
            round_ += 1
