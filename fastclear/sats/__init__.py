"""The interface of pysats 0.2.2, over our own worlds and without Java.

`docs/pysats.md` describes it, and how `python -m fastclear.sats SCRIPT` runs a script unchanged.
"""

from .factory import PySats
from .models import GenericWrapper

__all__ = ["GenericWrapper", "PySats"]
