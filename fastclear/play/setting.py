"""A mechanism and instances of one kind, laid out for the loop: its bidders, goods and rule."""

from __future__ import annotations

import functools
import importlib

import numpy as np

from ..kernels.auction.batch import Batch, Bidders, Ends
from ..kernels.auction.clearing import new_ties
from ..kernels.auction.ledger import MAX_HELD, MAX_NAMED, Room, Rule, hook
from ..kernels.auction.loop import Game
from ..kernels.bidders.single_minded import Bids, single_minded
from ..kernels.goods import added as added_goods
from ..market import goods, ragged
from ..market.instances import Instances, group_bids, is_modelled, top_values
from ..market.ragged import Array
from ..market.streams import stream
from ..market.value_models import model_named, prior_of
from ..mechanisms import Mechanism
from ..mechanisms.variants import steps_of

FINAL_BIDS = 100  # of each bidder, under profit-max


def mix(keys: Array, salt: Array | int) -> Array:
    """Unrelated 64-bit keys from related ones, by MurmurHash3's finaliser."""
    x = keys.astype(np.uint64) ^ np.asarray(salt, np.uint64)
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        x = (x ^ x >> 33) * np.uint64(factor)
    return x ^ x >> 33


def most_named(mechanism: Mechanism) -> int:
    """How many bundles one XOR bidder can name."""
    return mechanism.max_rounds * (MAX_NAMED if mechanism.tolerance else 1)


def model_slots(instances: Instances, mechanism: Mechanism) -> int:
    """For each bidder of a value model."""
    final = FINAL_BIDS * (mechanism.final_bids == "profit-max")
    return min(most_named(mechanism) + final, 2 ** ragged.longest(instances.bundle_start))


