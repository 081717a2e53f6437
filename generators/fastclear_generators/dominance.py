"""CATS's removal of dominated bids, quirks included.

A bid is *tied* if it has a dummy good, and otherwise *free*. A free bid dominates any bid on the
same items or more that is worth no more. CATS keeps its pool as a list, fills a hole with the last
bid, and examines only some of a tied bidder's bids, so a few dominated ones remain. A tied bid
whose siblings have all gone becomes free, unless it stands last.
"""

from collections.abc import Iterator

import numpy as np

from .base import Array, Bids
from .checks import InputError

_CHUNK = 2000  # bids that are screened at once
_SCREENS = 128  # the latest bids to have dominated a newcomer, with which the next are screened
# Work is counted, in bids drawn, so that a seed gives the same pool or the same error anywhere.
_PATIENCE = 100_000
_MOST_PER_BID = 1000


def as_words(batch: Bids, items: int) -> Array:
    """(words, bids) bundles as bits."""
    words = np.zeros((items // 64 + 1, len(batch.size)), np.uint64)
    bits = np.uint64(1) << (batch.items % 64).astype(np.uint64)
    np.bitwise_or.at(
        words, (batch.items // 64, np.repeat(np.arange(len(batch.size)), batch.size)), bits
    )
    return words


def dominates(words: Array, value: Array, other_words: Array, other_value: Array) -> Array:
    """(bids, other bids)"""
    found = value[:, None] >= other_value
    for own, other in zip(words, ~other_words, strict=True):
        found &= (own[:, None] & other) == 0
    return found


class Patience:
    """Gives up on a pool that has stopped growing."""

    def __init__(self, items: int, bids: int, agents: int) -> None:
        self.items = items
        self.bids = bids
        self.agents = agents
        self.record = self.reached_at = 0

    def check(self, drawn: int, bids: int, agents: int) -> None:
        progress = agents if bids >= self.bids else bids
        if progress > 1.02 * self.record:
            self.record = progress
            self.reached_at = drawn
        if drawn > _PATIENCE + min(self.reached_at, _MOST_PER_BID * max(self.bids, self.agents)):
            goal = f"{self.bids:,} bids" if bids < self.bids else f"{self.agents:,} bidders"
            raise InputError(
                f"dominated=remove: gave up on {goal} with {self.items:,} items, since {drawn:,} "
                f"draws left only {bids:,} undominated bids; ask for fewer, or for more items"
            )


class _List:
    """The pool by position. A bid is known by its order of arrival."""

    def __init__(self, words: int) -> None:
        self.bids: list[int] = []
        self.position: dict[int, int] = {}
        self.words = np.zeros((words, 1024), np.uint64)
        self.value = np.zeros(1024)
        self.power = np.zeros(1024)  # a free bid's value, and -1 for a tied one
        self.bidder: dict[int, int] = {}
        self.siblings: dict[int, set[int]] = {}
        self.lonely: set[int] = set()  # tied, with no sibling left
        self.tied = 0
        self.screens: dict[int, tuple[Array, float]] = {}

    def append(self, bid: int, bidder: int, words: Array, value: float, free: bool) -> None:
        at = self.position[bid] = len(self.bids)
        if at == len(self.value):
            self.words = np.tile(self.words, 2)
            self.value = np.tile(self.value, 2)
            self.power = np.tile(self.power, 2)
        self.power[at] = value if free else -1
        self.value[at] = value
        self.words[:, at] = words
        self.bids.append(bid)
        self.bidder[bid] = bidder
        self.siblings.setdefault(bidder, set()).add(bid)
        self.tied += not free

    def remove(self, at: int) -> None:
        bid = self.bids[at]
        last = len(self.bids) - 1
        self.tied -= int(self.power[at] < 0)
        self.bids[at] = self.bids[last]
        self.position[self.bids.pop()] = at
        self.words[:, at] = self.words[:, last]
        self.value[at] = self.value[last]
        self.power[at] = self.power[last]
        del self.position[bid]
        self.lonely.discard(bid)
        bidder = self.bidder.pop(bid)
        self.siblings[bidder].remove(bid)
        if len(self.siblings[bidder]) == 1:
            self.lonely |= self.siblings[bidder]
        elif not self.siblings[bidder]:
            del self.siblings[bidder]

    def _compare(self, at: int) -> tuple[int, Array]:
        """The first bid to dominate this one, or the list's length; and the bids on its items."""
        count = len(self.bids)
        own = self.words[:, at : at + 1]
        words = self.words[:, :count]
        shared = words & own
        stronger = (self.power[:count] >= self.value[at]) & _every(shared == words)
        stronger[at] = False
        first = int(stronger.argmax())
        if not stronger[first]:
            return count, _every(shared == own)
        self.screens.pop(self.bids[first], None)
        self.screens[self.bids[first]] = self.words[:, first].copy(), self.value[first]
        return first, _every(shared == own)

    def is_dominated(self, at: int) -> bool:
        return self._compare(at)[0] < len(self.bids)

    def test(self, bid: int) -> bool:
        """Set a free bid against the others, from the front. Returns whether any bid went."""
        at = self.position[bid]
        first, covering = self._compare(at)
        beaten = first < len(self.bids)
        weaker = (covering[:first] & (self.value[:first] <= self.value[at])).nonzero()[0].tolist()
        victims = {self.bids[k] for k in weaker} - {bid}
        for k in weaker:
            while k < len(self.bids) and self.bids[k] in victims:
                self.remove(k)
        if beaten:
            self.remove(self.position[bid])
        return beaten or bool(victims)

    def free_the_lonely(self) -> None:
        start = 0
        removed = False
        while self.lonely:
            ahead = [
                k for bid in self.lonely if start <= (k := self.position[bid]) < len(self.bids) - 1
            ]
            if ahead:
                start = min(ahead)
                self.lonely.remove(self.bids[start])
                self.power[start] = self.value[start]
                self.tied = self.tied - 1
                removed |= self.test(self.bids[start])
            elif removed:
                start = 0
                removed = False
            else:
                return

    def screen(self, words: Array, value: Array) -> Array:
        """Which of these bids are surely dominated. What dominated once still does, by proxy."""
        self.screens = dict(list(self.screens.items())[-_SCREENS:])
        if not self.screens:
            return np.zeros(len(value), bool)
        known, power = map(np.array, zip(*self.screens.values(), strict=True))
        return np.logical_or.reduce(dominates(known.T, power, words, value))


def _every(by_word: Array) -> Array:
    return by_word[0] if len(by_word) == 1 else np.logical_and.reduce(by_word)


def undominated(
    batches: Iterator[Bids], items: int, bids: int, agents: int, lone_bids_are_free: bool
) -> Bids:
    """The survivors, in order of arrival, once there are this many bids and bidders."""
    pool = _List(items // 64 + 1)
    bundles = {}
    drawn = 0
    patience = Patience(items, bids, agents)
    for batch in batches:
        words = as_words(batch, items)
        start = np.concatenate([[0], np.cumsum(batch.size)])
        edges = np.append(np.flatnonzero(np.diff(batch.bidder, prepend=-1)), len(batch.value))
        for own in np.split(
            np.arange(len(edges) - 1), np.flatnonzero(np.diff(edges[:-1] // _CHUNK)) + 1
        ):
            if not len(own):
                continue
            low = edges[own[0]]
            high = edges[own[-1] + 1]
            doomed = pool.screen(words[:, low:high], batch.value[low:high])
            hopeful = ~np.logical_and.reduceat(doomed, edges[own] - low)
            free = (np.diff(edges)[own] == 1) & lone_bids_are_free
            # On its way out, a doomed free bid can still take tied ones with it.
            taken = hopeful | free & (pool.tied > 0 or not free.all())
            for first, stop, is_free in zip(
                edges[own][taken].tolist(),
                edges[own + 1][taken].tolist(),
                free[taken].tolist(),
                strict=True,
            ):
                at = len(pool.bids)
                for k in range(first, stop):
                    pool.append(drawn + k, drawn + first, words[:, k], batch.value[k], is_free)
                    bundles[drawn + k] = batch.items[start[k] : start[k + 1]]
                if is_free:
                    pool.test(drawn + first)
                else:
                    if stop - first == 1:
                        pool.lonely.add(drawn + first)
                    while at < len(pool.bids) and pool.is_dominated(at):
                        pool.remove(at)
                pool.free_the_lonely()
                if len(pool.bids) >= bids and len(pool.siblings) >= agents:
                    return _survivors(pool, bundles)
        bundles = {bid: bundles[bid].copy() if bid >= drawn else bundles[bid] for bid in pool.bids}
        drawn += len(batch.value)
        patience.check(drawn, len(pool.bids), len(pool.siblings))
    raise AssertionError("batches have no end")


def _survivors(pool: _List, bundles: dict[int, Array]) -> Bids:
    kept = sorted(pool.bids)
    return Bids(
        np.array([pool.bidder[bid] for bid in kept]),
        np.array([len(bundles[bid]) for bid in kept]),
        np.concatenate([bundles[bid] for bid in kept]),
        pool.value[[pool.position[bid] for bid in kept]],
    )
