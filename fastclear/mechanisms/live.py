"""An auction that waits for its bids, for real bidders or learning agents."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fastclear_generators.checks import checked_number

from ..errors import InputError
from ..formats.load import load_instances
from ..kernels import auction as steps
from ..kernels.state import ACCEPT, INDIFFERENT, REFUSE, ZERO_PRICE, Ends
from ..market.oracle import TIME_LIMIT
from ..market.ragged import Array
from ..threads import one_blas_thread
from .base import Mechanism, room_for
from .bayes import Bayes
from .engine import Setting
from .rule import PriceRule


class LiveAuction:
    """One auction, a round at a time, on the kernels of the batch runs. It never sees a value.

    `bundles` lists each bid's items, and the priors have one entry per bid, in money. Read `costs`,
    `submit` who bids at those costs, and repeat until `done`.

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
    ) -> None:
        mechanism = Bayes() if mechanism is None else mechanism
        if not isinstance(mechanism, Mechanism):
            raise InputError(f"mechanism must be an object such as Bayes(), not {mechanism!r}")
        if len(mechanism._steps()) > 1:
            raise InputError("a live clock needs one step size, such as Clock(step=0.05)")
        self._n = len(bundles)
        columns = {"prior_mean": prior_mean, "prior_variance": prior_variance, "value": 0.0}
        columns |= {"n_items": n_items, "unit": unit}  # type: ignore[dict-item]
        table = {k: self._per_bid(k, v) for k, v in columns.items() if v is not None}
        try:
            listed = pa.array([list(bundle) for bundle in bundles], pa.list_(pa.int64()))
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise InputError(f"bundles must be lists of item numbers: {error}") from None
        instance = load_instances(pa.table({"bundle": listed, **table}))
        top = 10 * instance.unit
        if largest_value is not None:
            top[:] = checked_number("largest_value", largest_value, 0, 1e100, whole=False)

        self._mechanism, self._rules = mechanism, mechanism._rules()
        self._setting = Setting.of(instance, mechanism, 0, top)
        self._batch = self._setting.batch
        self._scale = float(self._batch.scale[0])
        self._auction = room_for(self._batch)
        self._round, self._cleared, self._done = 1, False, False
        steps.begin(self._batch, 0, self._auction, self._rules)
        self._reprice = None
        if isinstance(mechanism, PriceRule):
            self._reprice = mechanism._pricer(self._batch, 0, self._auction)

    def _per_bid(self, name: str, values: ArrayLike) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, float), self._n).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} must be one number for each of {self._n} bids") from None

    @property
    def round(self) -> int:
        """The round whose costs are on offer; once `done`, the number of rounds played."""
        return self._round

    @property
    def done(self) -> bool:
        return self._done

    @property
    def cleared(self) -> bool:
        return self._cleared

    @property
    def costs(self) -> Array:
        """What each bid's bundle costs."""
        return self._auction.costs[: self._n] * self._scale

    @property
    def prices(self) -> Array | None:
        """Item prices, or None under clique pricing."""
        if self._mechanism.pricing != "item":
            return None
        return self._setting.catalogue.item_prices(self._auction.prices * self._scale)

    @property
    def cliques(self) -> list[dict] | None:
        """Under clique pricing, the sets that carry a price: their `bids`, `supply` and `price`."""
        if self._mechanism.pricing == "item":
            return None
        return priced_sets(self._setting, self._auction.prices)

    @property
    def belief_mean(self) -> Array | None:
        """The mean of each belief, or None for a mechanism that keeps none."""
        mean = self._auction.beliefs.mean[: self._n] * self._scale
        return mean if self._mechanism._has_beliefs else None

    @property
    def belief_variance(self) -> Array | None:
        variance = self._auction.beliefs.variance[: self._n] * self._scale**2
        return variance if self._mechanism._has_beliefs else None

    @property
    def winners(self) -> list[int] | None:
        """Positions of the winning bids once `done`: the fallback allocation if not `cleared`."""
        if not self._done:
            return None
        auction, n, unused = self._auction, self._n, np.zeros(0)
        ends = Ends._make([unused] * len(Ends._fields))._replace(
            cleared=np.array([[self._cleared]]),
            won=auction.won[None, :n] > 0,
            costs=self.costs[None],
            accepted=auction.accepted[None, :n] * self._scale,
        )
        return np.flatnonzero(self._setting.settle(ends, TIME_LIMIT)[0]).tolist()

    def likelihood(self, bids: ArrayLike, indifferent: ArrayLike | None = None) -> Array:
        """How likely each of these answers is under the current belief. Nothing changes."""
        answers, beliefs = self._answers(bids, indifferent), self._auction.beliefs
        band = self._mechanism.tolerance * self._batch.unit[0] / self._scale
        costs = self._auction.costs[: self._n]
        chance = self._mechanism._chance
        accept, refuse = chance(beliefs, costs + band, True), chance(beliefs, costs - band, False)
        between = np.maximum(1 - accept - refuse, 0)
        return np.select([answers == ACCEPT, answers == REFUSE], [accept, refuse], between)

    def submit(self, bids: ArrayLike, indifferent: ArrayLike | None = None) -> Array:
        """Close the round with one true or false per bid. Returns their `likelihood`.

        Under a tolerance, `indifferent` marks the bids within it, whatever `bids` says of them.
        """
        if self._done:
            raise InputError(f"the auction ended in round {self._round}")
        likelihood = self.likelihood(bids, indifferent)
        self._auction.answers[: self._n] = self._answers(bids, indifferent)
        step = float(self._mechanism._steps()[0])
        with one_blas_thread():
            self._cleared = steps.advance(
                self._batch, 0, self._auction, self._rules, self._round, step
            )
        self._done = self._cleared or self._round == self._rules.max_rounds
        if not self._done:
            if self._reprice:
                self._reprice(self._round)
            self._round += 1
        return likelihood

    def _answers(self, bids: ArrayLike, indifferent: ArrayLike | None) -> Array:
        answers = np.where(self._flags("bids", bids), ACCEPT, REFUSE)
        if indifferent is not None:
            answers[self._flags("indifferent", indifferent)] = INDIFFERENT
        if self._mechanism.tolerance == 0 and (answers == INDIFFERENT).any():
            raise InputError("a bid can be indifferent only if the mechanism has a tolerance")
        return answers

    def _flags(self, name: str, given: ArrayLike) -> Array:
        flags = np.asarray(given)
        if flags.shape != (self._n,) or not np.isin(flags, (0, 1)).all():
            raise InputError(f"{name} must be one true or false for each of {self._n} bids")
        return flags.astype(bool)


def priced_sets(setting: Setting, prices: Array) -> list[dict]:
    """The goods of a single instance that have a price, from prices in the working scale."""
    goods, unit, scale = setting.catalogue.goods, setting.batch.unit[0], setting.batch.scale[0]
    money = prices[: len(goods.supply)] * scale
    return [
        {
            "bids": goods.members[goods.member_start[good] : goods.member_start[good + 1]].tolist(),
            "supply": int(goods.supply[good]),
            "price": float(money[good]),
        }
        for good in np.flatnonzero(money > ZERO_PRICE * unit)
    ]
