"""Every distribution and value model, by name.

A new distribution of listed bids is a subclass of `Cats` beside `matching.py`, and a line here. Its
fields become names for `--set`. A loop that might not end must spend a `Budget`. Random streams are
named after the parameters that differ from their defaults, so adding a parameter leaves old
instances alone.
"""

from .arbitrary import Arbitrary as Arbitrary
from .base import Distribution as Distribution
from .base import Pool as Pool
from .legacy import L1 as L1
from .legacy import L2 as L2
from .legacy import L3 as L3
from .legacy import L4 as L4
from .legacy import L5 as L5
from .legacy import L6 as L6
from .legacy import L7 as L7
from .matching import Matching as Matching
from .mrvm import MRVM as MRVM
from .paths import Paths as Paths
from .regions import Regions as Regions
from .scheduling import Scheduling as Scheduling
from .spectrum import GSVM as GSVM
from .spectrum import LSVM as LSVM
from .srvm import SRVM as SRVM
from .synergy import Bidder as Bidder
from .value_model import ValueModel

# The four of Brero and Lahaie's experiment.
DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "paths": Paths,
    "regions": Regions,
    "arbitrary": Arbitrary,
    "scheduling": Scheduling,
}
CATS: dict[str, type[Distribution]] = {
    **DISTRIBUTIONS,
    "matching": Matching,
    **{kind.__name__: kind for kind in (L1, L2, L3, L4, L5, L6, L7)},
}
VALUE_MODELS: dict[str, type[ValueModel]] = {"gsvm": GSVM, "lsvm": LSVM, "srvm": SRVM, "mrvm": MRVM}
