"""The referee's record of one auction, and the limits that end one that never stops."""

from typing import NamedTuple

from ...instances.ragged import Array

MAX_ROUNDS = 100_000
_MAX_NAMED = 2_000_000_000  # bundles, by one bidder: its column holds no more


class Terms(NamedTuple):
    """What a mechanism may ask of each bidder, and the options that the market and referee use."""

    max_demand_queries: int = 100_000
    max_value_queries: int = 1_000_000
    payment_rule: str = "bid"  # what `settle` charges unless it is told
    tolerance: float | None = None  # money units within which prices must clear


class OverLimit(BaseException):
    """A mechanism has passed a limit. Its own `except Exception` cannot swallow this."""


class Round(NamedTuple):
    """The state of an auction when its mechanism ended a round."""

    queries: int  # of both kinds, of the bidder who had been asked most
    prices: Array | None  # (items,) the last that every bidder was quoted in this round
    allocation: Array | None


class Tally:
    """Counts by bidder, and the rounds so far. `overrun` is the error for passing a limit."""

    def __init__(self, bidders: int, terms: Terms, overrun: type[BaseException]) -> None:
        self.terms = terms
        self.overrun = overrun
        self.demand_queries = [0] * bidders
        self.value_queries = [0] * bidders
        self.bundles_named = [0] * bidders
        self.rounds: list[Round] = []
        self.prices: Array | None = None
        self.timed_out = False
        self._settled: dict[tuple[int, int | None], str] = {}  # payment rules, by outcome

    def count_demand_query(self, bidder: int) -> None:
        """Count one demand query, unless it would pass the limit."""
        if self.demand_queries[bidder] >= self.terms.max_demand_queries:
            raise self._over("demand", bidder, self.terms.max_demand_queries)
        self.demand_queries[bidder] += 1

    def count_value_queries(self, bidder: int, count: int) -> None:
        """Count these value queries, unless they would pass the limit."""
        if self.value_queries[bidder] + count > self.terms.max_value_queries:
            raise self._over("value", bidder, self.terms.max_value_queries)
        self.value_queries[bidder] += count

    def count_named(self, bidder: int, count: int) -> None:
        """Count the bundles in one answer to a demand query."""
        self.bundles_named[bidder] += count
        if self.bundles_named[bidder] > _MAX_NAMED:
            raise self.overrun(
                f"bidder {bidder} has named over {_MAX_NAMED:,} bundles; ask for less"
            )

    def count_round(self, allocation: Array | None) -> None:
        """Close a round, unless it would pass the limit."""
        if len(self.rounds) >= MAX_ROUNDS:
            raise self.overrun(f"it passed the limit of {MAX_ROUNDS:,} rounds; make it stop sooner")
        queries = max(map(int.__add__, self.demand_queries, self.value_queries))
        self.rounds.append(Round(queries, self.prices, allocation))
        self.prices = None

    def note_settlement(self, rule: str, allocation: Array, payments: Array) -> None:
        """Remember the payment rule by which `Market.settle` came to this outcome."""
        outcome = _hashed(allocation, payments)
        self._settled[outcome, None] = self._settled[outcome, id(payments)] = rule

    def payment_rule(self, allocation: Array, payments: Array, returned: object) -> str | None:
        """The rule of the settlement that had this outcome, if any did.

        Two rules may give one outcome. `returned` is the mechanism's own object for the payments,
        which tells them apart unless it is a copy. Then the later rule counts.
        """
        outcome = _hashed(allocation, payments)
        return self._settled.get((outcome, id(returned))) or self._settled.get((outcome, None))

    def _over(self, kind: str, bidder: int, limit: int) -> BaseException:
        return self.overrun(
            f"it passed the limit of {limit:,} {kind} queries to bidder {bidder}; make it stop "
            f"sooner, or raise --max-{kind}-queries"
        )


def _hashed(allocation: Array, payments: Array) -> int:
    return hash((allocation.tobytes(), payments.tobytes()))
