"""An auction that waits for its bids, for real bidders or learning agents."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fastclear_generators.checks import checked_number

from ..domains import domain_of
from ..domains.listed import ListedDomain
from ..engines.loop.engine import in_money, live_rule
from ..engines.loop.layout import BatchLayout
from ..engines.loop.priced_sets import priced_cliques, priced_sets
from ..engines.loop.settle import Settlement
from ..errors import InputError
from ..instances.arrays import LARGEST_VALUE, number_agents
from ..instances.ragged import Array
from ..kernels.bidders import xor_lists
from ..kernels.bidders.single_minded import single_minded
from ..kernels.loop.ledger import ACCEPT, INDIFFERENT, MAX_NAMED, REFUSE
from ..kernels.loop.rounds import PRICING, new_seat, play
from ..kernels.rules.bounds import new_bounds, track
from ..mechanisms.bayes import Bayes
from ..mechanisms.price import PriceMechanism
from ..options import TIME_LIMIT
from ..pipeline.play import playable
from ..threads import one_blas_thread
from .instances import load_instances
from .likelihood import chance_above, chance_best


class LiveAuction:
    """One auction, a round at a time, for real bidders or learning agents. It never sees a value.

    Read `costs`, `submit` who bids at those costs, and repeat until `done`. A copy or a pickle of
    it is an independent auction, which can be used to look ahead.

    Args:
        bundles: Each bid's item numbers, once for each unit, or a mapping from its items to their
            quantities.
        prior_mean: The prior mean of each bid's value, in money.
        prior_variance: The prior variance of each.
        mechanism: A mechanism that sets prices. The default is `Bayes()`. A `Clock` needs one
            `step`.
        n_items: How many items there are, if more than the bundles show.
        unit: The money unit. By default it follows from the priors.
        largest_value: What a clock's step is a share of. The default is ten money units.
        agents: Each bid's bidder, as a number or a name.
        bid_language: "or", or "xor" if a bidder may accept one of its bids in a round. The
            mechanism then learns of a bundle and its prior only once it is named.
        supply: The units of each item, as a list or a mapping. The default is one of each.

    Examples:
        >>> values = np.array([4, 4, 10])  # known only to the bidders
        >>> live = fastclear.LiveAuction([[0], [1], [0, 1]], [4, 4, 4], [0.01, 0.01, 2], unit=1)
        >>> while not live.done:
        ...     likelihood = live.submit(values > live.costs)
        >>> live.cleared, live.winners
        (True, [2])
    """

    def __init__(
        self,
        bundles: Sequence[Sequence[int] | Mapping[int, int]],
        prior_mean: ArrayLike,
        prior_variance: ArrayLike,
        mechanism: PriceMechanism | None = None,
        *,
        n_items: int | None = None,
        unit: float | None = None,
        largest_value: float | None = None,
        agents: Sequence[int | str] | None = None,
        bid_language: str = "or",
        supply: Sequence[int] | Mapping[int, int] | None = None,
    ) -> None:
        mechanism = Bayes() if mechanism is None else mechanism
        if not isinstance(mechanism, PriceMechanism):
            raise InputError(
                f"mechanism must be an object that sets prices, such as Bayes(), not {mechanism!r}"
            )
        if len(mechanism.variants()) > 1:
            raise InputError("a live clock needs one step size, such as Clock(step=0.05)")
        if mechanism.final_bids != "clock":
            raise InputError("a live auction has no values for final bids; use final_bids='clock'")
        self._n = len(bundles)
        columns: dict[str, Any] = {"prior_mean": prior_mean, "prior_variance": prior_variance}
        columns |= {"value": 0.0, "n_items": n_items, "unit": unit}
        table = {k: self._per_bid(k, v) for k, v in columns.items() if v is not None}
        table = self._listed(bundles, agents, supply is not None) | table
        loaded = load_instances(pa.table(table), bid_language=bid_language, supply=supply)
        instance = playable(loaded, [mechanism])
        top = 10 * instance.unit
        if largest_value is not None:
            top[:] = checked_number("largest_value", largest_value, 0, LARGEST_VALUE, whole=False)

        domain = domain_of(instance)
        assert isinstance(domain, ListedDomain)
        self._layout = layout = BatchLayout(domain, mechanism.loop_options(), 0, top)
        self._bids = domain.bid_record(layout.bidding)
        self._bid_precision = mechanism.bid_precision()
        self._scale = float(layout.batch.scale[0])
        self._bidder = number_agents(instance)[1]
        self._seat = new_seat(layout.capacity)
        self._auction = self._seat.auction
        self._bounds = new_bounds(layout.capacity)
        self._lists = None
        if layout.hidden:
            self._lists = xor_lists.new_lists(
                self._bids, domain.groups, layout.capacity, layout.added
            )
            self._lists.given = np.zeros(self._n)
        self._rule, self._pricer = live_rule(layout, mechanism.rule(), self._seat)
        bidders = (
            xor_lists.xor_lists(self._lists) if self._lists else single_minded(self._bids, False)
        )
        self._game = layout.game(bidders, self._rule, layout.ends(detail=True))
        self._seat.last_job = 1
        self._bounds.lower[:] = -np.inf
        self._bounds.upper[:] = np.inf
        self._play(0)

    def _per_bid(self, name: str, values: ArrayLike) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, float), self._n).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} must be one number for each of {self._n} bids") from None

    def __copy__(self) -> LiveAuction:
        return copy.deepcopy(self)  # a shallow copy would drive the original

    def _listed(self, bundles: Sequence[Any], agents: Any, has_supply: bool) -> dict[str, Any]:
        """The columns that say what each bid is on, and whose it is."""
        try:
            counted = [own if isinstance(own, Mapping) else Counter(list(own)) for own in bundles]
            ordered = [sorted(own) for own in counted]
            quantities = [
                [own[k] for k in items] for own, items in zip(counted, ordered, strict=True)
            ]
            columns = {"bundle": pa.array(ordered, pa.list_(pa.int64()))}
            columns["quantity"] = pa.array(quantities, pa.list_(pa.float64()))
            if agents is not None:
                columns["agent"] = pa.array(agents)
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise InputError(
                f"bundles must be lists of item numbers, and agents numbers or names: {error}"
            ) from None
        if agents is not None and len(columns["agent"]) != self._n:
            raise InputError(f"agents must be one number or name for each of {self._n} bids")
        for position, own in enumerate(quantities):
            if not any(own) or (max(own) > 1 and not has_supply):
                raise InputError(
                    f"bundle {position} is empty, or lists an item twice although no "
                    "supply is given"
                )
        return columns

    def _play(self, rounds: int) -> None:
        auction = self._auction
        self._game.budget = rounds
        with one_blas_thread():
            play(self._game, self._seat, 1)
            if self._pricer and self._seat.stage == PRICING:
                self._pricer.reprice(auction.round, 1, auction.goods.bids, auction.goods.count)
                play(self._game, self._seat, 1)
        if self._lists:
            xor_lists.quote(self._lists, auction)

    @property
    def round(self) -> int:
        """The round whose costs are on offer; once `done`, the number of rounds played."""
        return self._auction.round

    @property
    def done(self) -> bool:
        """Whether the auction has ended."""
        return self._seat.job > 0

    @property
    def cleared(self) -> bool:
        """Whether it ended with prices that clear the market."""
        return self._auction.cleared > 0

    @property
    def costs(self) -> Array:
        """What each bid's bundle costs."""
        return (self._lists.quotes if self._lists else self._auction.costs)[: self._n] * self._scale

    @property
    def _quoted(self) -> Array:
        return self._auction.prices[: self._auction.goods.count]

    @property
    def prices(self) -> Array | None:
        """Item prices, or None under clique or adaptive pricing."""
        if self._layout.options.pricing != "item":
            return None
        return self._layout.catalogue.item_prices(self._quoted * self._scale)

    @property
    def cliques(self) -> list[dict] | None:
        """Under clique pricing, the sets that carry a price: their `bids`, `supply` and `price`."""
        is_clique = self._layout.options.pricing == "clique"
        return priced_cliques(self._layout, self._quoted) if is_clique else None

    @property
    def priced_sets(self) -> list[dict] | None:
        """Under adaptive pricing, each good's `kind`, `supply`, `price` and sets, as `cores`."""
        return priced_sets(self._layout, self._quoted) if self._layout.adaptive else None

    def _by_bid(self, named: Array, unnamed: ArrayLike) -> Array:
        """From the auctioneer's order to the caller's. Bids first named in the last round of an
        auction were never learnt from."""
        auction = self._auction
        amounts = np.full(self._n, unnamed)
        count = self._bounds.known if self._lists else self._n
        amounts[auction.slot[:count]] = named[:count]
        return amounts

    @property
    def belief_mean(self) -> Array | None:
        """The mean of each belief, NaN until its bundle is named; None for a mechanism without."""
        mean = self._rule.mean
        return None if mean is None else self._by_bid(mean, np.nan) * self._scale

    @property
    def belief_variance(self) -> Array | None:
        """The variance of each belief, likewise."""
        variance = self._rule.variance
        return None if variance is None else self._by_bid(variance, np.nan) * self._scale**2

    @property
    def winners(self) -> list[int] | None:
        """Positions of the winning bids once `done`: the fallback allocation if not `cleared`."""
        if not self.done:
            return None
        won, _, _ = Settlement(self._layout, self._game.ends).settle(TIME_LIMIT)
        return np.flatnonzero(won).tolist()

    def likelihood(self, bids: ArrayLike, indifferent: ArrayLike | None = None) -> Array:
        """How likely each of these answers is under the current belief. Nothing changes.

        An activity rule can refuse the unlikely ones. `Bayes` uses its probit model, and the other
        mechanisms the prior cut to the bounds that earlier answers imply. An XOR bidder's bids all
        get the chance of its best answer.
        """
        answers = self._answers(bids, indifferent)
        rule = self._rule
        priors = self._bids
        costs = self.costs / self._scale
        beta = self._bid_precision
        mean = priors.prior_mean
        variance = priors.prior_variance
        if rule.mean is not None and rule.variance is not None and (beta or self._lists):
            mean = self._by_bid(rule.mean, mean)
            variance = self._by_bid(rule.variance, variance)
            variance = variance + (beta or np.inf) ** -2
        if self._lists:
            chance = np.empty(self._n)
            for own in (self._bidder == bidder for bidder in range(self._bidder.max() + 1)):
                best = int(answers[own].argmax()) if answers[own].max() == ACCEPT else None
                chance[own] = chance_best((mean - costs)[own], variance[own], best)
            return chance
        lower: Any = -np.inf if beta else self._bounds.lower[: self._n]
        upper: Any = np.inf if beta else self._bounds.upper[: self._n]
        accept = chance_above(mean, variance, lower, upper, costs + self._auction.band, True)
        refuse = chance_above(mean, variance, lower, upper, costs - self._auction.band, False)
        between = np.maximum(1 - accept - refuse, 0)
        return np.select([answers == ACCEPT, answers == REFUSE], [accept, refuse], between)

    def submit(self, bids: ArrayLike, indifferent: ArrayLike | None = None) -> Array:
        """Close the round with one true or false per bid. Returns their `likelihood`.

        Under a tolerance, `indifferent` marks the bids within it, whatever `bids` says of them. An
        XOR bidder who marks none of its bids in `bids` alone also accepts nothing.
        """
        if self.done:
            raise InputError(f"the auction ended in round {self.round}")
        likelihood = self.likelihood(bids, indifferent)
        answers = self._answers(bids, indifferent)
        auction = self._auction
        n = self._n
        if self._lists:
            self._lists.given[:] = answers
        else:
            auction.share[:n] = 0.5 + 0.5 * answers
            auction.answers[:n] = answers
            auction.options[:n] = 1 + (answers == INDIFFERENT)
            auction.accepts_nothing[:n] = answers != ACCEPT
            track(self._bounds, auction)
        self._play(1)
        if self.done:
            in_money(self._layout, self._game.ends)
        else:
            self._bounds.known = auction.goods.bids
        return likelihood

    def _answers(self, bids: ArrayLike, indifferent: ArrayLike | None) -> Array:
        answers = np.where(self._flags("bids", bids), ACCEPT, REFUSE)
        if indifferent is not None:
            answers[self._flags("indifferent", indifferent)] = INDIFFERENT
        if self._layout.options.tolerance == 0 and (answers == INDIFFERENT).any():
            raise InputError("a bid can be indifferent only if the mechanism has a tolerance")
        if self._lists:
            firm, loose = (
                np.bincount(self._bidder, answers == kind) for kind in (ACCEPT, INDIFFERENT)
            )
            if firm.max() > 1 or loose.max() >= MAX_NAMED:
                raise InputError(
                    "an XOR bidder may bid on one of its bundles, and be indifferent on "
                    f"{MAX_NAMED - 1}"
                )
        return answers

    def _flags(self, name: str, given: ArrayLike) -> Array:
        flags = np.asarray(given)
        if flags.shape != (self._n,) or not np.isin(flags, (0, 1)).all():
            raise InputError(f"{name} must be one true or false for each of {self._n} bids")
        return flags.astype(bool)
