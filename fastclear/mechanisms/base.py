"""The options that mechanisms share, and the traits in which they differ."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

from fastclear_generators.checks import Parameters, choice, parameter

from ..errors import InputError

DECLARED: dict[str, type[Mechanism]] = {}


class Traits(NamedTuple):
    """What the rest of fastclear needs to know about a kind of mechanism."""

    name: str
    pricings: tuple[str, ...] = ("item", "clique", "adaptive")
    items: str = "essential"  # those that it could price for OR bidders: see `market.goods`
    in_money: bool = False  # whether its prices are kept in money, rather than in units
    scaled_by: str | None = None  # an option that says how many units count as 1
    xor_instead: str | None = None  # if it cannot take XOR bidders, the mechanism that can
    seconds: float = 2e-7  # for a bid in a round, roughly: it sizes shards


@dataclass(frozen=True, kw_only=True)
class Mechanism(Parameters):
    """The options of every mechanism."""

    pricing: str = choice("item", "clique", "adaptive", about="what carries a price")
    tolerance: float = parameter(0.0, 0, 1e6, "units within which a bidder is indifferent")
    noise_beta: float | None = parameter(None, 1e-6, 1e12, "probit bidders' precision, per unit")
    max_rounds: int = parameter(100, 1, 100_000, "the round at which an auction gives up")
    final_bids: str = choice(
        "clock", "raised", "profit-max", about="the bids that settle an auction that did not clear"
    )

    traits: ClassVar[Traits]

    def __init_subclass__(cls) -> None:
        if "traits" in vars(cls):
            DECLARED[cls.traits.name] = cls

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pricing not in self.traits.pricings:
            built_in = (kind.traits for name, kind in DECLARED.items() if name.isidentifier())
            able = [traits.name for traits in built_in if self.pricing in traits.pricings]
            raise InputError(
                f"{self.traits.name} has no {self.pricing} pricing; use --pricing "
                f"{' or '.join(self.traits.pricings)} with it, or -m {' or '.join(sorted(able))}"
            )


@dataclass(frozen=True, kw_only=True)
class PriorMechanism(Mechanism):
    """A mechanism that reads the priors, which can be made wrong on purpose."""

    prior_bias: float = parameter(1.0, 0, 1e6, "factor on every prior mean")
    prior_spread: float = parameter(1.0, 0, 1e6, "factor on every prior standard deviation")


@dataclass(frozen=True, kw_only=True)
class BoundsMechanism(PriorMechanism):
    """A mechanism that keeps bounds on values, by which it can judge its priors."""

    calibration: str = choice("none", "scale", about="rescale the priors to fit the answers")


def options_of(mechanism: Mechanism) -> dict[str, Any]:
    return {spec.name: getattr(mechanism, spec.name) for spec in fields(mechanism) if spec.metadata}


def xor_obstacle(mechanism: Mechanism) -> str | None:
    """Why this mechanism cannot take XOR bidders, with what to use in its place."""
    if mechanism.traits.xor_instead:
        return (
            f"{mechanism.traits.name} takes no XOR bidders; use -m {mechanism.traits.xor_instead}"
        )
    if mechanism.pricing == "clique":
        return "clique prices need every bundle in advance; for XOR bidders use --pricing adaptive"
    if getattr(mechanism, "solver", None) == "em":
        return "em takes no XOR bidders, whose M-step does not separate by bid; use --solver newton"
    return None
