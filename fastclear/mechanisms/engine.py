"""Playing a mechanism on a batch of instances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..kernels.auction import Trace
from ..kernels.state import Batch, Ends
from ..market import ragged
from ..market.cliques import clique_goods
from ..market.goods import Catalogue, every_item
from ..market.instances import Instances
from ..market.oracle import best_allocations
from ..market.protocol import stream
from ..market.ragged import Array
from .base import Mechanism

_TIE_BREAK = 1e-9  # units added to each accepted cost, so that bids accepted at zero can win


def mix(keys: Array, salt: Array | int) -> Array:
    """Unrelated 64-bit keys from related ones, by MurmurHash3's finaliser."""
    x = keys.astype(np.uint64) ^ np.asarray(salt, np.uint64)
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        x = (x ^ x >> 33) * np.uint64(factor)
    return x ^ x >> 33


@dataclass(frozen=True)
class Setting:
    """A mechanism and the instances it is to play, laid out for the kernels."""

    instances: Instances
    mechanism: Mechanism
    catalogue: Catalogue
    batch: Batch

    @classmethod
    def of(cls, instances: Instances, mechanism: Mechanism, seed: int, top_value: Array) -> Setting:
        if mechanism.pricing == "clique":
            catalogue = clique_goods(instances)
        else:
            catalogue = mechanism._priced_items(instances.bid_start, every_item(instances))
        scale = mechanism._scale(instances.unit)
        per_bid = np.repeat(scale, np.diff(instances.bid_start))
        batch = Batch(
            catalogue.goods,
            catalogue.good_start,
            instances.bid_start,
            np.array(instances.value),  # a writable copy: a read-only array is another Numba type
            *mechanism._priors(
                instances.prior_mean / per_bid, instances.prior_variance / per_bid**2
            ),
            np.array(instances.unit),
            np.array(scale),
            top_value,
            mix(instances.noise_key, int(stream(seed, "noise").integers(2**63))),
        )
        return cls(instances, mechanism, catalogue, batch)

    def play(self, detail: bool, traced: bool = False) -> tuple[Ends, Trace | None]:
        """Run every auction. With `detail`, keep final bids, costs and prices, in money.

        The trace stays in the working scale.
        """
        batch, steps = self.batch, len(self.mechanism._steps())
        auctions, rows = (steps, len(self.instances)), steps if detail else 0
        ends = Ends(
            rounds=np.zeros(auctions, np.int32),
            cleared=np.zeros(auctions, bool),
            solver_failures=np.zeros(auctions, np.int32),
            search_cutoffs=np.zeros(auctions, np.int32),
            won=np.zeros((rows, len(batch.value)), bool),
            costs=np.zeros((rows, len(batch.value))),
            accepted=np.zeros((rows, len(batch.value))),
            prices=np.zeros((rows, batch.good_start[-1])),
        )
        trace = (self.mechanism._play_traced if traced else self.mechanism._play)(batch, ends)
        if detail:
            for array in (ends.costs, ends.accepted):
                array *= np.repeat(batch.scale, np.diff(batch.bid_start))
            ends.prices[:] *= np.repeat(batch.scale, np.diff(batch.good_start))
        return ends, trace

    def settle(self, ends: Ends, time_limit: float) -> tuple[Array, Array, Array]:
        """Who wins and what each bid pays, (steps, bids), and where the fallback timed out.

        An auction that did not clear goes to the feasible set of bids with the largest sum of
        highest accepted costs, and they pay those costs.
        """
        owner = ragged.owners(self.instances.bid_start)
        weights = ends.accepted + _TIE_BREAK * self.instances.unit[owner]
        fallback, timed_out = best_allocations(
            self.instances, self.catalogue, weights, ~ends.cleared, time_limit
        )
        cleared = ends.cleared[:, owner]
        won = np.where(cleared, ends.won, fallback)
        return won, np.where(won, np.where(cleared, ends.costs, ends.accepted), 0.0), timed_out
