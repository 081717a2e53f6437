"""Users' price rules in the loop: plain Python, compiled by Numba, or batched."""

from __future__ import annotations

import sys
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.auction.batch import Ends
from ..kernels.auction.ledger import Room, new_auction
from ..kernels.auction.loop import OPENING, PRICING
from ..kernels.rules import external
from ..kernels.rules.external import BY_BID, MEMORY_ROWS, Shown, Watch
from ..market import ragged
from ..market.ragged import Array
from ..mechanisms.rule import PriceRule, RoundState, XorRoundState, is_batched
from .compiled_rules import compile_rule
from .driver import Driver, Rounds
from .setting import Setting

_LOCKSTEP = 2048  # auctions: more would spill out of the cache
_LOCKSTEP_BYTES = 64_000_000
_PACKAGE = Path(__file__).parent.parent


def shaped(shown: Shown, leading: tuple[int, ...]) -> dict[str, Array]:
    """Views of what was shown, by field."""
    n, m = shown.n, shown.m
    shapes = {"bundles": (n, m), "supply": (m,), "prices": (m,), **dict.fromkeys(BY_BID, (n,))}
    shapes |= {"memory": (MEMORY_ROWS, max(n, m)), "bidder": (n,)}
    count = leading[0] if leading else 1
    return {
        name: getattr(shown, name)[: count * shape[0] * (shape[1:] or (1,))[0]].reshape(
            leading + shape
        )
        for name, shape in shapes.items()
    }


def _references(shown: Shown) -> int:
    """To its arrays: every view of one counts."""
    return sum(sys.getrefcount(a) for a in vars(shown).values() if isinstance(a, np.ndarray))


class Pricer:
    """Asks a rule, from Python, for the prices of the auctions that wait for them."""

    def __init__(self, rule: PriceRule, room: Room, watch: Watch, function: Any = None) -> None:
        self.rule, self.room, self.watch = rule, room, watch
        self.function, self.batched = function or rule.function, is_batched(rule.function)
        self.kind: Any = XorRoundState if room.xor else RoundState
        self.shown, self._unshared = external.new_shown(0, 0, 0), 0

    def reprice(self, round_: int, rows: int, n: int, m: int) -> None:
        """`rows` may be more than are waiting: the rest are then repeats, and are ignored."""
        copies, shown = self.room.copies or 1, self.shown
        assert max(n, m) <= self.watch.memory.shape[1]  # the kernels check no bounds
        if self.batched:  # it gets the arrays themselves, so any that it kept are left to it
            fits = (n, m) == (shown.n, shown.m) and rows * n <= len(shown.bids)
            if not fits or _references(shown) != self._unshared:
                self.shown = shown = external.new_shown(rows, n, m)
                self._unshared = _references(shown)
        elif (n, m) != (shown.n, shown.m):
            self.shown = shown = external.new_shown(1, n, m)
            self.views = shaped(shown, ())
        external.show_waiting(self.watch, copies, shown, rows)
        seen: dict[str, Any]
        if self.batched:
            seen = {"round": np.full(rows, round_), **shaped(shown, (rows,))}
        else:  # the rule may keep or change them freely
            seen = {"round": round_, **{name: view.copy() for name, view in self.views.items()}}
        prices = self._ask(self.kind._make(seen[name] for name in self.kind._fields), round_)
        if not self.batched:
            self.views["memory"][:] = seen["memory"]
        if not external.take_prices(self.watch, copies, shown, prices.reshape(rows, m)):
            raise InputError(
                f"price rule {self.rule.name} returned a negative, infinite or NaN price "
                f"after round {round_}"
            )

    def _ask(self, state: Any, round_: int) -> Array:
        name, shape = self.rule.name, state.prices.shape
        try:
            given = self.function(state, **self.rule.parameters)
            given = given.detach().cpu().numpy() if hasattr(given, "detach") else given  # PyTorch
            prices = np.array(given, dtype=float, order="C")
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [f for f in frames if not Path(f.filename).is_relative_to(_PACKAGE)][:1]
            place = "".join(f" at {Path(f.filename).name}, line {f.lineno}" for f in own)
            raise InputError(
                f"price rule {name} failed{place}: {type(error).__name__}: {error}"
            ) from error
        if prices.shape != shape:
            wanted = f"prices of shape {shape}" if self.batched else f"{shape[0]} prices"
            raise InputError(
                f"price rule {name} must return {wanted}, not an array of shape {prices.shape}"
            )
        return prices


def play_rule(setting: Setting, rule: PriceRule, ends: Ends, traced: bool) -> Rounds | None:
    room = setting.room
    if is_batched(rule.function):
        each = 8 * (room.bids * (room.goods + 30) + room.nonzeros + 20 * room.goods + 200)
        room = room._replace(
            copies=max(min(_LOCKSTEP, _LOCKSTEP_BYTES // each, len(setting.instances)), 1)
        )
    auction = new_auction(room)
    watch = external.new_watch(room, auction)
    hooks, function = external.waiting_rule(watch), None
    if compiled := compile_rule(rule, room.xor):
        function, drive = compiled
        hooks = hooks._replace(price=external.compiled_price(watch, room, drive))
    driver = Driver(setting, setting.game(setting.bidders(), hooks, ends), traced)
    pricer = Pricer(rule, room, watch, function)
    if room.copies:
        _in_lockstep(setting, driver, pricer, auction)
        return driver.rounds()
    auction.last_job = len(setting.instances)
    driver.advance(auction)
    # A compiled rule comes here only after a fault, which Python then repeats for its message.
    while auction.stage != OPENING:
        auction.stage = PRICING
        pricer.reprice(auction.round, 1, auction.goods.bids, auction.goods.count)
        driver.advance(auction)
    return driver.rounds()


def _in_lockstep(setting: Setting, driver: Driver, pricer: Pricer, auctions: Any) -> None:
    """Shapes change only by halving and doubling, since JAX compiles once for each."""
    count, copies = len(setting.instances), auctions.copies
    for first in range(0, count, copies):
        auctions.job = jobs = first + np.arange(copies)
        auctions.last_job = np.minimum(jobs + 1, count)
        rows, round_ = min(copies, count - first), 1
        m = ragged.longest(setting.batch.good_start[first : first + rows + 1])
        n = 1 if setting.xor else ragged.longest(setting.batch.slot_start[first : first + rows + 1])
        driver.advance(auctions)
        while (waiting := auctions.stage == PRICING).any():
            while rows > 1 and 2 * np.count_nonzero(waiting) <= rows:
                rows = -(-rows // 2)
            while n < auctions.goods.bids[waiting].max():
                n = min(2 * n, setting.room.bids)
            pricer.reprice(round_, rows, n, m)
            driver.advance(auctions)
            round_ += 1
