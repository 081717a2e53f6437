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
    from .formats.load import load_instances
    from .market.generative import clearing_potential
    from .market.instances import Instances
    from .market.oracle import solve_optima
    from .mechanisms import Bayes, Clock, Interval, PriceRule, RoundState
    from .mechanisms.live import LiveAuction
    from .report.summary import summarize
    from .sweep.folder import SweepFolder, open_sweep
    from .sweep.runner import run_sweep

__all__ = [
    "Bayes",
    "Clock",
    "InputError",
    "InputWarning",
    "Instances",
    "Interval",
    "LiveAuction",
    "PriceRule",
    "RoundState",
    "SweepFolder",
    "SweepStopped",
    "__version__",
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
    "market.oracle": "solve_optima",
    "mechanisms": "Bayes Clock Interval PriceRule RoundState",
    "mechanisms.live": "LiveAuction",
    "report.summary": "summarize",
    "sweep.folder": "SweepFolder open_sweep",
    "sweep.runner": "run_sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
