"""What bidders gain by deviating alone, as a share of the optimum.

An instance's gain from a strategy is the sum of its bidders' gains, each deviating alone. The best
strategy is chosen on every other pool and measured on the rest, or its luck would count as a gain.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...instances.ragged import Array
from ...strategies import Strategy
from .clusters import ClusterSums, Estimate, cluster_count, estimate
from .scan import CellKey, Chunk
from .series import Series

TRUTHFUL = "truthful"
_ROUNDING = 1e-8  # of the optimum: a mean gain below this is none


class Incentives:
    """Cluster sums of each series' gains: from each strategy, and then with hindsight."""

    def __init__(self, series: list[Series], strategies: Sequence[Strategy], cells: int) -> None:
        self.series = [own for own in series if own.alone]
        self.strategies = strategies
        self._each = len(strategies) + 1
        # Alternate instances are kept apart, to stand in for pools where there is only one.
        self._sums = ClusterSums(cluster_count(2 * cells, len(self.series) * self._each))
        self._seen: dict[CellKey, int] = {}

    def add(self, chunk: Chunk, totals: Array) -> None:
        """Add a chunk. A clock's step is the one that was chosen for the truthful auctions."""
        if chunk.gains is None:
            return
        gains = np.vstack([chunk.gains[:, *own.auctions(chunk, totals)] for own in self.series])
        known = ~np.isnan(gains)
        sums = np.array([np.where(known, gains, 0), known])
        seen = self._seen.get(chunk.cell, 0)
        self._seen[chunk.cell] = seen + len(chunk.pool)
        for parity in (0, 1):
            rows = slice((seen + parity) % 2, None, 2)
            if len(pools := chunk.pool[rows]):
                grouping = self._sums.grouping(pools)
                self._sums.add_sums((chunk.cell, parity), grouping, grouping.sums(sums[..., rows]))

    def _by_parity(self, cells: Sequence[CellKey], number: int) -> Array:
        """One series' (2 parities, clusters, 2, strategies + 1) sums."""
        own = slice(number * self._each, (number + 1) * self._each)
        total = np.zeros((2, self._sums.clusters, 2, self._each))
        for cell in cells:
            for parity in (0, 1):
                if (sums := self._sums.cells.get((cell, parity))) is not None:
                    total[parity] += sums[..., own]
        return total

    def best(self, cells: Sequence[CellKey], number: int) -> tuple[str | None, Estimate]:
        """The best strategy for everybody on one half, and its gain on the other."""
        by_parity = self._by_parity(cells, number)[..., :-1]
        sums = by_parity.sum(axis=0)
        sums = sums[sums[:, 1, 0] > 0]
        choosing, measuring = (sums[::2], sums[1::2]) if len(sums) > 1 else by_parity
        totals, counts = choosing.sum(axis=0)
        if not counts[0] or not measuring[:, 1].any():
            return None, Estimate(0, 0, None)
        best = int(np.argmax(totals))
        if totals[best] <= _ROUNDING * counts[best]:
            return TRUTHFUL, estimate(measuring[..., 0] * [0, 1])
        return self.strategies[best].title, estimate(measuring[..., best])

    def with_hindsight(self, cells: Sequence[CellKey], number: int) -> Estimate:
        """The gain if each bidder took its own best strategy in each instance."""
        return estimate(self._by_parity(cells, number).sum(axis=0)[..., -1])

    def by_strategy(
        self, cells: Sequence[CellKey], number: int
    ) -> Iterator[tuple[Strategy, Estimate]]:
        """Each strategy with its gain over all the instances."""
        sums = self._by_parity(cells, number).sum(axis=0)
        for k, strategy in enumerate(self.strategies):
            yield strategy, estimate(sums[..., k])
