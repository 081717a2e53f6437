"""The random numbers that SATS draws its worlds with."""

from __future__ import annotations


class JavaRandom:
    """The generator that the specification of java.util.Random gives."""

    def __init__(self, seed: int) -> None:
        self.state = (seed ^ 0x5DEECE66D) % 2**48

    def bits(self, count: int) -> int:
        """Take one step, and return its `count` highest bits."""
        self.state = (self.state * 0x5DEECE66D + 11) % 2**48
        return self.state >> 48 - count

    def long(self) -> int:
        """A signed 64-bit number."""
        high, low = ((self.bits(32) ^ 2**31) - 2**31 for _ in range(2))
        return high * 2**32 + low

    def child(self) -> JavaRandom:
        """A generator whose seed is this one's next `long`."""
        return JavaRandom(self.long())

    def uniform(self, low: float, high: float) -> float:
        """A number from `low` up to `high`."""
        return (self.bits(26) * 2**27 + self.bits(27)) / 2**53 * (high - low) + low

    def below(self, bound: int) -> int:
        """A whole number from 0 to `bound` - 1."""
        if bound & bound - 1 == 0:
            return bound * self.bits(31) >> 31
        while (drawn := self.bits(31)) - drawn % bound + bound > 2**31:
            pass
        return drawn % bound
