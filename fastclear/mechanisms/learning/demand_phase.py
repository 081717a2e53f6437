"""The first phase of `hybrid`: demand queries, and the beliefs that their answers support.

Naming the bundle a at prices p shows that value(b) - value(a) <= p . (b - a), for every bundle b.
There are far too many such bounds, so the beliefs keep those that matter: they start with a few
likely ones, and then add those that the posterior mean breaks or nearly breaks.
"""

from typing import NamedTuple

import numpy as np

from ...engines.market.market import Market
from ...instances.ragged import Array
from .beliefs import Beliefs
from .features import Features
from .posterior import Model, Posterior, WeightPrior

_FIRST_STEP = 0.7  # in log price; it is also the largest
_LEAST_STEP = 0.01
_ON_TURN = np.array([1, 1.15, 0.55])  # a step's factor if it rests, repeats (1) or turns (-1)
_JITTER = 0.3  # the sd of the noise on each log price, which brings out substitutes
_FITS = 4  # after which the prior and the bounds are revised
_PASSES = 3  # of expectation propagation, in one fit
_WORST_MOVES = 6  # bounds added for each round, in one fit
_NEARLY_BROKEN = 0.1  # prior sds: a bound with less slack than this is added
_REACH = 9  # units: the first bounds compare a quantity with those this near it
_LEAST_BOUNDS = 40  # that a bidder's beliefs keep, besides those for each unit on sale
_BOUNDS_PER_UNIT = 3
_NOISE = 0.02
_NEVER_NAMED = 0.3  # the factor on the prior of a unit that the bidder never named
_SIZE_SD = 0.3  # of the term for size, over a unit's own sd
_MOST_SIZE_SD = 2.0
_RESCALING_POWER = 0.75  # damps each change to the pairs' sds


class Demands(NamedTuple):
    """The demand queries that were asked."""

    prices: Array  # (rounds, items)
    bundles: Array  # (rounds, bidders, items)
    cleared: bool  # whether the last prices cleared the market


def ask_demand(market: Market, rounds: int) -> Demands:
    """Move each item's log price by its own step, in the direction of its excess demand."""
    items = len(market.supply)
    level = np.log(market.mean_item_values)
    steps = np.full(items, _FIRST_STEP)
    last_direction = np.zeros(items)
    quoted = []
    named = []
    for round_ in range(rounds):
        jitter = _JITTER if round_ >= rounds / 3 else 0.0
        prices = np.exp(level + jitter * market.rng.standard_normal(items)) * (round_ > 0)
        quoted.append(prices)
        named.append(market.demand(prices))
        market.end_round()
        excess = named[-1].sum(axis=0) - market.supply
        if cleared := not (excess > 0).any() and not (excess * prices).any():
            break
        if round_ > 0:
            direction = np.sign(excess)
            turns = direction * last_direction
            steps *= _ON_TURN[turns.astype(int)]
            steps = steps.clip(_LEAST_STEP, _FIRST_STEP)
            level += steps * direction
            last_direction = np.where(direction != 0, direction, last_direction)
    return Demands(np.array(quoted), np.array(named), cleared)


