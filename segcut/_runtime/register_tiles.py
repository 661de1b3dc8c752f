"""The micro-kernel of a matrix product: a tile of the result is summed in vector registers.

It takes float32, or int32 words that each hold GROUP small integers along the depth: weights from
-127 to 127, and inputs from 0 to 255 less INPUT_OFFSET. Which instruction multiplies those depends
on the processor. The sums are exact, so they are the same on all.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, type_callable

from segcut._runtime.arrays import Array
from segcut._runtime.lanes import LANES, emit_copies

_I8, _I16, _I32, _I64 = map(ir.IntType, (8, 16, 32, 64))
_WORDS = ir.VectorType(_I32, LANES)


class Target(NamedTuple):
    rows: int  # of a tile. With their inputs, its sums fill the registers
    vectors: int  # of LANES columns
    dot: str = ""  # LLVM's name for a dot product of four bytes, if there is one
    dot_lanes: int = LANES

    @classmethod
    def of(cls, features: str) -> "Target":
        has = {name[1:] for name in features.split(",") if name.startswith("+")}
        if "avx512vnni" in has:
            return cls(8, 2, "llvm.x86.avx512.vpdpbusd.512")
        if "avxvnni" in has:
            return cls(6, 1, "llvm.x86.avx512.vpdpbusd.256", 8)
        if "dotprod" in has:
            return cls(6, 1, "llvm.aarch64.neon.sdot.v4i32.v16i8", 4)
        return cls(8, 2) if "avx512bw" in has else cls(6, 1)

    @property
    def group(self) -> int:
        """Without a dot product, pairs of 16 bits: AVX2's product of bytes would saturate."""
        return 4 if self.dot else 2

    @property
    def input_offset(self) -> int:
        """ARM multiplies signed bytes only."""
        return 128 * ("sdot" in self.dot)


TARGET = Target.of(
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)
ROWS, COLUMNS, GROUP, INPUT_OFFSET = (
    TARGET.rows,
    LANES * TARGET.vectors,
    TARGET.group,
    TARGET.input_offset,
)


def sum_tile(
    weights: Array, row: int, inputs: Array, starts: Array, column: int, columns: int, sums: Array
) -> None:
    """`sums[r, c]` becomes the sum of `weights[row + r, k] * inputs[starts[k] + column + c]`.

    c is below `columns`, which is LANES or COLUMNS. Past the last row of `weights`, that one is
    repeated. This body is the definition, and runs with the JIT off.
    """
    own = weights[np.minimum(row + np.arange(ROWS), len(weights) - 1)]
    panel = inputs.reshape(-1)[starts[:, None] + column + np.arange(columns)]
    if weights.dtype == np.int32:
        kinds = (np.int16,) * 2 if GROUP == 2 else (np.int8, np.int8 if INPUT_OFFSET else np.uint8)
        own, panel = (
            np.ascontiguousarray(a).view(k).astype(np.int32)
            for a, k in zip((own, panel), kinds, strict=True)
        )
        panel = panel.reshape(len(starts), columns, GROUP).transpose(0, 2, 1).reshape(-1, columns)
    sums[:ROWS, :columns] = own @ panel


