"""A domain laid out for the price loop, as its bidders, its goods and their working space."""

import functools
from collections.abc import Sequence

import numpy as np

from ...domains.base import Bidding, Domain
from ...instances import goods, ragged
from ...instances.cliques import clique_goods
from ...instances.ragged import Array
from ...instances.streams import stream
from ...kernels.goods import added as added_goods
from ...kernels.goods.separation import separation
from ...kernels.loop.batch import Batch, Bidders, Ends
from ...kernels.loop.clearing import new_ties
from ...kernels.loop.ledger import MAX_HELD, Capacity, Rule, hook
from ...kernels.loop.rounds import Game
from .options import LoopOptions


def mix(keys: Array, salt: Array | int) -> Array:
    """Unrelated 64-bit keys from related ones, by MurmurHash3's finaliser."""
    x = keys.astype(np.uint64) ^ np.asarray(salt, np.uint64)
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        x = (x ^ x >> 33) * np.uint64(factor)
    return x ^ x >> 33


class BatchLayout:
    """All that the loop needs to play one domain under one set of options.

    `top_value` is what the clock's steps are shares of, if not each instance's largest true value.
    With `in_lanes`, listed XOR bids are laid out like OR bids, for the clock's fast path.
    """

    def __init__(
        self,
        domain: Domain,
        options: LoopOptions,
        seed: int,
        top_value: Array | None = None,
        in_lanes: bool = False,
    ) -> None:
        self.domain = domain
        self.instances = domain.instances
        self.options = options
        self.hidden = domain.xor and not in_lanes  # whether a bid is unknown until it is named
        self.adaptive = options.pricing == "adaptive"
        self.catalogue = self._catalogue()
        self.batch = self._batch(seed, top_value)
        self.capacity = self._capacity()
        self.added = added_goods.new_added(self.capacity) if self.adaptive else None

    def _catalogue(self) -> goods.Catalogue:
        if self.options.pricing == "clique":
            return clique_goods(self.instances)
        every = goods.every_item(self.instances)
        # Prices that agree on the known bundles can differ on others, so those keep every item.
        unreduced = self.hidden or self.adaptive or self.domain.multi_unit
        if unreduced or self.options.priced_items == "every":
            return every
        reduce = {"essential": goods.essential, "contested": goods.contested}
        return reduce[self.options.priced_items](self.instances.bid_start, every)

    def _batch(self, seed: int, top_value: Array | None) -> Batch:
        options = self.options
        unit = self.instances.unit
        largest = self.domain.top_values()
        if top_value is None:
            truth = self.domain.truth
            top_value = largest if truth is None else truth.top_values()
        salt = int(stream(seed, "noise").integers(2**63))
        return Batch(
            unit=np.array(unit),
            scale=np.ones(len(unit)) if options.in_money else options.price_scale * unit,
            grain=np.minimum(unit, largest),
            top_value=top_value,
            noise_key=mix(self.instances.noise_key, salt).view(np.int64),
            slot_start=self.domain.slot_start(self.options.most_named),
            good_start=self.catalogue.good_start,
            supply=self.catalogue.goods.supply,
            steps=np.array(options.steps),
            max_rounds=options.max_rounds,
            tolerance=options.tolerance,
            noise_sd=1 / options.noise_beta if options.noise_beta else 0.0,
        )

    def _capacity(self) -> Capacity:
        slots = ragged.longest(self.batch.slot_start)
        count = ragged.longest(self.catalogue.good_start)
        bidders, longest_list, nonzeros = self.domain.loop_sizes(
            self.catalogue.goods, self.options.most_named, self.hidden
        )
        if self.adaptive:
            count += added_goods.MAX_ADDED
            nonzeros += slots * added_goods.MAX_SUPPLY
        held = min(max(longest_list, 1), MAX_HELD)
        rounds = self.options.max_rounds
        return Capacity(slots, count, nonzeros, bidders, held, slots, rounds, self.hidden)

    @property
    def bidding(self) -> Bidding:
        """What the domain makes its bidders from."""
        options = self.options
        return Bidding(
            self.batch,
            self.catalogue.goods,
            self.capacity,
            self.added,
            options.most_named,
            options.extra_final_bids,
            options.prior_factors,
        )

    @functools.cached_property
    def bidders(self) -> Bidders:
        """Simulated bidders, who answer from the instances' values."""
        return self.domain.compiled_bidders(self.bidding)

    def ends(self, detail: bool, checkpoints: Sequence[int] = ()) -> Ends:
        """Empty outputs. With `detail`, they keep the last bids, costs and prices.

        They also keep the clock bids as they stood after each round in `checkpoints`.
        """
        checkpoint = np.full(max(checkpoints, default=-1) + 1, -1)
        checkpoint[list(checkpoints)] = np.arange(len(checkpoints))
        variants = len(self.batch.steps)
        slots = self.batch.slot_start[-1]
        auctions = variants, len(self.instances)
        kept = variants if detail else 0
        counts = "rounds", "solver_failures", "search_cutoffs", "goods_cutoffs"
        return Ends(
            **{name: np.zeros(auctions, np.int32) for name in counts},
            cleared=np.zeros(auctions, bool),
            won=np.zeros((kept, slots), bool),
            costs=np.zeros((kept, slots)),
            accepted=np.full((kept, slots), -np.inf),
            bundles=self.domain.bundle_table(kept * slots),
            prices=np.zeros((kept, self.catalogue.good_start[-1])),
            checkpoint=checkpoint,
            accepted_by=np.full((len(checkpoints) * variants, slots), -np.inf),
        )

    def game(self, bidders: Bidders, rule: Rule, ends: Ends) -> Game:
        """These bidders and this rule, joined to the goods."""
        game = Game(
            batch=self.batch,
            begin_bidders=bidders.begin,
            ask=bidders.ask,
            close=bidders.close,
            quotes=bidders.quotes,
            begin_rule=rule.begin,
            learn=rule.learn,
            price=rule.price,
            mean=rule.mean,
            variance=rule.variance,
            ties=new_ties(self.capacity, self.options.tolerance > 0),
            ends=ends,
        )
        if self.added and rule.demand is not None:
            game.begin_goods = hook(added_goods.begin, self.added)
            game.extend = separation(self.added, rule.demand, self.capacity)
        return game
