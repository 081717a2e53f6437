"""A fast benchmark suite for iterative combinatorial auctions.

The names in `__all__` are the public API. They are imported on first use, so that the command line
starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from .api import draw_instances, run, sample_generative, solve_optima, trace
    from .checking import check
    from .domains.users import World
    from .drawing.generative import clearing_potential
    from .errors import InputError, InputWarning, SweepStopped
    from .formats.load import load_instances
    from .instances.batch import Instances
    from .interactive.live import LiveAuction
    from .loop.round_state import RoundState
    from .market.market import Market, Outcome
    from .mechanisms.bayes import Bayes
    from .mechanisms.cca import CCA
    from .mechanisms.clock import Clock
    from .mechanisms.hybrid import Hybrid
    from .mechanisms.ibundle import IBundle
    from .mechanisms.interval import Interval
    from .mechanisms.mlca import MLCA
    from .mechanisms.revealed import Revealed
    from .mechanisms.rule import PriceRule, batched
    from .mechanisms.user_auction import auction
    from .report.summary import summarize
    from .sweep.folder import SweepFolder, open_sweep
    from .sweep.runner import run_sweep

__all__ = [
    "CCA",
    "MLCA",
    "Bayes",
    "Clock",
    "Hybrid",
    "IBundle",
    "InputError",
    "InputWarning",
    "Instances",
    "Interval",
    "LiveAuction",
    "Market",
    "Outcome",
    "PriceRule",
    "Revealed",
    "RoundState",
    "SweepFolder",
    "SweepStopped",
    "World",
    "__version__",
    "auction",
    "batched",
    "check",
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
    "api": "draw_instances run sample_generative solve_optima trace",
    "checking": "check",
    "domains.users": "World",
    "drawing.generative": "clearing_potential",
    "errors": "InputError InputWarning SweepStopped",
    "formats.load": "load_instances",
    "instances.batch": "Instances",
    "interactive.live": "LiveAuction",
    "market.market": "Market Outcome",
    "mechanisms.bayes": "Bayes",
    "mechanisms.cca": "CCA",
    "mechanisms.clock": "Clock",
    "mechanisms.hybrid": "Hybrid",
    "mechanisms.ibundle": "IBundle",
    "mechanisms.interval": "Interval",
    "mechanisms.mlca": "MLCA",
    "mechanisms.revealed": "Revealed",
    "mechanisms.rule": "PriceRule batched",
    "loop.round_state": "RoundState",
    "mechanisms.user_auction": "auction",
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
