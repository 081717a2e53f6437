"""What every domain offers to mechanisms, to the oracle and to the tables.

An instance's *rows* are its rows in the `instances` table: its bids, or a world's bidders. A *slot*
is a place for one bundle in the price loop's outputs.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..instances.arrays import InstanceArrays, ModelWorld, is_multi_unit
from ..instances.ragged import Array
from ..kernels.checks import are_bundles
from ..kernels.goods.added import Added
from ..kernels.goods.incidence import Incidence
from ..kernels.loop.batch import Batch, Bidders, Ends
from ..kernels.loop.ledger import Capacity
from ..strategies import Strategy
from .awards import Awards, RoundAnswers, Rounds
from .eligibility import Eligibility, Ranked
from .exact.listed import Optima
from .exact.listed_payments import Payments

NO_STRATEGY = -1  # what a truthful bidder plays


class Profile(NamedTuple):
    """What can be said of a domain before playing it. Sizes are numbers, or arrays by instance."""

    name: str  # for messages, as in "listed bids"
    items: Any
    bids: Any  # about how many bundles an auction will hold
    agents: Any
    nonzeros: Any  # units in those bundles
    xor: bool
    multi_unit: bool = False
    units: int = 0  # on sale, in all
    unlisted_bundles: float = 0  # that a bidder chooses among; zero where bids are listed
    adaptive_prices: bool = True  # whether its bidders can answer at such prices
    round_seconds: float = 0.0  # for all bidders to answer, beyond what listed bids take
    optimum_seconds: float = 0.0
    memory: float = 0.0  # bytes for one instance's values
    why_no_optimum: str | None = None  # if the oracle would take too long

    @property
    def instance_bytes(self) -> Any:
        """The rough memory of an instance while it is played."""
        return 60.0 * self.nonzeros + 200.0 * self.bids + 60.0 * self.items + self.memory

    @property
    def outcome_bytes(self) -> Any:
        """The rough memory of an auction while it is settled."""
        return 100.0 * self.bids + 40.0 * self.items


class Bidding(NamedTuple):
    """What a domain is told in order to make its bidders for the price loop."""

    batch: Batch
    goods: Incidence
    capacity: Capacity
    added: Added | None  # the goods that adaptive pricing adds
    most_named: int  # bundles, by one XOR bidder in one auction
    extra_final_bids: int  # that each bidder adds to an auction that did not clear
    prior_factors: tuple[float, float]  # on every prior mean, and on every prior variance


class Respondents(ABC):
    """The bidders of one instance, for a `Market` to ask. Bundles are vectors of quantities."""

    supply: Array  # (items,)
    max_units: Array  # (bidders,)

    @abstractmethod
    def demand(self, prices: Array) -> Array:
        """The (bidders, items) best bundles, at a row of prices for each bidder or one for all."""

    @abstractmethod
    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        """Up to `most` bundles within `band` of the best, best first, and their surpluses.

        "Nothing" is among the candidates, and comes before any bundle that is no better.
        """

    @abstractmethod
    def ranked_eligible(
        self, bidder: int, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        """As `ranked`, among the bundles that have few enough points."""

    @abstractmethod
    def value(self, bidder: int, bundle: Array) -> float:
        """The value of (items,) floats. NaN unless they are whole and within the supply."""

    def values(self, bidder: int, bundles: Array) -> Array:
        """As `value`, for each row of (n, items)."""
        return np.array([self.value(bidder, bundle) for bundle in bundles], float)

    def share_values(self, shares: Array) -> Array:
        """(bidders,) each one's value of its own row of (bidders, items) quantities."""
        return np.array([self.value(bidder, own) for bidder, own in enumerate(shares * 1.0)])

    def as_quantities(self, given: Array) -> Array:
        """A vector of floats as quantities, where a bundle can also be written another way."""
        return given

    def unwanted_items(self, bidder: int) -> Array:
        """The items that add nothing to any of its bundles, and that `ranked` leaves out."""
        return np.zeros(0, np.int64)

    def is_bundle(self, bundle: Array) -> bool:
        """Whether every quantity is whole and within the supply."""
        return are_bundles(bundle[None], self.supply)


class FinalBids(ABC):
    """The bundles in a batch's slots after its auctions. Tables are (variants, slots)."""

    @abstractmethod
    def values(self, wanted: Array) -> Array:
        """The true value of each wanted slot's bundle."""

    @abstractmethod
    def most_profitable(self, count: int) -> Array:
        """Which slots hold one of their bidder's `count` best bundles at the last prices."""

    @abstractmethod
    def best(self, weights: Array, wanted: Array, time_limit: float) -> tuple[Array, Array]:
        """The heaviest feasible slots of each wanted auction, and where time ran out."""

    @abstractmethod
    def payments(
        self, rule: str, variant: int, bids: Array, won: Array, wanted: Array, time_limit: float
    ) -> Payments:
        """The "vcg" or "core" payments of one variant's wanted auctions.

        `bids` has the amount of each slot, and `won` has the slots that `best` chose.
        """

    @abstractmethod
    def bidder_of(self, slots: Array) -> Array:
        """Whose these slots are, as positions in the domain's `agents`."""

    @abstractmethod
    def awards(self, won: Array, paid: Array) -> Awards:
        """The slots that won, as explicit bundles."""

    @abstractmethod
    def row_costs(self, won: Array) -> Array:
        """(variants, rows) the last cost that was quoted to each row."""


