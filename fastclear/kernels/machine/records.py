"""Named state that kernels take by reference, and hooks that join kernels at run time.

A `Record` is declared like a dataclass, of arrays, numbers and other records. It lives in one block
of 64-bit words, so passing it costs one pointer and its numbers can be assigned to from either
side. Its arrays are indexed without wrapping round: a negative index is an error that nothing
catches.

A `Hook` is the address of a kernel and of that kernel's own record. The loop reaches bidders, goods
and rules through hooks, so each is compiled and cached once, apart, whatever it is combined with.
"""

from __future__ import annotations

import inspect
import math
import operator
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

Floats = Annotated[Array, np.float64, 1]
Ints = Annotated[Array, np.int64, 1]
Words = Annotated[Array, np.uint32, 1]
FloatTable = Annotated[Array, np.float64, 2]
IntTable = Annotated[Array, np.int64, 2]
CountTable = Annotated[Array, np.int32, 2]
ByteTable = Annotated[Array, np.uint8, 2]
FlagTable = Annotated[Array, np.bool_, 2]

_WORD = ir.IntType(64)


class _Vector(types.Array):
    pass


class _Table(types.Array):
    pass


class _Reference(types.Type):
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
        cls.layout, cls.stride, cls._numba_type_ = {}, 0, _Reference(cls)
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
        (at, kind), words = self.layout[name], self.words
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
        self.words[:, self.layout[name][0]] = first.address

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
        signature = state._numba_type_, subject._numba_type_
        function.compile(signature)
        compiled = function.overloads[signature]
        assert compiled.signature.return_type == types.float64, function
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        hook = cls(function=address, state=state.address)
        vars(hook)["owned"] = function, state
        return hook


register_model(_Vector)(models.ArrayModel)
register_model(_Table)(models.ArrayModel)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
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


def _element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    array = context.make_array(sig.args[0])(context, builder, args[0])
    if sig.args[0].ndim == 1:
        return builder.gep(array.data, [context.cast(builder, args[1], sig.args[1], types.intp)])
    given = zip(cgutils.unpack_tuple(builder, args[1]), sig.args[1])
    row, column = (context.cast(builder, index, kind, types.intp) for index, kind in given)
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


@intrinsic
def call(typer: Any, hook: Any, subject: Any) -> Any:
    """The hook's result, or NaN if it raised, as only a user's rule can."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, (subject, subject)  # all records are pointers
        kind = convention.get_function_type(types.float64, kinds)
        function = _fixed(builder, args[0], 0, kind.as_pointer())
        state = _fixed(builder, args[0], 1, _WORD.as_pointer())
        status, result = convention.call_function(
            builder, function, types.float64, kinds, (state, args[1])
        )
        return builder.select(status.is_error, result.type(math.nan), result)

    return types.float64(hook, subject), codegen
