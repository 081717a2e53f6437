"""Domains: what is on sale, and who bids. A domain owns all that differs by kind of bidder.

To add one, subclass `Domain` or `WorldDomain` in a new module, and list it in `DOMAINS`.
`mrvm.py` is a short model. Add a small case to `tests/worlds.py`, and the contract test will run
every mechanism on it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..instances.arrays import InstanceArrays, is_multi_unit
from ..instances.ragged import Array
from .base import Domain
from .listed import OrLists, XorLists
from .mrvm import MrvmWorlds
from .synergy import SynergyWorlds
from .tabulated import SrvmWorlds
from .users import AskedUserWorlds, TabulatedUserWorlds
from .worlds import WorldDomain

DOMAINS: tuple[type[Domain], ...] = (
    OrLists,
    XorLists,
    SynergyWorlds,
    SrvmWorlds,
    MrvmWorlds,
    TabulatedUserWorlds,
    AskedUserWorlds,
)


def domain_of(instances: InstanceArrays) -> Domain:
    """The domain of a batch whose instances are all alike, such as a single one."""
    world = None if instances.worlds is None else instances.worlds[0]
    xor = bool(instances.xor[0])
    return next(kind for kind in DOMAINS if kind.claims(world, xor))(instances)


def domain_of_model(model: Any) -> type[WorldDomain]:
    """The kind of domain that a value model's worlds belong to."""
    return next(k for k in DOMAINS if issubclass(k, WorldDomain) and isinstance(model, k.models))


def domains_in(instances: InstanceArrays) -> Iterator[tuple[Array, Domain]]:
    """Split any batch into domains. Each comes with the positions of its instances."""
    kind = instances.xor + 2 * is_multi_unit(instances)
    if instances.worlds is not None:
        seen: dict[Any, int] = {None: 0}
        keys = (world and (world.model, world.supply) for world in instances.worlds)
        kind += 4 * np.array([seen.setdefault(key, len(seen)) for key in keys])
    if (kind == kind[0]).all():
        yield np.arange(len(kind)), domain_of(instances)
        return
    for one in np.unique(kind):
        rows = np.flatnonzero(kind == one)
        yield rows, domain_of(instances[rows])
