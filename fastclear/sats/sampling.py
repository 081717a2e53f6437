"""The random bundles of SATS's two samplers, draw for draw."""

import bisect
import functools
import itertools
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence

from fastclear_generators.checks import checked_number
from fastclear_generators.java_random import JavaRandom

from ..errors import InputError

_MOST_REDRAWS = 100_000  # of one bundle's size


def java_seed(seed: int | None) -> int:
    """The 48 bits of a seed that Java reads. None and 0 give random ones."""
    if seed is None or (whole := checked_number("seed", seed, -(2**63), 2**63 - 1, True)) == 0:
        return secrets.randbits(48)
    return whole % 2**48


def uniform_bundles(supply: Sequence[int], seed: int | None) -> Iterator[list[int]]:
    """Bundles in which each quantity up to a good's supply is as likely as any other."""
    draws = JavaRandom(java_seed(seed))
    while True:
        yield [int(draws.uniform(0, units + 1)) for units in supply]


def small_bundles(goods: int, most: int, seed: int | None) -> Iterator[list[int]]:
    """Bundles drawn evenly from all that have at most so many of the goods."""
    draws = JavaRandom(java_seed(seed))
    every = _small_sets(goods, most)
    while True:
        bits = every[draws.below(len(every))]
        yield [bits >> good & 1 for good in range(goods)]


@functools.cache
def _small_sets(goods: int, most: int) -> list[int]:
    """The sets of at most so many goods, as bits, in rising order."""
    bits = [1 << good for good in range(goods)]
    return sorted(sum(own) for n in range(most + 1) for own in itertools.combinations(bits, n))


def sized_bundles(goods: int, mean: int, sd: float, seed: int | None) -> Iterator[list[int]]:
    """Bundles of normally distributed sizes, each of a rank that its size has not had before."""
    start = JavaRandom(java_seed(seed)).child().long()
    ranks = JavaRandom(start)
    sizes = (math.floor(mean + sd * deviate + 0.5) for deviate in _deviates(JavaRandom(start + 1)))
    taken: dict[int, list[int]] = defaultdict(list)  # the ranks so far, by size
    while True:
        for size in itertools.islice(sizes, _MOST_REDRAWS):
            if 1 <= size <= goods and (left := math.comb(goods, size) - len(taken[size])):
                break
        else:
            raise InputError(
                f"no more bundles have a size near {mean}, among {goods} goods; ask for fewer "
                "bids, or change the mean or the standard deviation of their size"
            )
        rank = _up_to(left, ranks.child())
        for earlier in taken[size]:
            rank += rank >= earlier
        bisect.insort(taken[size], rank)
        yield _of_rank(goods, size, rank)


def _deviates(draws: JavaRandom) -> Iterator[float]:
    """Standard normal numbers, by the polar method."""
    while True:
        pair = draws.uniform(-1, 1), draws.uniform(-1, 1)
        square = pair[0] * pair[0] + pair[1] * pair[1]
        if 0 < square < 1:
            yield from (own * math.sqrt(-2 * math.log(square) / square) for own in pair)


def _up_to(most: int, draws: JavaRandom) -> int:
    """A whole number from 0 to `most`, as Java makes a large one from random bytes."""
    length = (most.bit_length() + 7) // 8
    while True:
        words = (draws.bits(32).to_bytes(4, "little") for _ in range((length + 3) // 4))
        drawn = int.from_bytes(b"".join(words)[:length], "big") % 2 ** most.bit_length()
        if drawn <= most:
            return drawn


def _of_rank(goods: int, size: int, rank: int) -> list[int]:
    """The bundle of this size that has this place, from 1, in order of its lowest goods."""
    bundle = [0] * goods
    for good in range(goods):
        if size == 0:
            break
        with_it = math.comb(goods - good - 1, size - 1)
        if rank <= with_it:
            bundle[good] = 1
            size -= 1
        else:
            rank -= with_it
    return bundle
