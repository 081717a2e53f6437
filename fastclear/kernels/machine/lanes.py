"""A vector of WIDTH numbers as a Numba value.

Without Intel's SVML, LLVM will not vectorise a loop that calls exp or erfc, and on ten bids its
alias checks and remainder loops cost more than they save. So the hot loops say what they mean:
`load` gives a vector, arithmetic and comparisons work lane by lane with scalars broadcast, and
`store` writes it back. LLVM maps each operation to whatever registers the CPU has.

Arrays that are loaded or stored must be contiguous, and padded to a multiple of WIDTH.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numpy.typing import NDArray

from .jit import inlined
from .records import check_index
from .switches import CHECK_BOUNDS

WIDTH = 16


def padded(count: int) -> int:
    """The array length that holds `count` lanes."""
    return (count // WIDTH + 1) * WIDTH


@inlined
def row_length(count: int) -> int:
    """The length of a matrix's row that holds `count` numbers in whole vectors."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def aligned_zeros(count: int, dtype: type = np.float64) -> NDArray[Any]:
    """Zeros for `count` lanes that start on a cache line, so that no vector load spans two."""
    raw: NDArray[Any] = np.zeros(padded(count) + WIDTH, dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + padded(count)]


class _Lanes(types.Type):
    """Numba's type for a vector of WIDTH numbers."""

    def __init__(self, name: str, element: ir.Type, suffix: str) -> None:
        self.llvm = ir.VectorType(element, WIDTH)
        self.suffix = f"v{WIDTH}{suffix}"
        super().__init__(name=name)

    def __reduce__(self) -> str:
        return self.name  # cached signatures refer to the three instances below by name


_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
FLOATS = _Lanes("FLOATS", ir.DoubleType(), "f64")
WORDS = _Lanes("WORDS", _I32, "i32")
MASK = _Lanes("MASK", ir.IntType(1), "i1")
_HOLDING = {types.float64: FLOATS, types.uint32: WORDS}
_BITS = ir.VectorType(_I64, WIDTH)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """How LLVM holds such a vector."""

    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(order))(order))


