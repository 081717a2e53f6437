"""The auctions in which bidders deviate, and what each deviator gains.

An *economy* is a copy of an instance in which one bidder plays a strategy, or all do. A mechanism
plays the economies as it plays any instances. Within a variant, their rows go by strategy, then by
instance, and then by deviator.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..domains.base import NO_STRATEGY, Domain, Profile
from ..domains.user_bidders import MOST_TABULATED
from ..errors import InputError
from ..instances import ragged
from ..instances.ragged import Array
from ..mechanisms import Mechanism
from ..strategies import EACH, Deviations
from ..threads import Notices
from .auctions import Auctioneer, Held, in_one
from .pieces import Run

_MOST_BYTES = 100_000_000  # of the economies that are played at once, as estimated
_EVERYONE = -1

Domains = Sequence[tuple[Array, Domain]]  # each with the positions of its instances in the batch


class _Economies(NamedTuple):
    """Some economies of one domain. Each array is (economies,)."""

    homes: Array  # each one's instance
    deviators: Array  # as positions in the domain's `agents`, or `_EVERYONE`
    strategies: Array  # as positions in the run's list


def check_strategies(profiles: Iterable[Profile], deviations: Deviations) -> None:
    """Refuse a user's strategy on a domain that has too many bundles to give it."""
    for profile in profiles:
        if deviations.functions and profile.unlisted_bundles > MOST_TABULATED:
            raise InputError(
                f"strategy {deviations.functions[0].title} must be given every bundle, and "
                f"{profile.name} has more than {MOST_TABULATED:,}; use --shade"
            )


def check_deviators(domains: Domains, deviations: Deviations) -> None:
    """Refuse strategies and deviators that do not fit these instances."""
    if deviations:
        check_strategies((domain.profile() for _, domain in domains), deviations)
        lone_deviators(domains, deviations)


def lone_deviators(domains: Domains, deviations: Deviations) -> Array:
    """(instances,) how many bidders of each instance deviate alone."""
    counts = np.zeros(sum(len(rows) for rows, _ in domains), np.int64)
    for rows, domain in domains:
        counts[rows] = ragged.sums(domain.agents[0], _deviates_alone(domain, deviations))
    return counts


def _deviates_alone(domain: Domain, deviations: Deviations) -> Array:
    """Which of the domain's `agents` do."""
    start, agents = domain.agents
    if deviations.alone == EACH:
        return np.ones(len(agents), bool)
    for agent in deviations.alone:
        if not (has_it := ragged.sums(start, agents == agent) > 0).all():
            row = int(np.argmin(has_it))
            own = agents[start[row] : start[row + 1]]
            raise InputError(
                f"deviators names agent {agent}, but instance {domain.instances.ids[row]} has no "
                f"such agent; its {len(own):,} have numbers from {own[0]} to {own[-1]}"
            )
    return np.isin(agents, deviations.alone)


def together_tables(
    auctioneer: Auctioneer, mechanism: Mechanism, domains: Domains
) -> dict[str, pa.Table]:
    """A mechanism's tables on the economies of a batch in which all bidders deviate."""
    count = len(auctioneer.options.deviations.strategies)
    instances = sum(len(rows) for rows, _ in domains)
    played = []
    for rows, domain in domains:
        economies = _economies(np.arange(len(rows)), np.full(len(rows), _EVERYONE), count)
        places = economies.strategies * instances + np.tile(rows, count)
        played.append((places, _hold_all(auctioneer, mechanism, domain, economies, None)))
    return in_one(played)