def price_scale(market: Market, demands: Demands) -> Array:
    """(items,) the mean price in the second half of the rounds, unless that is very low."""
    later = demands.prices[len(demands.prices) // 2 :]
    return np.maximum(later.mean(axis=0), market.mean_item_values / 5)


def learn_from_demand(market: Market, features: Features, demands: Demands) -> list[Posterior]:
    """Each bidder's posterior. Between fits, they learn together which items interact."""
    scale = price_scale(market, demands)
    pair_sd = np.minimum.outer(scale, scale) / np.sqrt(features.count)
    witnesses = [
        _Witness(features, demands.prices, demands.bundles[:, bidder], most, scale, pair_sd)
        for bidder, most in enumerate(market.max_units)
    ]
    for fit in range(_FITS + 1):
        squares = np.zeros((features.width, features.width))
        explained = np.zeros_like(squares)
        variance = features.spread_pairs(pair_sd**2)
        for witness in witnesses:
            beliefs = witness.beliefs
            beliefs.prior = beliefs.prior._replace(pair_variance=variance)
            beliefs.fit(_PASSES + 1 if fit == 0 else _PASSES)
            if fit < _FITS and len(beliefs):
                mean = beliefs.posterior.model()
                own_squares, own_explained = beliefs.pair_evidence(mean)
                squares += own_squares
                explained += own_explained
                _rescale_size_term(beliefs)
                witness.revise_bounds(mean)
        pair_sd *= (
            _rescaling(features.sum_pairs(squares), features.sum_pairs(explained))
            ** _RESCALING_POWER
        )
        pair_sd = np.minimum(pair_sd, np.sqrt(np.outer(scale, scale)))
    for witness in witnesses:
        witness.beliefs.drop_idle_bounds(_most_bounds(features))
        witness.beliefs.fit(0)
    return [witness.beliefs.posterior for witness in witnesses]


def _rescale_size_term(beliefs: Beliefs) -> None:
    """Widen the prior of the term for size if the bidder's answers used it, and else narrow it."""
    prior = beliefs.prior
    size_sd = prior.size_sd * np.sqrt(_rescaling(*beliefs.size_evidence()))
    beliefs.prior = prior._replace(size_sd=np.minimum(size_sd, _MOST_SIZE_SD * prior.sd))


def _most_bounds(features: Features) -> int:
    return _LEAST_BOUNDS + _BOUNDS_PER_UNIT * features.count


def _rescaling(squares: Array | float, explained: Array | float) -> Array:
    """Above 1 where weights came out larger than their prior expected, and below 1 if smaller."""
    return np.clip((squares + 0.01) / (explained + 0.01), 0.1, 10)


def _as_bytes(table: Array) -> list[bytes]:
    """Each row of a contiguous table."""
    return table.view(f"V{table.itemsize * table.shape[1]}").ravel().tolist()


class _Witness:
    """One bidder's answers, and the bounds from them that its beliefs hold."""

    def __init__(
        self,
        features: Features,
        prices: Array,
        named: Array,
        most: int,
        scale: Array,
        pair_sd: Array,
    ) -> None:
        self._features = features
        self._prices = prices
        self._named = named
        self._most = most
        held = features.of(named)
        centre = held[len(held) // 2 :].mean(axis=0)
        sd = features.spread(scale)
        ever = held.max(axis=0)
        sd_scale = np.where(ever, 1, _NEVER_NAMED)
        prior = WeightPrior(
            centre=centre,
            mean=sd * (0.3 + 1.4 * centre) * sd_scale,
            sd=sd * sd_scale,
            pair_variance=features.spread_pairs(pair_sd**2),
            counted=ever,
            size_sd=_SIZE_SD * sd * ever,
            noise=_NOISE,
        )
        self.beliefs = Beliefs(features, prior)
        self._held: list[tuple[int, bytes]] = []  # the round and the rival of each bound
        self._add(*self._first_rivals())

    def _first_rivals(self) -> tuple[Array, Array]:
        """The bundles of neighbouring rounds, and the closest calls on each single item."""
        named = self._named
        earlier = np.arange(len(named) - 1)
        sources = []  # the round, the item and its other quantity
        for item, supply in enumerate(self._features.supply.tolist()):
            by_price = np.argsort(self._prices[:, item], kind="stable").tolist()
            quantities = named[by_price, item].tolist()
            dearest = dict(zip(quantities, by_price, strict=True))  # the round, by quantity
            for quantity in sorted(dearest):
                cheapest = by_price[quantities.index(quantity)]
                for other in range(max(quantity - _REACH, 0), min(quantity + _REACH, supply) + 1):
                    sources.append(
                        (cheapest if other > quantity else dearest[quantity], item, other)
                    )
        when, items, others = np.array(sources).T
        changed = named[when]
        changed[np.arange(len(when)), items] = others
        rounds = np.concatenate([earlier, earlier + 1, when])
        return rounds, np.concatenate([named[1:], named[:-1], changed])

    def _add(self, rounds: Array, rivals: Array) -> None:
        """Hold the bounds that these rivals were not preferred, unless they are held already."""
        bounds = ((rivals - self._named[rounds]) * self._prices[rounds]).sum(axis=1)
        is_useful = (rivals != self._named[rounds]).any(axis=1) & (rivals.sum(axis=1) <= self._most)
        useful = np.flatnonzero(is_useful)[np.argsort(bounds[is_useful], kind="stable")]
        keys = zip(_as_bytes(self._named[rounds[useful]]), _as_bytes(rivals[useful]), strict=True)
        tightest: dict[tuple[bytes, bytes], int] = {}
        for key, k in zip(keys, useful.tolist(), strict=True):
            tightest.setdefault(key, k)
        known = set(self._held)
        when = rounds.tolist()
        added = {(when[k], rival): k for (_, rival), k in tightest.items()}
        new = np.array([k for key, k in added.items() if key not in known], np.int64)
        self._held += [key for key in added if key not in known]
        of = self._features.of
        self.beliefs.add_bounds(of(rivals[new]), of(self._named[rounds[new]]), bounds[new])

    def revise_bounds(self, mean: Model) -> None:
        """Drop the bounds that do nothing, and add those that this model breaks most."""
        kept = self.beliefs.drop_idle_bounds(_most_bounds(self._features))
        self._held = [key for key, stays in zip(self._held, kept, strict=True) if stays]
        self._add(*self._tempting_rivals(mean))

    def _tempting_rivals(self, mean: Model) -> tuple[Array, Array]:
        features = self._features
        named = self._named
        rounds, items = named.shape
        held = features.of(named)
        each = np.arange(rounds)[:, None]
        # Adding or removing one unit, with a last column for doing neither.
        sizes = (held @ mean.counted).astype(np.int64)
        marginal = mean.linear + held @ mean.pairs + mean.curve[sizes, None] * mean.share
        grown, shrunk = (
            (mean.curve.take(sizes + k, mode="clip") - mean.curve[sizes]) * (held @ mean.share)
            for k in (1, -1)
        )
        added = np.minimum(features.first + named, features.count - 1)
        removed = np.maximum(features.first + named - 1, 0)
        gains = np.zeros((rounds, items + 1))
        losses = np.zeros((rounds, items + 1))
        gains[:, :-1] = np.where(
            named < features.supply, marginal[each, added] - self._prices, -np.inf
        )
        losses[:, :-1] = np.where(named > 0, marginal[each, removed] - self._prices, np.inf)
        moves = gains[:, :, None] - losses[:, None, :]
        moves[:, :-1, :-1] -= mean.pairs[added[:, :, None], removed[:, None, :]]
        moves[:, :-1, -1] += grown[:, None] * mean.counted[added]
        moves[:, -1, :-1] += shrunk[:, None] * mean.counted[removed]
        moves[named.sum(axis=1) >= self._most, :-1, -1] = -np.inf
        moves[:, np.arange(items + 1), np.arange(items + 1)] = -np.inf
        sd = np.append(self.beliefs.prior.sd[features.first], 1e-300)
        moves = (moves / (sd[:, None] + sd)).reshape(rounds, -1)
        count = min(_WORST_MOVES, moves.shape[1] - 1)
        worst = np.argpartition(-moves, count, axis=1)[:, :count]
        when, which = np.nonzero(moves[each, worst] > -_NEARLY_BROKEN)
        one_more, one_less = np.divmod(worst[when, which], items + 1)
        steps = np.eye(items + 1, items, dtype=np.int64)
        near = named[when] + steps[one_more] - steps[one_less]
        # And far away: the best of "nothing" and of all that was named in other rounds.
        others = np.vstack([named, np.zeros(items, np.int64)])
        surplus = np.append(mean.values(held), 0) - self._prices @ others.T
        surplus[(others == named[:, None]).all(axis=2)] = -np.inf
        return np.append(when, each), np.vstack([near, others[surplus.argmax(axis=1)]])
