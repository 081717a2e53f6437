"""Named state that kernels take by reference, and hooks that join kernels at run time.

A `Record` is declared like a dataclass, of arrays, numbers and other records. It lives in one block
of 64-bit words, so passing it costs one pointer and its numbers can be assigned to from either
side. Its arrays are indexed without wrapping round: a negative index is an error that only
FASTCLEAR_CHECK_BOUNDS catches. A record can be copied and pickled, with all that it refers to.

A `Hook` is the address of a kernel and of that kernel's own record. The loop reaches bidders, goods
and rules through hooks, so each is compiled and cached once, apart, whatever it is combined with.
"""

from __future__ import annotations

import ctypes
import importlib
import inspect
import math
import operator
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, lower_builtin, models, register_model, unbox
from numba.np.numpy_support import from_dtype

from .jit import Array
from .switches import CHECK_BOUNDS

Floats = Annotated[Array, np.float64, 1]
Ints = Annotated[Array, np.int64, 1]
Words = Annotated[Array, np.uint32, 1]
FloatTable = Annotated[Array, np.float64, 2]
IntTable = Annotated[Array, np.int64, 2]
CountTable = Annotated[Array, np.int32, 2]
ShortTable = Annotated[Array, np.int16, 2]
ByteTable = Annotated[Array, np.uint8, 2]
FlagTable = Annotated[Array, np.bool_, 2]

_WORD = ir.IntType(64)
# Numba's calling convention: a status, from the result's place, the exception's, and two records.
_CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int32, ctypes.POINTER(ctypes.c_double), *[ctypes.c_void_p] * 3
)


class _Vector(types.Array):
    """Numba's type for a record's one-dimensional array."""

    pass


class _Table(types.Array):
    """Numba's type for a record's two-dimensional array."""

    pass


class _Reference(types.Type):
    """Numba's type for a record, which is passed as its address."""

    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(name=f"{record.__module__.rpartition('.')[2]}_{record.__name__}")


class Record:
    """Fields that are not given are zero, empty or absent.

    With `copies`, that many records stand side by side, and `nth` finds one. An array with an extra
    leading axis, or a record with as many copies, is then shared out among them. Numbers read as
    arrays with one entry per copy.
    """

    layout: ClassVar[dict[str, tuple[int, Any]]]  # each field's first word and its Numba type
    stride: ClassVar[int]
    _numba_type_: ClassVar[_Reference]
    copies: Any
    words: Array
    address: int

    def __init_subclass__(cls) -> None:
        cls._numba_type_ = _Reference(cls)
        cls.stride = 0
        cls.layout = {}
        for name, hint in inspect.get_annotations(cls, eval_str=True).items():
            if hint in (int, float):
                kind = types.int64 if hint is int else types.float64
            elif get_args(hint):
                _, dtype, axes = get_args(hint)
                kind = (_Vector, _Table)[axes - 1](from_dtype(np.dtype(dtype)), axes, "C")
            else:
                kind = hint._numba_type_
            cls.layout[name] = cls.stride, kind
            cls.stride += 1 + getattr(kind, "ndim", 0)

    def __init__(self, copies: int | None = None, /, **fields: Any) -> None:
        words = np.zeros((copies or 1, max(self.stride, 1)), np.int64)
        vars(self).update(copies=copies, words=words, address=words.ctypes.data)
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        at, kind = self.layout[name]
        words = self.words
        if kind in (types.int64, types.float64):
            words.view(kind.name)[:, at] = value
            return
        vars(self)[name] = value  # which also keeps its memory alive
        if value is None:
            words[:, at : at + 1 + getattr(kind, "ndim", 0)] = 0
        elif isinstance(kind, _Reference):
            assert isinstance(value, kind.record), name
            words[:, at] = value.address + np.arange(len(value.words)) * value.words.strides[0]
        else:
            assert value.dtype == kind.dtype.name and value.flags.c_contiguous, name
            words[:, at] = value.ctypes.data
            words[:, at + 1 : at + 1 + kind.ndim] = value.shape[-kind.ndim :]
            if value.ndim > kind.ndim:
                words[:, at] += np.arange(len(value)) * value.strides[0]

    def point(self, name: str, first: Record) -> None:
        """Make a field refer to the first of a record's copies, from which `nth` finds the rest."""
        vars(self)[name] = first
        vars(self).setdefault("pointed", set()).add(name)
        self.words[:, self.layout[name][0]] = first.address

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy gets its fields rather than its words, which hold this process's addresses."""
        fields = {name: getattr(self, name) for name in self.layout}
        return type(self), (self.copies,), (fields, vars(self).get("pointed", set()))

    def __setstate__(self, state: Any) -> None:
        fields, pointed = state
        for name, value in fields.items():
            if name in pointed:
                self.point(name, value)
            else:
                setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in self.layout:
            raise AttributeError(name)
        at, kind = self.layout[name]
        if kind not in (types.int64, types.float64):
            return None
        numbers = self.words.view(kind.name)[:, at]
        return numbers if self.copies else numbers.item()


