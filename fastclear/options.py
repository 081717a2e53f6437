"""What a run computes and records."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import Parameters, choice, parameter

from .errors import InputError

TIME_LIMIT = 60.0  # seconds of HiGHS per problem


@dataclass(frozen=True, kw_only=True)
class RunOptions(Parameters):
    """What to compute and record beyond rounds and clearing."""

    save: str = choice("summary", "outcomes", "rounds", about="how much to keep")
    seed: int = parameter(0, 0, 2**63 - 1, "fixes every random draw")
    oracle: bool = False
    vcg: bool = False
    time_limit: float = parameter(TIME_LIMIT, 1e-3, 1e7, "seconds for each HiGHS solve")
    core: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("oracle", "vcg", "core"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        object.__setattr__(self, "oracle", self.oracle or self.core)

    @property
    def settles(self) -> bool:
        """Whether auctions that did not clear need their fallback allocation."""
        return self.save != "summary" or self.oracle


class TraceOptions(RunOptions):
    """The options of `trace`, which shows the rounds alone and so needs no fallback allocation."""

    @property
    def settles(self) -> bool:
        return False
