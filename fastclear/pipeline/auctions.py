"""One mechanism's auctions on one domain, as tables, on as many threads as pay."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..domains.base import Domain
from ..instances.ragged import Array
from ..mechanisms import Mechanism
from ..options import RunOptions
from ..sources.storage.parquet import plain
from .pieces import Run, in_order, in_pieces, joined
from .tables.columns import TableColumns
from .tables.results import progress_table, results_table
from .tables.rounds import rounds_table


class Held(NamedTuple):
    """The auctions on some consecutive instances of a domain."""

    tables: dict[str, Run]  # `results`, and `rounds` and `progress` if they are kept
    surplus: Any  # (variants, bidders) if any bidder is to deviate alone, and else None


@dataclass(frozen=True)
class Auctioneer:
    """What all the auctions of a run share."""

    options: RunOptions
    columns: TableColumns
    workers: int | None = 1  # None is one for each usable core
    decoded: bool = False  # whether text is plain, and not dictionary-encoded
    has_curves: bool = True  # whether the report draws these auctions' efficiency by round

    def hold(self, mechanism: Mechanism, domain: Domain) -> list[Held]:
        """The mechanism's auctions on every instance."""
        seconds = 0.0 if self.workers == 1 else self._seconds(mechanism, domain)
        work = functools.partial(self._hold_piece, mechanism)
        variants = len(mechanism.variants())
        pieces = in_pieces("Playing auctions", work, domain, seconds, self.workers, variants)
        return [held for piece in pieces for held in piece]

    def finished(self, table: pa.Table) -> pa.Table:
        """The table with its text in the form that was asked for."""
        return plain(table) if self.decoded else table

    def _seconds(self, mechanism: Mechanism, domain: Domain) -> Any:
        """The rough time for each instance, or zero if threads are not to share the work."""
        profile = domain.profile()
        if not mechanism.gains_from_threads(profile, self.options):
            return 0.0
        economies = 1 + self.options.vcg * profile.agents
        return len(mechanism.variants()) * mechanism.effort(profile).seconds * economies

    def _hold_piece(self, mechanism: Mechanism, domain: Domain) -> list[Held]:
        found = []
        is_drawn = self.has_curves and self.options.oracle
        progress = is_drawn and self.columns.stores_progress(mechanism, domain.profile())
        for outcomes in mechanism.play(domain, replace(self.options, progress=progress)):
            outcomes.domain.check_outcomes(outcomes.cleared, outcomes.awards, outcomes.noisy)
            results = self.finished(results_table(outcomes, mechanism, self.columns))
            one_each = np.broadcast_to(1, outcomes.rounds.shape)
            tables = {"results": Run(results, one_each)}
            if "progress" in self.columns.names:
                tables["progress"] = Run(progress_table(outcomes, self.columns), one_each)
            if outcomes.history is not None:
                rounds = self.finished(rounds_table(outcomes, mechanism, self.columns))
                tables["rounds"] = Run(rounds, outcomes.rounds)
            surplus = outcomes.surplus() if self.options.deviations.alone else None
            found.append(Held(tables, surplus))
        return found


def in_one(domains: list[tuple[Array, list[Held]]]) -> dict[str, pa.Table]:
    """One mechanism's tables on a batch, from each domain's positions and auctions."""
    instances = sum(len(rows) for rows, _ in domains)
    tables = {}
    for name in domains[0][1][0].tables:
        parts = [joined([own.tables[name] for own in held], rows) for rows, held in domains]
        tables[name] = in_order(parts, instances)
    return tables
