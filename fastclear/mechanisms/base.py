"""What every mechanism answers for itself: how it plays, what it costs, and where it cannot run."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import Field, dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

from fastclear_generators.checks import Parameters, choice, parameter

from ..domains.base import Domain, Profile
from ..engines.outcomes import Outcomes
from ..options import RunOptions

Variant = dict[str, Any]  # one auction's `mechanism` and option columns
PAYMENT_RULES = ("bid", "vcg", "core")
TOLERANCE_HELP = "money units within which a bidder is indifferent"


def round_limit(default: int) -> Any:
    """The declaration of the option `max_rounds`."""
    return parameter(default, 1, 100_000, "the round at which an auction gives up")


def payment_choice(default: str) -> Any:
    """The declaration of the option `payment_rule`."""
    about = "what winners pay when an auction is settled on bids or reported values"
    return choice(*PAYMENT_RULES, about=about, default=default)


class Effort(NamedTuple):
    """The rough cost of one auction, which sizes shards. Results never depend on it."""

    rounds: Any
    most_rounds: int
    seconds: Any


@dataclass(frozen=True, kw_only=True)
class Mechanism(Parameters):
    """A way to hold an auction. Its fields are its options."""

    kind: ClassVar[str]  # in `mechanism_kind`; for a built-in mechanism, also its name for `-m`
    sets_prices: ClassVar[bool] = False  # whether it is a price rule, and so has their options
    aims_to_clear: ClassVar[bool] = False  # whether its rounds to clear are a fair score
    states_payment_rule: ClassVar[bool] = True  # whether it keeps to the option of that name
    # Options that it lacked in format versions 1 to 3, although other mechanisms had them:
    newer_options: ClassVar[tuple[str, ...]] = ()
    own_columns: ClassVar[tuple[str, ...]] = ()  # of `results`, which no label may displace

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Field[Any]]:
        """The declarations of its options, by name."""
        return {spec.name: spec for spec in fields(cls) if spec.metadata}

    @property
    def title(self) -> str:
        """Its name in the `mechanism` column."""
        return self.kind

    def settings(self) -> Variant:
        """Its name and options, as a sweep's spec records them."""
        return {"mechanism": self.title, **{name: getattr(self, name) for name in self.declared()}}

    def variants(self) -> list[Variant]:
        """One entry for each auction that it holds on an instance."""
        return [self.settings()]

    def obstacle(self, profile: Profile) -> str | None:
        """Why it cannot run on such a domain, with what to use in its place."""
        return None

    def effort(self, profile: Profile) -> Effort:
        """The rough cost of one of its auctions on such a domain."""
        raise NotImplementedError

    def gains_from_threads(self, profile: Profile, options: RunOptions) -> bool:
        """Whether its time goes mostly to kernels. Threads that run Python only slow each other."""
        return False

    def play(self, domain: Domain, options: RunOptions) -> Iterator[Outcomes]:
        """Hold its auctions. The outcomes come for consecutive runs of the instances."""
        raise NotImplementedError

    def one_variant(self, domain: Domain, seed: int) -> tuple[Self, str | None]:
        """The one auction that stands for it on one instance, with a note if it had a choice."""
        return self, None

    def rehearsal(self) -> Self | None:
        """A brief form of it that compiles the same kernels, if it has any."""
        return None

    # Only a user's function has these.

    def users_code(self) -> Callable[..., Any] | None:
        """The function that a sweep must fingerprint."""
        return None

    def keywords(self) -> dict[str, Any] | None:
        """The keyword parameters that `--rule-set` can vary. None if it takes any."""
        return {}

    def keyword_columns(self) -> dict[str, Any]:
        """The keyword parameters that are set, by the name of their column."""
        return {}

    def with_keywords(self, chosen: Mapping[str, Any]) -> Self:
        """The mechanism with these keyword parameters set."""
        return self
