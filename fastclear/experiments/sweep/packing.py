"""Pickling a user's code by value, so that a worker needs none of the user's files."""

import functools
import io
import marshal
import types
from typing import Any

import cloudpickle

from ...kernels.machine.code_key import ASKS_FOR_CACHE, asks_for_cache

_CLASS_MAKERS = ("_make_skeleton_class", "_make_skeleton_enum")


class _Pickler(cloudpickle.Pickler):
    """Cloudpickle's pickler, with code that keeps its file's name and classes that are copies."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would name its file "<dynamic-code>"
            return marshal.loads, (marshal.dumps(value),)
        if type(value) is functools.cached_property:  # in Python 3.11 it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if asks_for_cache(value):  # Numba's own pickle leaves that out
            return *value.__reduce__(), {ASKS_FOR_CACHE: True}
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or reduced[0].__name__ not in _CLASS_MAKERS:
            return reduced
        # By its tracking id, a shard that runs in this process would find the user's own class
        # and overwrite its methods with copies, which never see a later change to a global.
        make, (*arguments, _tracking_id, extra), *state = reduced
        return make, (*arguments, None, extra), *state


def pack(value: object) -> bytes:
    """The value as bytes that `pickle.loads` reads, under the same minor version of Python."""
    packed = io.BytesIO()
    _Pickler(packed).dump(value)
    return packed.getvalue()
