"""Sixteen numbers as one value, for loops that the compiler will not vectorise by itself.

It refuses where one array is written at two places, since they might overlap. These functions
emit LLVM's portable vector operations, which become whatever the processor has. Integer lanes
support `+`, `-`, `^`, `<<` and `>>`, and floats `+` and `*`. Each function's Python body is its
definition, and runs with the JIT off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from segcut._runtime.arrays import Array

LANES = 16
Lanes = Array


def load(array: Array, start: int) -> Lanes:
    """`start` counts along the flattened array, here and in `store`."""
    return array.reshape(-1)[start : start + LANES].copy()


def store(array: Array, start: int, values: Lanes) -> None:
    array.reshape(-1)[start : start + LANES] = values


def clamp(values: Lanes, down: Lanes, up: Lanes) -> Lanes:
    """`values`, limited to the range from `-down` to `up`."""
    clamped: Lanes = np.clip(values, -down, up)
    return clamped


def moved_up(before: Lanes, values: Lanes) -> Lanes:
    """Each lane of `values` one further on. The first is the last of `before`."""
    return np.concatenate([before[-1:], values[:-1]])


def swap_pairs(values: Lanes) -> Lanes:
    """Lanes 1, 0, 3, 2 and so on."""
    return values.reshape(-1, 2)[:, ::-1].reshape(-1)


def even_lanes(values: Lanes) -> Lanes:
    """`values` with the odd lanes set to zero."""
    return np.where(np.arange(LANES) % 2 == 0, values, np.zeros_like(values))


def below_zero(values: Lanes) -> int:
    """The set of the negative lanes, as bits."""
    return int((values < 0) @ (1 << np.arange(LANES)))


def with_bit(values: Lanes, bit: int) -> int:
    """The set of the lanes in which this bit is on."""
    return int((values.astype(np.int64) >> bit & 1) @ (1 << np.arange(LANES)))


def filled(array: Array, index: int) -> Lanes:
    """One entry of an array, in every lane."""
    return np.full(LANES, array.reshape(-1)[index])


def copies(number: np.float32) -> Lanes:
    return np.full(LANES, number)


def larger(one: Lanes, other: Lanes) -> Lanes:
    """Of floats."""
    return np.where(one > other, one, other)


def if_negative(floats: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(floats < 0, then, otherwise)


def as_floats(values: Lanes) -> Lanes:
    return values.astype(np.float32)


def truncated(floats: Lanes) -> Lanes:
    """As int32."""
    return floats.astype(np.int32)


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
            if function is store:
                return types.none
            if function in (below_zero, with_bit):
                return types.int64
            if function in (as_floats, copies):
                return _LanesType(types.float32)
            return _LanesType(types.int32 if function is truncated else a.dtype)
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


def _emit_clamp(builder: Any, values: Any, down: Any, up: Any) -> Any:
    lowest = builder.sub(values.type(None), down)
    values = builder.select(builder.icmp_signed("<", values, up), values, up)
    return builder.select(builder.icmp_signed(">", values, lowest), values, lowest)


def _with_number(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, values, number: operation(
        builder, values, emit_copies(builder, builder.trunc(number, values.type.element))
    )


def _emit_below_zero(builder: Any, values: Any) -> Any:
    signs = builder.icmp_signed("<", values, values.type(None))
    return builder.zext(builder.bitcast(signs, ir.IntType(LANES)), ir.IntType(64))


def _emit_with_bit(builder: Any, values: Any, bit: Any) -> Any:
    element = values.type.element
    up = builder.sub(element(element.width - 1), builder.trunc(bit, element))
    return _emit_below_zero(builder, builder.shl(values, emit_copies(builder, up)))


def emit_copies(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, LANES)(None)
    first_lane = builder.insert_element(empty, number, ir.IntType(32)(0))
    return _emit_shuffle(builder, first_lane, first_lane, [0] * LANES)


def _emit_filled(builder: Any, pointer: Any) -> Any:
    entry = builder.bitcast(pointer, pointer.type.pointee.element.as_pointer())
    return emit_copies(builder, builder.load(entry))


def _emit_if_negative(builder: Any, floats: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", floats, floats.type(None)), then, otherwise)


def _emit_add(builder: Any, one: Any, other: Any) -> Any:
    is_float = one.type.element == ir.FloatType()
    return builder.fadd(one, other, flags=_FUSED) if is_float else builder.add(one, other)


_FUSED = ("contract",)  # a product and a sum may become one instruction
_SWAPPED = [lane ^ 1 for lane in range(LANES)]
_MOVED = list(range(LANES - 1, 2 * LANES - 1))
_EVEN = [LANES if lane % 2 else lane for lane in range(LANES)]

_compile(load, types.Array, types.Integer, emit=lambda b, p: b.load(p, align=1))
_compile(store, types.Array, types.Integer, _LanesType, emit=lambda b, p, v: b.store(v, p, align=1))
_compile(filled, types.Array, types.Integer, emit=_emit_filled)
_compile(clamp, _LanesType, _LanesType, _LanesType, emit=_emit_clamp)
_compile(moved_up, _LanesType, _LanesType, emit=lambda b, x, y: _emit_shuffle(b, x, y, _MOVED))
_compile(below_zero, _LanesType, emit=_emit_below_zero)
_compile(with_bit, _LanesType, types.Integer, emit=_emit_with_bit)
_compile(swap_pairs, _LanesType, emit=lambda b, v: _emit_shuffle(b, v, v, _SWAPPED))
_compile(even_lanes, _LanesType, emit=lambda b, v: _emit_shuffle(b, v, v.type(None), _EVEN))
_compile(copies, types.Float, emit=emit_copies)
_compile(
    larger, _LanesType, _LanesType, emit=lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)
)
_compile(if_negative, _LanesType, _LanesType, _LanesType, emit=_emit_if_negative)
_compile(as_floats, _LanesType, emit=lambda b, v: b.sitofp(v, _vector_of(types.float32)))
_compile(truncated, _LanesType, emit=lambda b, v: b.fptosi(v, _vector_of(types.int32)))
_compile(operator.add, _LanesType, _LanesType, emit=_emit_add)
_compile(operator.mul, _LanesType, _LanesType, emit=lambda b, x, y: b.fmul(x, y, flags=_FUSED))
_compile(operator.neg, _LanesType, emit=lambda b, v: b.sub(v.type(None), v))
_compile(operator.sub, _LanesType, _LanesType, emit=ir.IRBuilder.sub)
_compile(operator.rshift, _LanesType, types.Integer, emit=_with_number(ir.IRBuilder.ashr))
_compile(operator.lshift, _LanesType, types.Integer, emit=_with_number(ir.IRBuilder.shl))
_compile(operator.xor, _LanesType, types.Integer, emit=_with_number(ir.IRBuilder.xor))