@lower_cast(types.Number, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: _Lanes, value: Any) -> Any:
    scalar = context.cast(
        builder, value, source, types.float64 if target is FLOATS else types.uint32
    )
    first = builder.insert_element(target.llvm(ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _cast_all(context: Any, builder: Any, sources: Any, values: Any, target: _Lanes) -> list[Any]:
    return [context.cast(builder, v, t, target) for t, v in zip(sources, values)]


def _llvm(builder: Any, name: str, *operands: Any, suffix: str = FLOATS.suffix) -> Any:
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _operator(symbol: Any, lanes: _Lanes, result: _Lanes, emit: Callable[..., Any]) -> None:
    scalar = types.float64 if lanes is FLOATS else types.uint32
    pairs = [(lanes, lanes)] + ([] if lanes is MASK else [(lanes, scalar), (scalar, lanes)])
    cases = [signature(result, *pair) for pair in pairs]
    infer_global(symbol)(type("LaneOperator", (ConcreteTemplate,), {"cases": cases}))

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return emit(builder, *_cast_all(context, builder, sig.args, args, lanes))

    for pair in pairs:
        lower_builtin(symbol, *pair)(lower)


for _name, _lanes, _emit in [
    ("add", FLOATS, ir.IRBuilder.fadd),
    ("sub", FLOATS, ir.IRBuilder.fsub),
    ("mul", FLOATS, ir.IRBuilder.fmul),
    ("truediv", FLOATS, ir.IRBuilder.fdiv),
    ("and", WORDS, ir.IRBuilder.and_),
    ("or", WORDS, ir.IRBuilder.or_),
    ("and", MASK, ir.IRBuilder.and_),
    ("or", MASK, ir.IRBuilder.or_),
]:
    for _symbol in (f"__{_name}__", f"__i{_name}__"):
        _operator(getattr(operator, _symbol), _lanes, _lanes, _emit)
_operator(operator.lt, FLOATS, MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.gt, FLOATS, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))


def _on_floats(result: Any, emit: Callable[..., Any], *sources: Any) -> Any:
    """The signature and code of an intrinsic whose arguments are float lanes or scalars."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return emit(builder, *_cast_all(context, builder, sig.args, args, FLOATS))

    return result(*sources), codegen


def _address(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    at = context.cast(builder, args[1], sig.args[1], types.intp)
    if CHECK_BOUNDS:
        length = context.make_array(sig.args[0])(context, builder, args[0]).nitems
        check_index(context, builder, at, length)
        check_index(context, builder, builder.add(at, at.type(WIDTH - 1)), length)
    first = builder.gep(data, [at])
    return builder.bitcast(first, _HOLDING[sig.args[0].dtype].llvm.as_pointer())


@intrinsic
def load(typer: Any, array: Any, at: Any) -> Any:
    """array[at:at + WIDTH]"""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, sig, args), align=4)

    return _HOLDING[array.dtype](array, at), codegen


@intrinsic
def store(typer: Any, array: Any, at: Any, value: Any) -> Any:
    """array[at:at + WIDTH] = value"""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> None:
        lanes = context.cast(builder, args[2], value, _HOLDING[array.dtype])
        builder.store(lanes, _address(context, builder, sig, args), align=4)

    return types.none(array, at, value), codegen


@intrinsic
def spread(typer: Any, scalar: Any) -> Any:
    """The scalar in every lane."""
    lanes = _HOLDING[scalar]
    return lanes(scalar), lambda c, builder, sig, args: c.cast(builder, args[0], scalar, lanes)


@intrinsic
def first_lanes(typer: Any, count: Any) -> Any:
    """The mask of the first `count` lanes."""
    numbers = FLOATS.llvm([float(lane) for lane in range(WIDTH)])
    return _on_floats(MASK, lambda builder, n: builder.fcmp_ordered("<", numbers, n), count)


@intrinsic
def where(typer: Any, mask: Any, yes: Any, no: Any) -> Any:
    """As numpy.where."""
    lanes = WORDS if WORDS in (yes, no) else FLOATS

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.select(args[0], *_cast_all(context, builder, (yes, no), args[1:], lanes))

    return lanes(mask, yes, no), codegen


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def larger(typer: Any, a: Any, b: Any) -> Any:
    """The larger of two numbers in each lane."""
    return _on_floats(FLOATS, _larger, a, b)


@intrinsic
def magnitude(typer: Any, a: Any) -> Any:
    """The absolute value in each lane."""
    return _on_floats(FLOATS, lambda builder, x: _llvm(builder, "fabs", x), a)


@intrinsic
def root(typer: Any, a: Any) -> Any:
    """The square root in each lane."""
    return _on_floats(FLOATS, lambda builder, x: _llvm(builder, "sqrt", x), a)


@intrinsic
def floor(typer: Any, a: Any) -> Any:
    """Each lane rounded down."""
    return _on_floats(FLOATS, lambda builder, x: _llvm(builder, "floor", x), a)


@intrinsic
def multiply_add(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""
    return _on_floats(FLOATS, lambda builder, *abc: _llvm(builder, "fmuladd", *abc), a, b, c)


@intrinsic
def polynomial(typer: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial, lowest power first, by Estrin's scheme: its chains are log(degree) long."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, args[1])
        terms = _cast_all(context, builder, coefficients, scalars, FLOATS)
        power = args[0]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2])
            odd_one = terms[len(terms) // 2 * 2 :]
            terms = [_llvm(builder, "fmuladd", high, power, low) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return FLOATS(x, coefficients), codegen


def _folded(join: Callable[..., Any], source: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, [*range(s, s + half)]) for s in (0, half))
            vector = join(builder, low, high)
        return builder.extract_element(vector, _I32(0))

    return _on_floats(types.float64, emit, source)


@intrinsic
def total(typer: Any, a: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""
    return _folded(ir.IRBuilder.fadd, a)


@intrinsic
def largest(typer: Any, a: Any) -> Any:
    """The largest number in any lane."""
    return _folded(_larger, a)


@intrinsic
def mask_bits(typer: Any, mask: Any) -> Any:
    """The mask as an integer, lane 0 in bit 0."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), _I64)

    return types.int64(mask), codegen


@intrinsic
def count_ones(typer: Any, words: Any) -> Any:
    """The number of set bits in each word, as floats."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.sitofp(_llvm(builder, "ctpop", args[0], suffix=WORDS.suffix), FLOATS.llvm)

    return FLOATS(words), codegen


@intrinsic
def contain(typer: Any, words: Any, bits: Any) -> Any:
    """The mask of the words that have all these bits."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        wanted = context.cast(builder, args[1], bits, WORDS)
        return builder.icmp_unsigned("==", builder.and_(args[0], wanted), wanted)

    return MASK(words, bits), codegen


@intrinsic
def power_of_two(typer: Any, biased: Any) -> Any:
    """2^k from the float 2^52 + 1023 + k, whose low bits are already the exponent field."""

    def emit(builder: Any, x: Any) -> Any:
        shifted = builder.shl(builder.bitcast(x, _BITS), _BITS([52] * WIDTH))
        return builder.bitcast(shifted, FLOATS.llvm)

    return _on_floats(FLOATS, emit, biased)


@intrinsic
def binary_exponent(typer: Any, positive: Any) -> Any:
    """floor(log2(x)) of normal, positive floats."""

    def emit(builder: Any, x: Any) -> Any:
        field = builder.lshr(builder.bitcast(x, _BITS), _BITS([52] * WIDTH))
        biased = builder.sitofp(builder.trunc(field, WORDS.llvm), FLOATS.llvm)
        return builder.fsub(biased, FLOATS.llvm([1023.0] * WIDTH))

    return _on_floats(FLOATS, emit, positive)