class Domain(ABC):
    """A batch of instances that have one kind of bidder."""

    xor: ClassVar[bool]  # whether a bidder wins at most one bundle
    stored_as: ClassVar[tuple[str, ...]] = ()  # its own columns of the `instances` table
    has_fast_paths = False  # whether the vector kernels beside the loop can play it
    runs_users_code = False  # which only the calling thread may do
    truth: "Domain | None" = None  # the same at the true values, if any bidder acts on others

    def __init__(self, instances: InstanceArrays) -> None:
        self.instances = instances
        self.multi_unit = bool(is_multi_unit(instances).any())

    def __len__(self) -> int:
        return len(self.instances)

    def part(self, rows: slice | Array) -> Self:
        """The domain of some of the instances."""
        part = type(self)(self.instances[rows])
        if self.truth is not None:
            part.truth = self.truth.part(rows)
        return part

    @classmethod
    @abstractmethod
    def claims(cls, world: ModelWorld | None, xor: bool) -> bool:
        """Whether an instance with this world, or with none, belongs here."""

    @abstractmethod
    def profile(self) -> Profile:
        """Its sizes and costs."""

    # Who bids.

    @property
    @abstractmethod
    def agents(self) -> tuple[Array, Array]:
        """Where each instance's bidders start, and each bidder's number in the tables."""

    @property
    @abstractmethod
    def row_start(self) -> Array:
        """(instances + 1,) where each instance's rows start."""

    @abstractmethod
    def top_values(self) -> Array:
        """(instances,) the largest value of any bidder."""

    @abstractmethod
    def without(self, homes: Array, removed: Array) -> Self:
        """For each of these instances, the economy that lacks that one of `agents`."""

    def stored_rows(self) -> tuple[InstanceArrays, dict[str, list[Any]]]:
        """Its rows of the `instances` table in the form of bids, and its own columns by row."""
        return self.instances, {}

    def check_storable(self) -> None:  # noqa: B027
        """Refuse instances that their rows do not describe in full."""

    def bidder_objects(self) -> list[Any]:
        """The first instance's bidders, for users to ask directly."""
        raise InputError("bidders() takes a world, such as gsvm's; for listed bids, use market()")

    # Bidders who deviate.

    def acting(self, plays: Array, strategies: Sequence[Strategy]) -> Self:
        """The domain in which some of `agents` act on the values that strategies give them.

        `plays` has each one's position among the strategies, or `NO_STRATEGY`. Nothing else
        changes, so the auctioneer does not know of it.
        """
        acting = type(self)(self.acted_instances(plays, strategies))
        acting.truth = self
        return acting

    @abstractmethod
    def acted_instances(self, plays: Array, strategies: Sequence[Strategy]) -> InstanceArrays:
        """The instances of `acting`."""

    @property
    def table_size(self) -> float:
        """How many values a strategy is given by a bidder who lists no bids."""
        return 0.0

    @abstractmethod
    def award_values(self, awards: Awards) -> Array:
        """Its values of the price loop's awards in a domain that acted in its place."""

    # Queries and the oracle.

    @abstractmethod
    def respondents(self, time_limit: float) -> Respondents:
        """The first instance's bidders."""

    @abstractmethod
    def mean_item_values(self) -> Array:
        """(items,) public estimates of a unit's value in the first instance."""

    @abstractmethod
    def clock_start(self) -> tuple[float, Array | None]:
        """The CCA's usual reserve, and the item values that it applies to if they are known."""

    @abstractmethod
    def optima(self, time_limit: float, vcg: bool, core: bool) -> Optima:
        """The oracle's findings."""

    def solves_in_kernels(self, core: bool) -> bool:
        """Whether the oracle spends most of its time outside Python, so that threads speed it."""
        return True

    def has_more_unions_than(self, most: int) -> bool:
        """Whether any OR bidder's bids combine into more bundles than this."""
        return False

    def check_outcomes(self, cleared: Array, awards: Awards | None, noisy: bool) -> None:  # noqa: B027
        """Refuse outcomes that contradict what a user has said of the instances.

        `cleared` is (variants, instances), and `noisy` is whether the bidders made mistakes.
        """

    # The price loop.

    @abstractmethod
    def slot_start(self, most_named: int) -> Array:
        """(instances + 1,) where each instance's slots start, if a bidder names so many bundles."""

    def batch_size(self, most_named: int, variants: int) -> int:
        """How many instances the loop should take at once."""
        return len(self)

    @abstractmethod
    def loop_sizes(self, goods: Incidence, most_named: int, hidden: bool) -> tuple[int, int, int]:
        """The most that one auction can have of bidders, of one bidder's bids, and of units bid.

        With `hidden`, a bid is unknown until its bidder names it.
        """

    @abstractmethod
    def compiled_bidders(self, bidding: Bidding) -> Bidders:
        """Bidders for the loop, who answer from the instances' values."""

    def bundle_table(self, slots: int) -> Array | None:
        """A table for the loop to write the bundles of so many slots in, unless they are listed."""
        return None

    @abstractmethod
    def final_bids(self, ends: Ends, most_named: int) -> FinalBids:
        """What the auctions can be settled on."""

    @abstractmethod
    def round_answers(self, ends: Ends, rounds: Rounds, most_named: int) -> RoundAnswers:
        """The traced answers, with one entry for each row of an instance in each round."""
