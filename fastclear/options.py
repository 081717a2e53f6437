"""What a run computes and records, and how an option that was left out is told apart."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from fastclear_generators.checks import Parameters, choice, parameter

from .errors import InputError
from .strategies import Deviations

TIME_LIMIT = 60.0  # seconds for one exact solve


@dataclass(frozen=True)
class _LeftOut:
    """The default of an argument, which no value that a caller passes can be mistaken for."""

    usual: object

    def __repr__(self) -> str:
        return repr(self.usual)


def left_out(usual: object) -> Any:
    """A default for an argument that is not given. A signature shows it as `usual`."""
    return _LeftOut(usual)


def is_given(value: object, may_be_none: bool = False) -> bool:
    """Whether an option was given. None leaves it out, unless None is one of its values.

    An option that was not given is kept out of the mapping of options, so later code asks whether
    its name is there, and never whether it equals its default.
    """
    return not isinstance(value, _LeftOut) and (value is not None or may_be_none)


@dataclass(frozen=True, kw_only=True)
class RunOptions(Parameters):
    """What to compute and record beyond rounds and clearing."""

    save: str = choice("summary", "outcomes", "rounds", about="how much to keep")
    seed: int = parameter(0, 0, 2**63 - 1, "fixes every random draw")
    oracle: bool = False
    vcg: bool = False
    time_limit: float = parameter(TIME_LIMIT, 1e-3, 1e7, "seconds for each exact solve")
    core: bool = False
    deviations: Deviations = field(default_factory=Deviations)
    progress: bool = False  # whether a price rule finds its provisional allocations

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("oracle", "vcg", "core"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        object.__setattr__(self, "oracle", self.oracle or self.core or bool(self.deviations))

    def truthful(self) -> Self:
        """The same options, with no bidder who deviates."""
        return replace(self, deviations=Deviations())

    def recorded(self) -> dict[str, Any]:
        """The plain options, as a sweep's spec records them."""
        return {k: value for k, value in vars(self).items() if k not in ("deviations", "progress")}

    @property
    def settles(self) -> bool:
        """Whether auctions that did not clear need their fallback allocation."""
        return self.save != "summary" or self.oracle


class TraceOptions(RunOptions):
    """The options of `trace`, which shows the rounds alone and so needs no fallback allocation."""

    @property
    def settles(self) -> bool:
        return False