def emit_multiply_add(builder: Any, target: Target, total: Any, weights: Any, inputs: Any) -> Any:
    if total.type != _WORDS:
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", weights, inputs, total)
    if not target.dot:
        return builder.add(total, _pair_products(builder, weights, inputs))
    parts, as_bytes = [], ir.VectorType(_I8, 4 * target.dot_lanes)
    for first in range(0, LANES, target.dot_lanes):
        own, *factors = (
            _lanes(builder, v, v, range(first, first + target.dot_lanes))
            for v in (total, inputs, weights)
        )
        parts.append(
            _call(builder, target.dot, own, *(builder.bitcast(v, as_bytes) for v in factors))
        )
    while len(parts) > 1:
        parts = [
            _lanes(builder, a, b, range(2 * a.type.count))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def _pair_products(builder: Any, weights: Any, inputs: Any) -> Any:
    """Portable. On x86 LLVM makes it `pmaddwd`."""
    halves, wide = (ir.VectorType(kind, 2 * LANES) for kind in (_I16, _I32))
    products = builder.mul(
        *(builder.sext(builder.bitcast(v, halves), wide) for v in (weights, inputs))
    )
    return builder.add(
        *(_lanes(builder, products, products, range(odd, 2 * LANES, 2)) for odd in (0, 1))
    )


def _lanes(builder: Any, one: Any, other: Any, chosen: range) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_I32, len(chosen))(list(chosen)))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _forbid_unrolling(module: Any, back_edge: Any) -> None:
    """LLVM would unroll for Zen 3, and spill a sum to do so, which halves the speed."""
    rule = module.add_metadata(["llvm.loop.unroll.disable"])
    loop = ir.MDValue(module, [], str(len(module.metadata)))
    loop.operands = loop, rule  # a loop's metadata starts with itself
    back_edge.set_metadata("llvm.loop", loop)


@type_callable(sum_tile)  # type: ignore[untyped-decorator]
def _type_of_sum_tile(context: Any) -> Any:
    return lambda weights, row, inputs, starts, column, columns, sums: types.none


@lower_builtin(sum_tile, *[types.Any] * 7)  # type: ignore[untyped-decorator]
def _emit_sum_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    weights, row, inputs, starts, column, columns, sums = (
        context.make_array(kind)(context, builder, value)
        if isinstance(kind, types.Array)
        else context.cast(builder, value, kind, types.int64)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    element = context.get_data_type(signature.args[0].dtype)
    vector, (height, depth) = (
        ir.VectorType(element, LANES),
        cgutils.unpack_tuple(builder, weights.shape),
    )
    row_bytes, step_bytes = cgutils.unpack_tuple(builder, weights.strides)

    def vector_at(array: Any, index: Any) -> Any:
        return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

    def row_offset(number: int) -> Any:
        own = builder.add(row, _I64(number))
        own = builder.select(
            builder.icmp_signed("<", own, height), own, builder.sub(height, _I64(1))
        )
        return builder.mul(own, row_bytes)

    def emit_loop(vectors: int) -> None:
        offsets = [row_offset(number) for number in range(ROWS)]
        totals = [
            [cgutils.alloca_once_value(builder, vector(None)) for _ in range(vectors)]
            for _ in offsets
        ]
        with cgutils.for_range(builder, depth) as loop:
            start = builder.add(builder.load(builder.gep(starts.data, [loop.index])), column)
            loaded = [
                builder.load(vector_at(inputs, builder.add(start, _I64(n * LANES))), align=1)
                for n in range(vectors)
            ]
            along = builder.gep(
                builder.bitcast(weights.data, _I8.as_pointer()),
                [builder.mul(loop.index, step_bytes)],
            )
            for offset, own in zip(offsets, totals, strict=True):
                weight = builder.load(
                    builder.bitcast(builder.gep(along, [offset]), element.as_pointer())
                )
                for total, values in zip(own, loaded, strict=True):
                    added = emit_multiply_add(
                        builder, TARGET, builder.load(total), emit_copies(builder, weight), values
                    )
                    builder.store(added, total)
            body = builder.block
        _forbid_unrolling(builder.module, body.terminator)
        for number, own in enumerate(totals):
            for n, total in enumerate(own):
                builder.store(
                    builder.load(total),
                    vector_at(sums, _I64(number * COLUMNS + n * LANES)),
                    align=1,
                )

    if TARGET.vectors == 1:
        emit_loop(1)
    else:
        with builder.if_else(builder.icmp_signed("==", columns, _I64(LANES))) as branches:
            for branch, vectors in zip(branches, (1, TARGET.vectors), strict=True):
                with branch:
                    emit_loop(vectors)
    return context.get_dummy_value()
