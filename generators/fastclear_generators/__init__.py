"""Bid distributions modelled on CATS (Leyton-Brown, Pearson and Shoham, EC 2000), in NumPy."""

from .arbitrary import Arbitrary
from .base import Distribution, Pool
from .checks import InputError
from .paths import Paths
from .regions import Regions
from .scheduling import Scheduling

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "paths": Paths,
    "regions": Regions,
    "arbitrary": Arbitrary,
    "scheduling": Scheduling,
}

__all__ = [
    "DISTRIBUTIONS",
    "Arbitrary",
    "Distribution",
    "InputError",
    "Paths",
    "Pool",
    "Regions",
    "Scheduling",
]
