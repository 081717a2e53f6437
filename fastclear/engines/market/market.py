"""What a mechanism that runs its own auction can ask, and what it returns."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastclear_generators.checks import checked_number

from ...domains.base import Respondents
from ...domains.exact.payments import charged
from ...domains.exact.xor_bids import XorBids
from ...errors import InputError, shorten
from ...instances.ragged import Array
from ...kernels.bidders.query import MOST_OPTIONS
from . import checks, ranking, search
from .outcome import Outcome
from .tally import Tally

_TIE_BREAK = 1e-10  # of the largest amount, added to each bid so that bids of zero can win
_ROUNDING = 1e-12  # share by which a bid of just its reserve price may fall short of that


class Market:
    """One instance as a mechanism sees it. It answers queries, and counts them.

    A bundle is a vector of whole quantities, with one entry for each item. Bidders are numbered
    from 0. Amounts are in the instance's own money. `Instances.market()` makes one.

    Attributes:
        supply: The units of each item.
        n_bidders: How many bidders there are.
        max_units: For each bidder, the most units that it may win.
        unit: The money unit.
        rng: A NumPy generator, fixed by the seed and the instance.

    Examples:
        >>> market = fastclear.load_instances("docs/examples/llg.csv").market()
        >>> market.demand([3, 5]).tolist()
        [[1, 0], [0, 0], [1, 1]]
        >>> market.value(2, [1, 1])
        10.0
    """

    def __init__(
        self,
        respondents: Respondents,
        tally: Tally,
        unit: float,
        item_values: Callable[[], Array],
        rng: np.random.Generator,
        time_limit: float,
    ) -> None:
        self._respondents = respondents
        self._tally = tally
        self._item_values = item_values
        self._time_limit = time_limit
        self._items = len(respondents.supply)
        self._bidders = len(respondents.max_units)
        self.supply = respondents.supply.copy()
        self.n_bidders = self._bidders
        self.max_units = respondents.max_units.copy()
        self.unit = unit
        self.rng = rng

    @functools.cached_property
    def mean_item_values(self) -> Array:
        """A public estimate of the value of one unit of each item, from which the CCA starts."""
        return self._item_values()

    def demand(self, prices: ArrayLike) -> Array:
        """Ask every bidder for its best bundle. It is one demand query to each.

        Args:
            prices: Prices per unit, as (items,), or as (bidders, items) for personal prices.

        Returns:
            The (bidders, items) quantities. A bidder who can gain nothing gets a row of zeros.
        """
        quoted = checks.amounts("prices", prices, (self._items,), (self._bidders, self._items))
        for bidder in range(self._bidders):
            self._tally.count_demand_query(bidder)
            self._tally.count_named(bidder, 1)
        if quoted.ndim == 1:
            self._tally.prices = quoted
        return self._respondents.demand(quoted.reshape(-1, self._items))

    def best_bundles(
        self,
        bidder: int,
        prices: ArrayLike,
        within: float = 0,
        surcharges: Mapping[tuple[int, ...], float] | None = None,
        *,
        count: int | None = None,
        padded: bool = True,
        eligibility: tuple[ArrayLike, float] | None = None,
    ) -> Array:
        """Ask one bidder for its best and nearly best bundles. It is one demand query.

        Each bundle of the answer counts towards `bundles_named`.

        Args:
            bidder: The bidder's number.
            prices: The (items,) prices per unit.
            within: How far below the best a bundle's surplus may be.
            surcharges: An extra cost for some bundles, each given as a tuple.
            count: In place of `within`, how many of its best bundles it names, up to 10,000. It
                names none after "nothing", and no bundle that `within` would never name.
            padded: Whether a bidder of GSVM or LSVM may escape a surcharge by adding items that are
                of no interest to it. It never names such items otherwise.
            eligibility: An activity rule, as `(points, most)`. `points` has a whole number, up to
                10^8, for one unit of each item. The bidder chooses only among the bundles whose
                points add up to `most` or less.

        Returns:
            The (bundles, items) quantities, best first. "Nothing" is a row of zeros, and comes
            before any bundle that is no better. A bidder with listed bids names only those, or
            unions of them if it is an OR bidder. At `within=0`, a tie among thousands of
            bundles may be cut short.
        """
        bidder = self._bidder(bidder)
        quoted = checks.amounts("prices", prices, (self._items,))
        band = checks.amount("within", within)
        extra = checks.surcharges(surcharges or {}, self._items)
        if count is not None:
            count = checked_number("count", count, 1, MOST_OPTIONS - 1, whole=True)
            if band:
                raise InputError("best_bundles takes `within` or `count`, not both")
        respondents = self._respondents
        limit = None if eligibility is None else checks.eligibility(eligibility, respondents.supply)
        self._tally.count_demand_query(bidder)
        if count is None:
            named = ranking.best_bundles(respondents, bidder, quoted, band, extra, padded, limit)
        else:
            named = ranking.top_bundles(respondents, bidder, quoted, count, extra, padded, limit)
        self._tally.count_named(bidder, len(named))
        return named

    def value(self, bidder: int, bundle: ArrayLike) -> Any:
        """Ask one bidder what a bundle is worth to it. Each bundle is one value query.

        Args:
            bidder: The bidder's number.
            bundle: The (items,) quantities, or a stack of (n, items). On GSVM and LSVM it may also
                be a rising list of item numbers, which is what their bidders' own `demand` returns.

        Returns:
            The value, or for a stack an array of n values.
        """
        bidder = self._bidder(bidder)
        bundles = checks.numbers("a bundle", bundle)
        if bundles.ndim == 1:
            bundles = self._respondents.as_quantities(bundles)
        if bundles.shape == (self._items,):
            self._tally.count_value_queries(bidder, 1)
            value = self._respondents.value(bidder, bundles)
            if value != value:
                checks.check_quantities("a bundle", bundles, self._respondents.supply)
            return value
        if bundles.shape[1:] != (self._items,):
            raise InputError(
                f"a bundle must have one quantity for each of {self._items} items, not the shape "
                f"{bundles.shape}"
            )
        self._tally.count_value_queries(bidder, len(bundles))
        values = self._respondents.values(bidder, bundles)
        if np.isnan(values).any():
            checks.check_quantities("a bundle", bundles, self._respondents.supply)
        return values

    def best_allocation(
        self, predictors: Sequence[Callable[[Array], Any]], without: Iterable[int] = ()
    ) -> Array:
        """Search for the allocation of most predicted value. It asks the bidders nothing.

        The search anneals, with random numbers from `rng`, so it may miss the very best. It makes
        at most 10,000 calls of all the predictors together, with up to 128 bundles in each.

        Args:
            predictors: A function for each bidder, from (n, items) quantities to n values.
            without: The bidders who are to get nothing. Their predictors are not called.

        Returns:
            The (bidders, items) quantities, within the supply and `max_units`.
        """
        given = checks.listed("predictors", predictors, "a function for each bidder")
        numbers = checks.listed("without", without, "the numbers of bidders")
        if any(isinstance(own, bool | np.bool_) for own in numbers):
            raise InputError("without takes the numbers of bidders, not a flag for each")
        absent = set(map(self._bidder, numbers))
        if len(given) != self._bidders:
            raise InputError(f"there are {self._bidders} bidders, but {len(given)} predictors")
        for bidder, own in enumerate(given):
            if bidder not in absent and not callable(own):
                raise InputError(f"predictor {bidder} must be a function, not {shorten(own)}")
        present = [None if bidder in absent else own for bidder, own in enumerate(given)]
        limits = self._respondents.supply, self._respondents.max_units
        return search.best_allocation(search.Chains(present, *limits, self.rng))

    def settle(
        self,
        bids: Iterable[tuple[int, ArrayLike, float]],
        payment_rule: str | None = None,
        reserve: ArrayLike | None = None,
    ) -> Outcome:
        """Find the best allocation of some bids. It asks the bidders nothing.

        At most one bid of each bidder wins, within the supply and `max_units`. Of equally good
        allocations, one with more winners is preferred.

        Args:
            bids: Triples of a bidder, a bundle and an amount.
            payment_rule: "bid", "vcg" or "core", all computed from these bids. The default is
                "bid", unless `--payment-rule` names another.
            reserve: The (items,) reserve prices per unit. The seller counts as bidding so much for
                each unit. So the winners are those whose bids exceed their bundles' reserve prices
                by the most in all, and each pays at least the reserve price of its bundle.

        Returns:
            The `Outcome`, without prices.
        """
        rule = self._tally.terms.payment_rule if payment_rule is None else payment_rule
        if rule not in ("bid", "vcg", "core"):
            raise InputError(f"payment_rule must be one of bid, vcg, core, not {shorten(rule)}")
        bidder, bundles, amounts = self._bids(bids)
        sizes = bundles.sum(axis=1)
        allowed = (sizes > 0) & (sizes <= self._respondents.max_units[bidder])
        floors = np.zeros(len(amounts))
        excess = amounts
        if reserve is not None:
            floors = bundles @ checks.amounts("reserve", reserve, (self._items,))
            allowed &= amounts >= (1 - _ROUNDING) * floors
            excess = np.maximum(amounts - floors, 0)
        problem = XorBids(bundles, bidder, self._respondents.supply, self._time_limit)
        bonus = _TIE_BREAK * (amounts.max(initial=0) or 1.0)
        won, _, timed_out = problem.solve(allowed * (excess + bonus))
        allocation = np.zeros((self._bidders, self._items), np.int64)
        winners = bidder[won]
        allocation[winners] = bundles[won]
        payments = np.zeros(self._bidders)
        payments[winners] = amounts[won]
        if rule != "bid":
            gained = np.zeros(self._bidders)
            gained[winners] = excess[won]
            owed = charged(rule, gained, functools.partial(problem.gains, allowed * excess))
            if owed is None:
                timed_out = True
                rule = "bid"
            else:
                payments[winners] = np.minimum(floors[won] + owed[winners], amounts[won])
        self._tally.timed_out |= timed_out
        self._tally.note_settlement(rule, allocation, payments)
        return Outcome(allocation, payments)

    def end_round(self, allocation: ArrayLike | None = None) -> None:
        """Count one round.

        Args:
            allocation: The (bidders, items) allocation that the mechanism would choose now, if it
                has one. The report's figure of efficiency against queries is drawn from these.
        """
        provisional = None
        if allocation is not None:
            respondents = self._respondents
            provisional = checks.feasible(allocation, respondents.supply, respondents.max_units)
        self._tally.count_round(provisional)

    def _bidder(self, given: Any) -> int:
        try:
            if 0 <= (number := operator.index(given)) < self._bidders:
                return number
        except TypeError:
            pass
        raise InputError(
            f"a bidder must be a whole number from 0 to {self._bidders - 1}, not {shorten(given)}"
        )

    def _all_bidders(self, given: tuple[Any, ...]) -> Array:
        if set(map(type, given)) != {int} or min(given) < 0 or max(given) >= self._bidders:
            given = tuple(map(self._bidder, given))
        return np.array(given, np.int64)

    def _bids(self, given: Any) -> tuple[Array, Array, Array]:
        """The (bids,) bidders, the (bids, items) quantities, and the (bids,) amounts."""
        try:
            bidders, bundles, amounts = list(zip(*given, strict=True)) or [(), (), ()]
        except (TypeError, ValueError):
            raise InputError(
                "each bid must be a triple of a bidder, a bundle and an amount"
            ) from None
        shape = len(bidders), self._items
        quantities = checks.numbers("the bids' bundles", bundles or np.zeros(shape), shape)
        checks.check_quantities("a bid's bundle", quantities, self._respondents.supply)
        return (
            self._all_bidders(bidders),
            quantities.astype(np.int16),
            checks.amounts("the bids' amounts", amounts, shape[:1]),
        )
