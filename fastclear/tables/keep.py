"""What a run computes and records."""

from __future__ import annotations

from dataclasses import dataclass

from fastclear_generators.checks import Parameters, choice, parameter

from ..errors import InputError
from ..exact.highs import TIME_LIMIT, checked_time_limit


@dataclass(frozen=True, kw_only=True)
class Keep(Parameters):
    """What to compute and record beyond rounds and clearing."""

    save: str = choice("summary", "outcomes", "rounds", about="how much to keep")
    seed: int = parameter(0, 0, 2**63 - 1, "fixes every random draw")
    oracle: bool = False
    vcg: bool = False
    time_limit: float = TIME_LIMIT
    core: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "time_limit", checked_time_limit(self.time_limit))
        for name in ("oracle", "vcg", "core"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        object.__setattr__(self, "oracle", self.oracle or self.core)

    @property
    def settles(self) -> bool:
        """Whether auctions that did not clear need their fallback allocation."""
        return self.save != "summary" or self.oracle
