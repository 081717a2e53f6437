"""Where Newton's method starts: at the last prices, plus the move that last followed these answers.

Most rounds belong to auctions that run to the cap, in which the answers repeat in short cycles. The
same answers then move the prices almost as they did before, which saves about two of five steps.

A *place* is where one auction is played: the loop has one, and the fast path one in each lane. The
place's prices are `prices[place + good * places]`.
"""

import numpy as np

from ..machine.jit import Array, inlined
from ..machine.records import FloatTable, Ints, IntTable, Record

_SLOT_BITS = 6
_SLOTS = 2**_SLOT_BITS
_SCATTER = 0x61C8864680B583EB  # odd, and 2^64 over the golden ratio squared


class Moves(Record):
    """The moves of the prices in each place's auction, kept in slots by a hash of the answers."""

    keys: IntTable  # (places, slots) of the answers that each move followed; 0 if there is none
    moves: FloatTable  # (places, slots * goods)
    last_prices: FloatTable  # (places, goods) at which the last answers were given
    last_key: Ints  # by place; 0 before the first answers


def new_moves(places: int, goods: int) -> Moves:
    """Space for the moves of so many auctions at once."""
    return Moves(
        keys=np.zeros((places, _SLOTS), np.int64),
        moves=np.zeros((places, _SLOTS * goods)),
        last_prices=np.zeros((places, goods)),
        last_key=np.zeros(places, np.int64),
    )


@inlined
def forget(moves: Moves, place: int) -> None:
    """Begin a new auction."""
    moves.last_key[place] = 0
    for slot in range(_SLOTS):
        moves.keys[place, slot] = 0


@inlined
def with_answer(key: int, answer: float) -> int:
    """The key of a round's answers after one more, which is -1, 0 or 1. The key of none is 0."""
    return 3 * key + int(answer + 2.0)


@inlined
def _slot(key: int) -> int:
    return (key * _SCATTER) >> (64 - _SLOT_BITS) & (_SLOTS - 1)


@inlined
def start_ahead(moves: Moves, place: int, key: int, prices: Array, goods: int) -> None:
    """Note the move that led to these prices, and repeat any that followed this key before."""
    places = len(moves.last_key)
    last = _slot(moves.last_key[place])
    moves.keys[place, last] = moves.last_key[place]
    slot = _slot(key)
    is_known = moves.keys[place, slot] == key and key != moves.last_key[place] and key != 0
    moves.last_key[place] = key
    for good in range(goods):
        price = prices[place + good * places]
        moves.moves[place, last * goods + good] = price - moves.last_prices[place, good]
        moves.last_prices[place, good] = price
        if is_known:
            prices[place + good * places] = max(
                price + moves.moves[place, slot * goods + good], 0.0
            )
