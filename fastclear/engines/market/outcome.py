"""What a mechanism that runs its own auction returns."""

from typing import Any, NamedTuple, Self


class _Triple(NamedTuple):
    """The part of an `Outcome` that unpacks."""

    allocation: Any
    payments: Any = None
    prices: Any = None


class Outcome(_Triple):
    """Who gets what, and pays what. A mechanism that runs its own auction returns one.

    It unpacks as `allocation, payments, prices`. With `prices` or `surcharges`, it claims that they
    clear the market. The auction counts as `cleared` only if the referee finds that they do.

    Args:
        allocation: The (bidders, items) quantities that each bidder wins.
        payments: What each bidder pays, in the instance's own money. By default, nothing.
        prices: Prices per unit, as (items,) or as (bidders, items).
        surcharges: For each bidder, a mapping from bundles to amounts, as `Market.best_bundles`
            takes. They add to `prices`, which are zero if they are left out. No amount is
            negative.

    Examples:
        >>> fastclear.Outcome([[1, 0], [0, 1]], payments=[3, 2]).payments
        [3, 2]
    """

    surcharges: Any = None

    def __new__(
        cls, allocation: Any, payments: Any = None, prices: Any = None, surcharges: Any = None
    ) -> Self:
        outcome = super().__new__(cls, allocation, payments, prices)
        outcome.surcharges = surcharges
        return outcome

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        """A copy with some fields changed, which may include `surcharges`."""
        surcharges = changes.pop("surcharges", self.surcharges)
        outcome = super()._replace(**changes)
        outcome.surcharges = surcharges
        return outcome

    __replace__ = _replace  # for `copy.replace`

    def __repr__(self) -> str:
        triple = super().__repr__()
        if self.surcharges is None:
            return triple
        return f"{triple[:-1]}, surcharges={self.surcharges!r})"