def alone_tables(
    auctioneer: Auctioneer, mechanism: Mechanism, domains: Domains, truthful: list[list[Held]]
) -> dict[str, pa.Table]:
    """Its tables on those in which one bidder deviates. `truthful` has its auctions by domain."""
    deviations = auctioneer.options.deviations
    count = len(deviations.strategies)
    start = ragged.starts(lone_deviators(domains, deviations))
    played = []
    for (rows, domain), auctions in zip(domains, truthful, strict=True):
        deviators = np.flatnonzero(_deviates_alone(domain, deviations))
        economies = _economies(ragged.owners(domain.agents[0])[deviators], deviators, count)
        places = economies.strategies * start[-1] + np.tile(ragged.take(start, rows)[1], count)
        before = np.hstack([held.surplus for held in auctions])
        played.append((places, _hold_all(auctioneer, mechanism, domain, economies, before)))
    return in_one(played)


def _economies(homes: Array, deviators: Array, strategies: int) -> _Economies:
    """Those in which each of these deviators plays each of so many strategies."""
    numbers = np.repeat(np.arange(strategies), len(homes))
    return _Economies(np.tile(homes, strategies), np.tile(deviators, strategies), numbers)


def _hold_all(
    auctioneer: Auctioneer,
    mechanism: Mechanism,
    domain: Domain,
    economies: _Economies,
    before: Array | None,
) -> list[Held]:
    """As `_hold`, for any number of economies."""
    chunks = _chunks(domain, economies, mechanism, auctioneer.options.deviations)
    return [held for own in chunks for held in _hold(auctioneer, mechanism, domain, own, before)]


def _chunks(
    domain: Domain, economies: _Economies, mechanism: Mechanism, deviations: Deviations
) -> Iterator[_Economies]:
    """The economies in runs that are small enough to play at once."""
    profile = domain.profile()
    size = profile.instance_bytes + len(mechanism.variants()) * profile.outcome_bytes
    if deviations.functions:
        rewritten = profile.agents if economies.deviators[0] == _EVERYONE else 1
        size = size + rewritten * 8 * domain.table_size
    notices = Notices(10)
    for chunk in ragged.cuts(np.broadcast_to(size, len(domain))[economies.homes], _MOST_BYTES):
        yield _Economies(*(own[chunk] for own in economies))
        notices.tick_on_main("Playing strategies")


def _hold(
    auctioneer: Auctioneer,
    mechanism: Mechanism,
    domain: Domain,
    economies: _Economies,
    before: Array | None,
) -> Iterator[Held]:
    """The auctions on some economies, with what was played in each and by whom.

    `before` is the domain's truthful (variants, bidders) surplus, if bidders deviate alone.
    """
    strategies = auctioneer.options.deviations.strategies
    start, originals = ragged.take(domain.agents[0], economies.homes)  # of the economies' bidders
    economy = ragged.owners(start)
    deviators = economies.deviators[economy]
    deviates = (deviators == originals) | (deviators == _EVERYONE)
    plays = np.where(deviates, economies.strategies[economy], NO_STRATEGY)
    acting = domain.part(economies.homes).acting(plays, strategies)
    first = 0
    for tables, surplus in auctioneer.hold(mechanism, acting):
        variants, count = tables["results"].sizes.shape
        own = slice(first, first + count)
        marked = {}
        for name, (table, sizes) in tables.items():
            by_row = np.repeat(np.tile(np.arange(own.start, own.stop), variants), sizes.ravel())
            columns = auctioneer.columns.strategy_columns(strategies, economies.strategies[by_row])
            if before is not None:
                columns["deviator"] = domain.agents[1][economies.deviators[by_row]]
            if before is not None and name == "results":
                after = surplus[:, deviates[start[own.start] : start[own.stop]]]
                columns["deviator_gain"] = (after - before[:, economies.deviators[own]]).ravel()
            marked[name] = Run(_replaced(table, auctioneer.finished(pa.table(columns))), sizes)
        yield Held(marked, None)
        first = own.stop


def _replaced(table: pa.Table, changed: pa.Table) -> pa.Table:
    for field, column in zip(changed.schema, changed.columns, strict=True):
        if field.name in table.column_names:
            table = table.set_column(table.schema.get_field_index(field.name), field, column)
    return table
