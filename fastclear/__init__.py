"""A fast benchmark suite for iterative combinatorial auctions.

The names in `__all__` are the public API. They are imported on first use, so that the command line
starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from .api import draw_instances, run, sample_generative, trace
    from .errors import InputError, InputWarning, SweepStopped
    from .exact.oracle import solve_optima
    from .formats.load import load_instances
    from .market.generative import clearing_potential
    from .market.instances import Instances
    from .mechanisms.bayes import Bayes
    from .mechanisms.cca import CCA
    from .mechanisms.clock import Clock
    from .mechanisms.interval import Interval
    from .mechanisms.revealed import Revealed
    from .mechanisms.rule import PriceRule, RoundState, batched
    from .play.live import LiveAuction
    from .report.summary import summarize
    from .sweep.folder import SweepFolder, open_sweep
    from .sweep.runner import run_sweep

__all__ = [
    "CCA",
    "Bayes",
    "Clock",
    "InputError",
    "InputWarning",
    "Instances",
    "Interval",
    "LiveAuction",
    "PriceRule",
    "Revealed",
    "RoundState",
    "SweepFolder",
    "SweepStopped",
    "__version__",
    "batched",
    "clearing_potential",
    "draw_instances",
    "load_instances",
    "open_sweep",
    "run",
    "run_sweep",
    "sample_generative",
    "solve_optima",
    "summarize",
    "trace",
]

_HOMES = {
    "api": "draw_instances run sample_generative trace",
    "errors": "InputError InputWarning SweepStopped",
    "formats.load": "load_instances",
    "market.generative": "clearing_potential",
    "market.instances": "Instances",
    "exact.oracle": "solve_optima",
    "mechanisms.rule": "PriceRule RoundState batched",
    "play.live": "LiveAuction",
    "report.summary": "summarize",
    "sweep.folder": "SweepFolder open_sweep",
    "sweep.runner": "run_sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    if name in __all__:  # a mechanism, whose file is named after it
        return getattr(importlib.import_module(f".mechanisms.{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
