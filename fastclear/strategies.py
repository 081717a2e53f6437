"""Bidders who do not tell the truth: what they may do, and who does it.

A *deviator* is a bidder who acts on other values than its own. Its *strategy* gives those values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .keywords import show

EACH = "each"
ALL = "all"


@dataclass(frozen=True)
class Strategy:
    """A factor on every value, or a user's `function(bundles, values, **keywords)`."""

    shade: float | None = None
    name: str | None = None  # of the function, with its keywords: the column `strategy`
    function: Callable[..., Any] | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def title(self) -> str:
        """Its name in messages and in reports."""
        return f"shade={show(self.shade)}" if self.name is None else self.name


@dataclass(frozen=True)
class Deviations:
    """The auctions that are held beside each truthful one. By default there are none."""

    strategies: tuple[Strategy, ...] = ()
    alone: tuple[int, ...] | str = ()  # the agents who each deviate alone, or `EACH`
    together: bool = False  # whether all bidders also deviate at once

    def __bool__(self) -> bool:
        return bool(self.strategies)

    @property
    def functions(self) -> list[Strategy]:
        """The strategies that are a user's."""
        return [strategy for strategy in self.strategies if strategy.function is not None]

    @property
    def deviators(self) -> list[int | str]:
        """Who deviates, as `--deviators` lists it."""
        listed: list[int | str] = [EACH] if self.alone == EACH else [*self.alone]
        return [ALL, *listed] if self.together else listed

    def auctions(self, agents: Any) -> Any:
        """How many auctions, the truthful one included, stand for one among so many agents."""
        alone = agents if self.alone == EACH else len(self.alone)
        return 1 + len(self.strategies) * (self.together + alone)
