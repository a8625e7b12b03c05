"""The Numba decorator of every kernel, and four-lane vector arithmetic for them.

The kernels update rows of 8 to 30 numbers, which is too short for LLVM's loop vectoriser to pay off. So
they spell out their vector operations, and LLVM maps each to the SIMD registers that the processor has.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

Function = TypeVar("Function", bound=Callable[..., Any])
LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code if any cache folder is writable."""
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


_lanes = _LanesType("lanes")
extending.register_model(_LanesType)(_LanesModel)


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], extending.intrinsic(typing))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """Four numbers of a contiguous float64 array, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _lanes(array, types.intp), emit


@_instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@_instruction
def spread(_: Any, number: Any) -> Any:
    """One number in all four lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, values[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float64), emit


@_instruction
def multiply(_: Any, left: Any, right: Any) -> Any:
    return _lanes(left, right), lambda _context, builder, _signature, values: builder.fmul(*values)


@_instruction
def add(_: Any, left: Any, right: Any) -> Any:
    return _lanes(left, right), lambda _context, builder, _signature, values: builder.fadd(*values)


@_instruction
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(fused, values)

    return _lanes(left, right, addend), emit


@_instruction
def lane_sum(_: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(vector), emit
