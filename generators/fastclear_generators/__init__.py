"""Bid distributions modelled on CATS (Leyton-Brown, Pearson and Shoham, EC 2000), and SATS's four
value models (Weiss, Lubin and Seuken, 2017), in NumPy.

Names are imported on first use, so that `checks` can be had without NumPy.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .checks import InputError

if TYPE_CHECKING:
    from .catalogue import *  # noqa: F403

__all__ = [  # noqa: F405
    "CATS",
    "DISTRIBUTIONS",
    "GSVM",
    "L1",
    "L2",
    "L3",
    "L4",
    "L5",
    "L6",
    "L7",
    "LSVM",
    "MRVM",
    "SRVM",
    "VALUE_MODELS",
    "Arbitrary",
    "Bidder",
    "Distribution",
    "InputError",
    "Matching",
    "Paths",
    "Pool",
    "Regions",
    "Scheduling",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".catalogue", __name__), name)