class Hook(Record):
    """A kernel of the form (state, subject) -> float, with its state."""

    function: int
    state: int

    @classmethod
    def of(cls, function: Any, state: Record, subject: type[Record]) -> Self:
        """Compile `function` for these two kinds of record, or load it."""
        hook = cls()
        hook._bind(function, state, subject)
        return hook

    @classmethod
    def calling(cls, function: Callable[[], float]) -> Self:
        """A hook that calls back into Python. The function must catch its own exceptions."""

        def entry(result: Any, *_: Any) -> int:
            result[0] = function()
            return 0

        callback = _CALLBACK(entry)
        hook = cls(function=ctypes.cast(callback, ctypes.c_void_p).value)
        vars(hook)["callback"] = callback
        return hook

    def bound_state(self) -> Record:
        """The record that the hook's kernel is given."""
        return vars(self)["owned"][1]

    def _bind(self, function: Any, state: Record, subject: type[Record]) -> None:
        signature = state._numba_type_, subject._numba_type_
        function.compile(signature)
        compiled = function.overloads[signature]
        assert compiled.signature.return_type == types.float64, function
        self.function = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        self.state = state.address
        vars(self)["owned"] = function, state, subject

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy finds its kernel again by name."""
        function, state, subject = vars(self)["owned"]
        return type(self), (), (function.__module__, function.__name__, state, subject)

    def __setstate__(self, state: Any) -> None:
        module, name, record, subject = state
        self._bind(getattr(importlib.import_module(module), name), record, subject)


register_model(_Vector)(models.ArrayModel)
register_model(_Table)(models.ArrayModel)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    """How LLVM holds a record's address."""

    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, _WORD.as_pointer())


@unbox(_Reference)
def _unbox(reference: _Reference, record: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(record, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells Numba the types of a record's fields."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.record.layout.get(name, (0, None))[1]


def _place(builder: Any, record: Any, at: int, kind: ir.Type) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(at)]), kind.as_pointer())


def _fixed(builder: Any, record: Any, at: int, kind: ir.Type) -> Any:
    """A word that no kernel changes, which LLVM may therefore keep in a register."""
    loaded = builder.load(_place(builder, record, at, kind))
    loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


@lower_getattr_generic(_Reference)
def _get(context: Any, builder: Any, reference: _Reference, record: Any, name: str) -> Any:
    at, kind = reference.record.layout[name]
    if isinstance(kind, _Reference):
        return _fixed(builder, record, at, _WORD.as_pointer())
    if not isinstance(kind, types.Array):
        return builder.load(_place(builder, record, at, context.get_value_type(kind)))
    element = context.get_data_type(kind.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    shape = [_fixed(builder, record, at + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [builder.mul(shape[1], size), size] if kind.ndim > 1 else [size]
    array = context.make_array(kind)(context, builder)
    data = _fixed(builder, record, at, element.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


@lower_setattr_generic(_Reference)
def _set(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    at, kind = sig.args[0].record.layout[name]
    assert isinstance(kind, types.Number), name
    value = context.cast(builder, args[1], sig.args[1], kind)
    builder.store(value, _place(builder, args[0], at, value.type))


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    """Emit code that raises an IndexError unless 0 <= index < length."""
    with builder.if_then(builder.icmp_unsigned(">=", index, length), likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("a kernel left an array's bounds",))


def _element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    array = context.make_array(sig.args[0])(context, builder, args[0])
    if sig.args[0].ndim == 1:
        indices = [context.cast(builder, args[1], sig.args[1], types.intp)]
    else:
        given = zip(cgutils.unpack_tuple(builder, args[1]), sig.args[1])
        indices = [context.cast(builder, index, kind, types.intp) for index, kind in given]
    if CHECK_BOUNDS:
        for axis, index in enumerate(indices):
            check_index(context, builder, index, builder.extract_value(array.shape, axis))
    if len(indices) == 1:
        return builder.gep(array.data, indices)
    row, column = indices
    at = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    return builder.gep(array.data, [at])


@lower_builtin(operator.getitem, _Vector, types.Integer)
@lower_builtin(operator.getitem, _Table, types.BaseTuple)
def _read(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return context.unpack_value(builder, sig.args[0].dtype, _element(context, builder, sig, args))


@lower_builtin(operator.setitem, _Vector, types.Integer, types.Any)
@lower_builtin(operator.setitem, _Table, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    value = context.cast(builder, args[2], sig.args[2], sig.args[0].dtype)
    context.pack_value(builder, sig.args[0].dtype, value, _element(context, builder, sig, args))
    return context.get_dummy_value()


@intrinsic
def nth(typer: Any, first: Any, number: Any) -> Any:
    """One of a record's copies."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.gep(args[0], [builder.mul(args[1], _WORD(first.record.stride))])

    return first(first, types.int64), codegen


@intrinsic
def present(typer: Any, record: Any) -> Any:
    """Whether a field that holds a record was given one."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, args[0])

    return types.boolean(record), codegen


def _emit_call(context: Any, builder: Any, args: Any, subject: Any) -> tuple[Any, Any]:
    convention = context.call_conv
    kinds = subject, subject  # all records are pointers
    kind = convention.get_function_type(types.float64, kinds)
    function = _fixed(builder, args[0], 0, kind.as_pointer())
    state = _fixed(builder, args[0], 1, _WORD.as_pointer())
    return convention.call_function(builder, function, types.float64, kinds, (state, args[1]))


@intrinsic
def call(typer: Any, hook: Any, subject: Any) -> Any:
    """The result of one of our own hooks, which can raise only when bounds are checked."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        status, result = _emit_call(context, builder, args, subject)
        if CHECK_BOUNDS:
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
        return result

    return types.float64(hook, subject), codegen


@intrinsic
def try_call(typer: Any, hook: Any, subject: Any) -> Any:
    """The result of a hook that holds a user's code, or NaN if that raised."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        status, result = _emit_call(context, builder, args, subject)
        return builder.select(status.is_error, result.type(math.nan), result)

    return types.float64(hook, subject), codegen
