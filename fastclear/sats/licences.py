"""How pysats numbers licences and goods, in terms of our items. A *licence* is one unit."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from fastclear_generators import MRVM
from fastclear_generators.mrvm import REGIONS
from fastclear_generators.value_model import ValueModel

from ..instances.ragged import Array

_BANDS = (2, 0, 1)  # of MRVM, in the order of their licences
_NAME_HASHES = (1760630315, 2676128223, 856630329)  # each band's hash, but for its capacity


def licence_items(model: ValueModel) -> Array:
    """(licences,) the item of each."""
    if not isinstance(model, MRVM):
        return np.repeat(np.arange(len(model.supply)), model.supply)
    bands = np.repeat(_BANDS, [model.supply[band] * REGIONS for band in _BANDS])
    return len(_BANDS) * (np.arange(len(bands)) % REGIONS) + bands


def mrvm_good_items(capacities: Sequence[float]) -> Array:
    """(goods,) the item of each good of `GenericWrapper`, in a world with these bands' capacities.

    Within a region, the bands come in the order in which a Java hash table holds them.
    """
    order = sorted(_BANDS, key=lambda band: _bucket(band, capacities[band]))
    return (len(_BANDS) * np.arange(REGIONS)[:, None] + order).ravel()


def _bucket(band: int, capacity: float) -> int:
    decimal = Decimal(repr(capacity))
    places = -int(decimal.as_tuple().exponent)
    high, low = divmod(int(decimal.scaleb(places)), 2**32)
    code = (_NAME_HASHES[band] + 205379 * (31 * (31 * high + low) + places)) % 2**32
    return (code ^ code >> 16) % 16
