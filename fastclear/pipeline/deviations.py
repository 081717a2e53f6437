"""The auctions in which bidders deviate, and what each deviator gains.

An *economy* is a copy of an instance in which one bidder deviates, or all do. A mechanism plays the
economies as it plays any instances. Their rows go strategy by strategy, then variant by variant,
and then in the order of the instances and of their deviators.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..domains.base import Domain, Profile
from ..domains.user_bidders import MOST_TABULATED
from ..errors import InputError
from ..instances import ragged
from ..instances.ragged import Array
from ..mechanisms import Mechanism
from ..strategies import EACH, Deviations, Strategy
from ..threads import Notices
from .auctions import Auctioneer, Held, in_one
from .pieces import Run

_MOST_BYTES = 30_000_000  # of the economies that are played at once

Domains = Sequence[tuple[Array, Domain]]  # each with the positions of its instances in the batch


class _Economies(NamedTuple):
    """Those of one domain."""

    homes: Array  # (economies,) each one's instance
    deviators: Array | None  # as positions in the domain's `agents`; None if all deviate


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
        counts[rows] = np.bincount(_alone(domain, deviations).homes, minlength=len(rows))
    return counts


def _alone(domain: Domain, deviations: Deviations) -> _Economies:
    start, agents = domain.agents
    home = ragged.owners(start)
    if deviations.alone == EACH:
        return _Economies(home, np.arange(len(home)))
    for agent in deviations.alone:
        if not (has_it := ragged.sums(start, agents == agent) > 0).all():
            row = int(np.argmin(has_it))
            own = agents[start[row] : start[row + 1]]
            raise InputError(
                f"deviators names agent {agent}, but instance {domain.instances.ids[row]} has no "
                f"such agent; its {len(own):,} have numbers from {own[0]} to {own[-1]}"
            )
    deviators = np.flatnonzero(np.isin(agents, deviations.alone))
    return _Economies(home[deviators], deviators)


def deviating_tables(
    auctioneer: Auctioneer,
    mechanisms: Sequence[Mechanism],
    domains: Domains,
    truthful: Sequence[Sequence[list[Held]]],
) -> Iterator[dict[str, pa.Table]]:
    """The tables of each strategy and mechanism: first where all deviate, and then one alone.

    `truthful` has each mechanism's truthful auctions on each domain.
    """
    deviations = auctioneer.options.deviations
    player = _Player(auctioneer, mechanisms)
    if deviations.together:
        for rows, domain in domains:
            player.play(domain, _Economies(np.arange(len(rows)), None), rows)
        yield from player.tables()
    if deviations.alone:
        start = ragged.starts(lone_deviators(domains, deviations))
        for number, (rows, domain) in enumerate(domains):
            surplus = [np.hstack([held.surplus for held in own[number]]) for own in truthful]
            player.play(domain, _alone(domain, deviations), ragged.take(start, rows)[1], surplus)
        yield from player.tables()


class _Player:
    """Plays every strategy under every mechanism, on the economies of one domain after another."""

    def __init__(self, auctioneer: Auctioneer, mechanisms: Sequence[Mechanism]) -> None:
        self._auctioneer = auctioneer
        self._mechanisms = mechanisms
        self._strategies = auctioneer.options.deviations.strategies
        self._notices = Notices(10)
        # By strategy and mechanism: each domain's positions and auctions.
        self._played: dict[tuple[int, int], list[tuple[Array, list[Held]]]] = defaultdict(list)

    def play(
        self, domain: Domain, economies: _Economies, places: Array, truthful: Sequence[Array] = ()
    ) -> None:
        """`places` has the economies' positions among those of the whole batch.

        `truthful` has the (variants, bidders) surplus of the domain under each mechanism.
        """
        played: dict[tuple[int, int], list[Held]] = defaultdict(list)
        for chunk in self._chunks(domain, economies):
            copies = domain.part(economies.homes[chunk])
            deviates = np.ones(len(copies.agents[1]), bool)
            before: Sequence[Array | None] = [None] * len(self._mechanisms)
            if economies.deviators is not None:
                bidders = ragged.take(domain.agents[0], economies.homes[chunk])[1]
                deviators = economies.deviators[chunk]
                deviates = bidders == np.repeat(deviators, np.diff(copies.agents[0]))
                before = [surplus[:, deviators] for surplus in truthful]
            for s, strategy in enumerate(self._strategies):
                acting = copies.acting(deviates, strategy)
                for m, mechanism in enumerate(self._mechanisms):
                    held = self._auctioneer.hold(mechanism, acting)
                    played[s, m] += self._marked(held, strategy, copies, deviates, before[m])
                    self._notices.tick_on_main("Playing strategies")
        for key, held in played.items():
            self._played[key].append((places, held))

    def tables(self) -> Iterator[dict[str, pa.Table]]:
        """The tables of all that has been played since the last call."""
        for key in list(self._played):
            yield in_one(self._played.pop(key))

    def _chunks(self, domain: Domain, economies: _Economies) -> list[Array]:
        """The economies in runs that are small enough to play at once."""
        profile = domain.profile()
        variants = max(len(mechanism.variants()) for mechanism in self._mechanisms)
        size = profile.instance_bytes + variants * profile.outcome_bytes
        if profile.unlisted_bundles and self._auctioneer.options.deviations.functions:
            rewritten = profile.agents if economies.deviators is None else 1
            size = size + rewritten * 8 * domain.table_size
        total = np.cumsum(np.broadcast_to(size, len(domain))[economies.homes])
        edges = np.flatnonzero(np.diff(total // _MOST_BYTES)) + 1
        return np.split(np.arange(len(total)), edges)

    def _marked(
        self,
        auctions: list[Held],
        strategy: Strategy,
        copies: Domain,
        deviates: Array,
        before: Array | None,
    ) -> Iterator[Held]:
        """The auctions with what was played in them, and by whom.

        `before` is the deviators' (variants, economies) truthful surplus, unless all deviate.
        """
        start, agents = copies.agents
        first = 0
        for tables, surplus in auctions:
            stop = first + tables["results"].sizes.shape[1]
            bidders = slice(start[first], start[stop])
            marked = {}
            for name, (table, sizes) in tables.items():
                columns = self._auctioneer.columns.strategy_columns(strategy, len(table))
                if before is not None:
                    own = deviates[bidders]
                    by_auction = np.tile(agents[bidders][own], len(sizes))
                    columns["deviator"] = np.repeat(by_auction, sizes.ravel())
                    if name == "results":
                        columns["deviator_gain"] = (surplus[:, own] - before[:, first:stop]).ravel()
                marked[name] = Run(self._with_columns(table, pa.table(columns)), sizes)
            yield Held(marked, None)
            first = stop

    def _with_columns(self, table: pa.Table, changed: pa.Table) -> pa.Table:
        changed = self._auctioneer.finished(changed)
        for field, column in zip(changed.schema, changed.columns, strict=True):
            table = table.set_column(table.schema.get_field_index(field.name), field, column)
        return table