class Setting:
    """`top_value` is what the clock's steps are shares of, if not each instance's largest value.

    With `all_known`, listed XOR bids are laid out like OR bids, for the clock's lanes.
    """

    def __init__(
        self,
        instances: Instances,
        mechanism: Mechanism,
        seed: int,
        top_value: Array | None = None,
        all_known: bool = False,
    ) -> None:
        self.instances, self.mechanism = instances, mechanism
        self.xor = bool(instances.xor[0])
        self.model = instances.models[0].as_py() if is_modelled(instances)[0] else None  # type: ignore[index]
        self.adaptive = mechanism.pricing == "adaptive"
        self.catalogue = self._catalogue(hidden=self.xor and not all_known)
        self.slots_each = model_slots(instances, mechanism) if self.model else 1

        traits, unit, largest = mechanism.traits, instances.unit, top_values(instances)
        factor = getattr(mechanism, traits.scaled_by) if traits.scaled_by else 1.0
        self.batch = Batch(
            unit=np.array(unit),
            scale=np.ones(len(unit)) if traits.in_money else factor * unit,
            grain=np.minimum(unit, largest),
            top_value=largest if top_value is None else top_value,
            noise_key=mix(instances.noise_key, int(stream(seed, "noise").integers(2**63))).view(
                np.int64
            ),
            slot_start=instances.bid_start * self.slots_each,
            good_start=self.catalogue.good_start,
            supply=self.catalogue.goods.supply,
            steps=np.array(steps_of(mechanism)),
            max_rounds=mechanism.max_rounds,
            tolerance=mechanism.tolerance,
            noise_sd=1 / mechanism.noise_beta if mechanism.noise_beta else 0.0,
        )
        self.room = self._room(hidden=self.xor and not all_known)
        self.added = added_goods.new_added(self.room) if self.adaptive else None

    def _catalogue(self, hidden: bool) -> goods.Catalogue:
        """Prices that agree on the known bundles can differ on others, so those keep every item."""
        if self.mechanism.pricing == "clique":
            from ..market.cliques import clique_goods

            return clique_goods(self.instances)
        every, kind = goods.every_item(self.instances), self.mechanism.traits.items
        if hidden or self.adaptive or kind == "every":
            return every
        reduce = {"essential": goods.essential, "contested": goods.contested}[kind]
        return reduce(self.instances.bid_start, every)

    @functools.cached_property
    def groups(self) -> tuple[Array, Array, Array]:
        """`group_bids`, with bids numbered within their instance."""
        agent_start, list_start, listed = group_bids(self.instances)
        return agent_start, list_start, ragged.positions(self.instances.bid_start)[listed]

    def _room(self, hidden: bool) -> Room:
        start, count = self.instances.bid_start, ragged.longest(self.catalogue.good_start)
        bids = bidders = slots = ragged.longest(start)
        nonzeros, held = ragged.longest(self.catalogue.goods.bundle_start[start]), 1
        if self.model:
            bids = slots = bidders * self.slots_each
            nonzeros, held = bids * count, min(self.slots_each, MAX_HELD)
        elif hidden:
            agent_start, list_start, _ = self.groups
            bidders = ragged.longest(agent_start)
            held = min(max(ragged.longest(list_start), 1), MAX_HELD)
        if self.adaptive:
            count = count + added_goods.MAX_ADDED
            nonzeros = nonzeros + bids * added_goods.MAX_SUPPLY
        model = model_named(self.model) if self.model else None
        return Room(
            bids, count, nonzeros, bidders, held, slots, self.mechanism.max_rounds, hidden, model
        )

    @property
    def prior_factors(self) -> tuple[float, float]:
        """On means and on variances."""
        options = vars(self.mechanism)
        return options.get("prior_bias", 1.0), options.get("prior_spread", 1.0) ** 2

    @functools.cached_property
    def bids(self) -> Bids:
        instances, (on_mean, on_variance) = self.instances, self.prior_factors
        scale = np.repeat(self.batch.scale, np.diff(instances.bid_start))
        lists = {
            name: array
            for name, array in self.catalogue.goods._asdict().items()
            if name != "supply"
        }
        return Bids(
            batch=self.batch,
            value=np.ascontiguousarray(instances.value, float),
            prior_mean=instances.prior_mean / scale * on_mean,
            prior_variance=instances.prior_variance / scale**2 * on_variance,
            **lists,
        )

    def bidders(self) -> Bidders:
        """Simulated ones, who answer from the instances' values."""
        if self.model:
            return self._model_bidders(self.model)
        if self.xor:
            from ..kernels.bidders.xor_lists import new_lists, xor_lists

            return xor_lists(new_lists(self.bids, self.groups, self.room, self.added))
        return single_minded(self.bids)

    def _model_bidders(self, name: str) -> Bidders:
        from ..kernels.bidders.value_models import Models, value_models
        from ..kernels.bidders.value_tables import new_valuations

        instances, model, prior = self.instances, model_named(name), prior_of(name)
        terms = [model.terms(agent) for agent in range(instances.agent.max(initial=0) + 1)]
        valuations = new_valuations(
            item_start=instances.bundle_start,
            items=instances.items.astype(np.uint32),
            base=np.ascontiguousarray(instances.base_values),
            factors=np.array([factors for factors, _ in terms])[instances.agent],
            most=np.array([most for _, most in terms], np.int64)[instances.agent],
            neighbours=np.array(model.neighbours, np.int64),
        )
        on_mean, on_variance = self.prior_factors
        models = Models(
            batch=self.batch,
            valuations=valuations,
            bidder_start=instances.bid_start,
            slots=self.slots_each,
            weights=prior.weights * on_mean,
            covariance=np.ascontiguousarray(prior.covariance * on_variance),
            noise=prior.noise * on_variance,
            added=self.added,
        )
        entries = ragged.sums(instances.bid_start, 1 << np.diff(instances.bundle_start)).max()
        final_bids = FINAL_BIDS * (self.mechanism.final_bids == "profit-max")
        return value_models(models, self.room.bidders, int(entries), final_bids)

    def rule(self) -> Rule:
        """Of a built-in mechanism."""
        kernels = importlib.import_module(
            f"..kernels.rules.{self.mechanism.traits.name}", __package__
        )
        return kernels.rule(self.mechanism, self.room)

    def ends(self, detail: bool) -> Ends:
        rows, slots = len(self.batch.steps), self.batch.slot_start[-1]
        auctions, kept = (rows, len(self.instances)), rows if detail else 0
        counts = "rounds", "solver_failures", "search_cutoffs", "goods_cutoffs"
        return Ends(
            **{name: np.zeros(auctions, np.int32) for name in counts},
            cleared=np.zeros(auctions, bool),
            won=np.zeros((kept, slots), bool),
            costs=np.zeros((kept, slots)),
            accepted=np.full((kept, slots), -np.inf),
            key=np.zeros((kept if self.model else 0, slots), np.int64),
            prices=np.zeros((kept, self.catalogue.good_start[-1])),
        )

    def game(self, bidders: Bidders, rule: Rule, ends: Ends) -> Game:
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
            ties=new_ties(self.room, self.mechanism.tolerance > 0),
            ends=ends,
        )
        if self.added and rule.demand is not None:
            from ..kernels.goods.separation import separation

            game.begin_goods = hook(added_goods.begin, self.added)
            game.extend = separation(self.added, rule.demand, self.room)
        return game
