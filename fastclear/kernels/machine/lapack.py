"""LAPACK's Cholesky factorisation, callable from a kernel."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


def calls_lapack(kernel: Any) -> Any:
    """Mark a kernel that uses `cholesky`, so that SciPy is imported only once it is needed."""
    kernel._cache.before_loading = _link
    return kernel


def _link() -> None:
    """Calling LAPACK by symbol rather than through a pointer keeps the kernels cacheable."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
    binding.add_symbol("fastclear_dpotrf", address)


@intrinsic
def cholesky(typer: Any, matrix: Any, size: Any, stride: Any) -> Any:
    """LAPACK's factorisation U'U, in place, on the upper triangle by rows. Zero means success."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        word = ir.IntType(32)
        data = context.make_array(sig.args[0])(context, builder, args[0]).data
        numbers = ir.IntType(8)(ord("L")), *(builder.trunc(a, word) for a in args[1:]), word(0)
        half, n, row, info = (cgutils.alloca_once_value(builder, value) for value in numbers)
        operands = [half, n, data, row, info]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        dpotrf = cgutils.get_or_insert_function(builder.module, kind, "fastclear_dpotrf")
        builder.call(dpotrf, operands)
        return builder.load(info)

    return types.int32(matrix, types.int64, types.int64), codegen
