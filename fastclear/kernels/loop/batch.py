"""What the loop reads about a batch of instances, and what it writes about their auctions.

Outputs go by *slot*. A listed bid's slot is its position in its instance. A world's bidder
has a run of slots, which it fills in the order in which it names bundles.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..machine.jit import Array, inlined
from ..machine.records import (
    CountTable,
    FlagTable,
    Floats,
    FloatTable,
    Hook,
    Ints,
    IntTable,
    Record,
    ShortTable,
)

ZERO_PRICE = 1e-6  # grains: a good this cheap may go unsold


class Batch(Record):
    """The public facts about a batch, by instance. Only the bidders have values and bundles."""

    unit: Floats  # money
    scale: Floats  # the money that counts as 1 in prices and beliefs
    grain: Floats  # the unit, or the largest value if that is less; zero where no value is known
    top_value: Floats  # money: the clock's steps are shares of it
    noise_key: Ints
    slot_start: Ints
    good_start: Ints
    supply: Floats  # by good
    steps: Floats  # by row: one for each auction that the mechanism holds per instance
    max_rounds: int
    tolerance: float  # units
    noise_sd: float  # units


class Bidders(NamedTuple):
    """The kernels of one kind of bidder."""

    begin: Hook
    ask: Hook | None  # without one, the answers are written from Python
    close: Hook | None = None  # after the last round of an auction that did not clear
    quotes: Array | None = None  # the cost of every slot, named or not
    raise_faults: Callable[[], None] | None = None  # for bidders that answer from Python


class Ends(Record):
    """How each auction ended, one row per step size. Tables by slot and good may have no rows."""

    rounds: CountTable  # (rows, instances)
    cleared: FlagTable
    solver_failures: CountTable
    search_cutoffs: CountTable
    goods_cutoffs: CountTable
    won: FlagTable  # (rows, slots) meaningful where cleared
    costs: FloatTable
    accepted: FloatTable  # the highest cost at which it was named, or -inf
    bundles: ShortTable  # (rows * slots, items) quantities, where the bundles are not listed
    prices: FloatTable  # (rows, goods)
    checkpoint: Ints  # by round: its number among those after which `accepted` is copied, or -1
    accepted_by: FloatTable  # (checkpoints * rows, slots) those copies


@inlined
def checkpoint_of(ends: Ends, round_: int) -> int:
    """The number of this round among the checkpoints, or -1 if it is none."""
    return ends.checkpoint[round_] if round_ < len(ends.checkpoint) else -1


class Trace(Record):
    """Rounds in the order played. The loop stops for it to be emptied when it is nearly full."""

    rounds: int
    goods: int
    slots: int
    most_goods: int  # of any one round
    most_slots: int
    heads: IntTable  # (rounds, 4) job, round, goods, slots
    prices: Floats
    bids: FloatTable  # (slots, 5) slot, cost, answer, belief mean, belief variance
