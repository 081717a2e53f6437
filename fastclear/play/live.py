"""An auction that waits for its bids, for real bidders or learning agents."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fastclear_generators.checks import checked_number

from ..errors import InputError
from ..exact.highs import TIME_LIMIT
from ..formats.load import load_instances
from ..kernels.auction.ledger import ACCEPT, INDIFFERENT, MAX_NAMED, REFUSE, new_auction
from ..kernels.auction.loop import PRICING, play
from ..kernels.bidders import xor_lists
from ..kernels.bidders.single_minded import single_minded
from ..kernels.rules import external
from ..kernels.rules.bounds import new_bounds, track
from ..market.instances import number_agents
from ..market.ragged import Array
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.bayes import Bayes
from ..mechanisms.variants import steps_of
from ..threads import one_blas_thread
from .engine import in_money, playable
from .likelihood import chance_above, chance_best
from .priced_sets import priced_cliques, priced_sets
from .setting import Setting
from .settle import settle
from .user_rules import Pricer


class LiveAuction:
    """One auction, a round at a time, in the loop of the batch runs. It never sees a value.

    `bundles` lists each bid's items, and the priors have one entry per bid, in money. Read `costs`,
    `submit` who bids at those costs, and repeat until `done`.

    With `bid_language="xor"`, `agents` gives each bid's bidder, who may name one of its bids in a
    round. The mechanism learns of a bundle and its prior only once it is named.

    A `Clock` needs one `step`, which is a share of `largest_value` (by default, ten units).
    """

    def __init__(
        self,
        bundles: Sequence[Sequence[int]],
        prior_mean: ArrayLike,
        prior_variance: ArrayLike,
        mechanism: Mechanism | None = None,
        *,
        n_items: int | None = None,
        unit: float | None = None,
        largest_value: float | None = None,
        agents: Sequence[int | str] | None = None,
        bid_language: str = "or",
    ) -> None:
        mechanism = Bayes() if mechanism is None else mechanism
        if not isinstance(mechanism, Mechanism):
            raise InputError(f"mechanism must be an object such as Bayes(), not {mechanism!r}")
        if len(steps_of(mechanism)) > 1:
            raise InputError("a live clock needs one step size, such as Clock(step=0.05)")
        if mechanism.final_bids != "clock":
            raise InputError("a live auction has no values for final bids; use final_bids='clock'")
        self._n = len(bundles)
        columns: dict[str, Any] = {"prior_mean": prior_mean, "prior_variance": prior_variance}
        columns |= {"value": 0.0, "n_items": n_items, "unit": unit}
        table = {k: self._per_bid(k, v) for k, v in columns.items() if v is not None}
        table = self._listed(bundles, agents) | table
        instance = playable(load_instances(pa.table(table), bid_language=bid_language), [mechanism])
        top = 10 * instance.unit
        if largest_value is not None:
            top[:] = checked_number("largest_value", largest_value, 0, 1e100, whole=False)

        self._setting = setting = Setting(instance, mechanism, 0, top)
        self._scale, self._bidder = float(setting.batch.scale[0]), number_agents(instance)[1]
        self._auction, self._bounds = new_auction(setting.room), new_bounds(setting.room)
        self._lists = self._pricer = None
        if setting.xor:
            self._lists = xor_lists.new_lists(
                setting.bids, setting.groups, setting.room, setting.added
            )
            self._lists.given = np.zeros(self._n)
        if isinstance(mechanism, PriceRule):
            watch = external.new_watch(setting.room, self._auction)
            self._rule = external.waiting_rule(watch)
            self._pricer = Pricer(mechanism, setting.room, watch)
        else:
            self._rule = setting.rule()
        bidders = (
            xor_lists.xor_lists(self._lists) if self._lists else single_minded(setting.bids, False)
        )
        self._game = setting.game(bidders, self._rule, setting.ends(detail=True))
        self._auction.last_job = 1
        self._bounds.lower[:], self._bounds.upper[:] = -np.inf, np.inf
        self._play(0)

    def _per_bid(self, name: str, values: ArrayLike) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, float), self._n).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} must be one number for each of {self._n} bids") from None

    def _listed(self, bundles: Sequence[Sequence[int]], agents: Any) -> dict[str, Any]:
        try:
            lists = pa.array([list(bundle) for bundle in bundles], pa.list_(pa.int64()))
            named = {} if agents is None else {"agent": pa.array(agents)}
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise InputError(
                f"bundles must be lists of item numbers, and agents numbers or names: {error}"
            ) from None
        if named and len(named["agent"]) != self._n:
            raise InputError(f"agents must be one number or name for each of {self._n} bids")
        for position, bundle in enumerate(
            lists.to_pylist()
        ):  # a file's reader would skip or reread these
            if not bundle or len(set(bundle)) < len(bundle):
                raise InputError(f"bundle {position} is empty, or lists an item twice")
        return {
            "bundle": [sorted(bundle, key=lambda item: item or 0) for bundle in lists.to_pylist()],
            **named,
        }

    def _play(self, rounds: int) -> None:
        auction, self._game.budget = self._auction, rounds
        with one_blas_thread():
            play(self._game, auction, 1)
            if self._pricer and auction.stage == PRICING:
                self._pricer.reprice(auction.round, 1, auction.goods.bids, auction.goods.count)
                play(self._game, auction, 1)
        if self._lists:
            xor_lists.quote(self._lists, auction)

    @property
    def round(self) -> int:
        """The round whose costs are on offer; once `done`, the number of rounds played."""
        return self._auction.round

    @property
    def done(self) -> bool:
        return self._auction.job > 0

    @property
    def cleared(self) -> bool:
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
        if self._setting.mechanism.pricing != "item":
            return None
        return self._setting.catalogue.item_prices(self._quoted * self._scale)

    @property
    def cliques(self) -> list[dict] | None:
        """Under clique pricing, the sets that carry a price: their `bids`, `supply` and `price`."""
        is_clique = self._setting.mechanism.pricing == "clique"
        return priced_cliques(self._setting, self._quoted) if is_clique else None

    @property
    def priced_sets(self) -> list[dict] | None:
        """Under adaptive pricing, all that carries a price: `kind`, `cores`, `supply`, `price`."""
        return priced_sets(self._setting, self._quoted) if self._setting.adaptive else None

    def _by_bid(self, named: Array, unnamed: ArrayLike) -> Array:
        """From the auctioneer's order to the caller's. Bids first named in the last round of an
        auction were never learnt from."""
        auction, amounts = self._auction, np.full(self._n, unnamed)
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
        variance = self._rule.variance
        return None if variance is None else self._by_bid(variance, np.nan) * self._scale**2

    @property
    def winners(self) -> list[int] | None:
        """Positions of the winning bids once `done`: the fallback allocation if not `cleared`."""
        if not self.done:
            return None
        return np.flatnonzero(settle(self._setting, self._game.ends, TIME_LIMIT).won).tolist()

    def likelihood(self, bids: ArrayLike, indifferent: ArrayLike | None = None) -> Array:
        """How likely each of these answers is under the current belief. Nothing changes.

        An XOR bidder's bids all get the chance of its best answer.
        """
        answers, rule, priors = self._answers(bids, indifferent), self._rule, self._setting.bids
        costs, beta = self.costs / self._scale, getattr(self._setting.mechanism, "beta", None)
        mean, variance = priors.prior_mean, priors.prior_variance
        if rule.mean is not None and rule.variance is not None and (beta or self._lists):
            mean, variance = self._by_bid(rule.mean, mean), self._by_bid(rule.variance, variance)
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
        XOR bidder who marks none of its bids in `bids` alone is also content with nothing.
        """
        if self.done:
            raise InputError(f"the auction ended in round {self.round}")
        likelihood, answers = self.likelihood(bids, indifferent), self._answers(bids, indifferent)
        auction, n = self._auction, self._n
        if self._lists:
            self._lists.given[:] = answers
        else:
            auction.answers[:n], auction.share[:n] = answers, 0.5 + 0.5 * answers
            auction.options[:n] = 1 + (answers == INDIFFERENT)
            auction.content[:n] = answers != ACCEPT
            track(self._bounds, auction)
        self._play(1)
        if self.done:
            in_money(self._setting, self._game.ends)
        else:
            self._bounds.known = auction.goods.bids
        return likelihood

    def _answers(self, bids: ArrayLike, indifferent: ArrayLike | None) -> Array:
        answers = np.where(self._flags("bids", bids), ACCEPT, REFUSE)
        if indifferent is not None:
            answers[self._flags("indifferent", indifferent)] = INDIFFERENT
        if self._setting.mechanism.tolerance == 0 and (answers == INDIFFERENT).any():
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
