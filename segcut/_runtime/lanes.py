"""Sixteen numbers as one value, for loops that the compiler will not vectorise by itself.

It refuses where one array is written at two places, since they might overlap. These functions
emit LLVM's portable vector operations, which become whatever the processor has. Integer lanes
support `+`, `-` and `>>`. Each function's Python body is its definition, and runs with the JIT off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from segcut._runtime.arrays import Array

LANES = 16
Lanes = Array


def load(array: Array, start: int) -> Lanes:
    return array[start : start + LANES].copy()


def store(array: Array, start: int, values: Lanes) -> None:
    array[start : start + LANES] = values


def clamp(values: Lanes, below_zero: Lanes, above_zero: Lanes) -> Lanes:
    """`values`, limited to the range from `-below_zero` to `above_zero`."""
    clamped: Lanes = np.clip(values, -below_zero, above_zero)
    return clamped


def swap_pairs(values: Lanes) -> Lanes:
    """Lanes 1, 0, 3, 2 and so on."""
    return values.reshape(-1, 2)[:, ::-1].reshape(-1)


def even_lanes(values: Lanes) -> Lanes:
    """`values` with the odd lanes set to zero."""
    return np.where(np.arange(LANES) % 2 == 0, values, np.zeros_like(values))


def filled(array: Array, index: int) -> Lanes:
    """One entry of an array, in every lane."""
    return np.full(LANES, array[index])


def add_product(total: Lanes, factors: Lanes, values: Lanes) -> Lanes:
    """For float32: `total + factors * values`, in one instruction where there is one."""
    added: Lanes = total + factors * values
    return added


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _vector_of(lanes.dtype))


def _vector_of(dtype: Any) -> Any:
    element = ir.FloatType() if dtype == types.float32 else ir.IntType(dtype.bitwidth)
    return ir.VectorType(element, LANES)


def _compile(function: Any, *argument_types: type, emit: Callable[..., Any]) -> None:
    """Teach numba `function`. `emit` takes an IR builder and the arguments, and returns IR."""

    def result_type(a: Any, b: Any, c: Any) -> Any:
        if all(map(isinstance, (a, b, c), argument_types)):
            return types.none if function is store else _LanesType(a.dtype)
        return None

    type_callable(function)(lambda _: lambda a, b=None, c=None: result_type(a, b, c))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = signature.args[0]
        if isinstance(first, types.Array):  # an array and an index become a pointer
            data = context.make_array(first)(context, builder, arguments[0]).data
            address = builder.gep(data, [arguments[1]])
            pointer = builder.bitcast(address, _vector_of(first.dtype).as_pointer())
            arguments = (pointer, *arguments[2:])
        result = emit(builder, *arguments)
        return context.get_dummy_value() if function is store else result

    lower_builtin(function, *argument_types)(lower)


def _emit_shuffle(builder: Any, values: Any, others: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(values, others, ir.VectorType(ir.IntType(32), LANES)(order))


def _emit_clamp(builder: Any, values: Any, below_zero: Any, above_zero: Any) -> Any:
    lowest = builder.sub(values.type(None), below_zero)
    values = builder.select(builder.icmp_signed("<", values, above_zero), values, above_zero)
    return builder.select(builder.icmp_signed(">", values, lowest), values, lowest)


def _emit_shift(builder: Any, values: Any, bits: Any) -> Any:
    return builder.ashr(values, _emit_copies(builder, builder.trunc(bits, values.type.element)))


def _emit_copies(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, LANES)(None)
    first_lane = builder.insert_element(empty, number, ir.IntType(32)(0))
    return _emit_shuffle(builder, first_lane, first_lane, [0] * LANES)


def _emit_filled(builder: Any, pointer: Any) -> Any:
    entry = builder.bitcast(pointer, pointer.type.pointee.element.as_pointer())
    return _emit_copies(builder, builder.load(entry))


def _emit_add_product(builder: Any, total: Any, factors: Any, values: Any) -> Any:
    signature = ir.FunctionType(total.type, [total.type] * 3)
    fused = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(fused, [factors, values, total])


_SWAPPED = [lane ^ 1 for lane in range(LANES)]
_EVEN = [LANES if lane % 2 else lane for lane in range(LANES)]

_compile(load, types.Array, types.Integer, emit=lambda b, p: b.load(p, align=1))
_compile(store, types.Array, types.Integer, _LanesType, emit=lambda b, p, v: b.store(v, p, align=1))
_compile(filled, types.Array, types.Integer, emit=_emit_filled)
_compile(add_product, _LanesType, _LanesType, _LanesType, emit=_emit_add_product)
_compile(clamp, _LanesType, _LanesType, _LanesType, emit=_emit_clamp)
_compile(swap_pairs, _LanesType, emit=lambda b, v: _emit_shuffle(b, v, v, _SWAPPED))
_compile(even_lanes, _LanesType, emit=lambda b, v: _emit_shuffle(b, v, v.type(None), _EVEN))
_compile(operator.add, _LanesType, _LanesType, emit=ir.IRBuilder.add)
_compile(operator.sub, _LanesType, _LanesType, emit=ir.IRBuilder.sub)
_compile(operator.rshift, _LanesType, types.Integer, emit=_emit_shift)
