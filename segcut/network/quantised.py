"""Linear layers in 8-bit integers, by dynamic quantisation.

Each row of weights is rounded to -127..127 once. Each token is rounded to 0..255 between its own
least and greatest value, so no token depends on another, nor on how threads divide them.
"""

from typing import NamedTuple

import numpy as np

from segcut._runtime.arrays import Array, FloatArray, IntArray
from segcut._runtime.jit import at, kernel
from segcut._runtime.lanes import LANES, as_floats, copies, filled, larger, load, store, truncated
from segcut._runtime.register_tiles import COLUMNS, GROUP, INPUT_OFFSET, ROWS, sum_tile
from segcut.network.matmul import aligned, padded

_F = np.float32
_BITS = 32 // GROUP
_PACKED = 48 * 1024  # words of input at once, to stay in the second-level cache


class QuantisedLinear(NamedTuple):
    words: Array  # (output, word), each of GROUP weights
    offsets: Array  # what the sums lack where inputs are stored less INPUT_OFFSET
    scales: FloatArray  # of each row
    totals: FloatArray  # of each row of rounded weights
    bias: FloatArray

    @classmethod
    def of(
        cls, weights: FloatArray, bias: FloatArray | None, gain: FloatArray | None = None
    ) -> "QuantisedLinear":
        """`gain` multiplies each output."""
        rows, depth = weights.shape
        rounded = np.zeros((rows, -(-depth // GROUP) * GROUP), f"i{_BITS // 8}")
        scales, sums = np.empty(rows, _F), np.empty(rows, np.int32)
        _round_rows(weights.view(np.int32), weights, rounded, scales, sums)
        gain = np.ones(rows, _F) if gain is None else gain
        bias = np.zeros(rows, _F) if bias is None else bias * gain
        return cls(
            rounded.view(np.int32),
            INPUT_OFFSET * sums,
            scales * gain,
            scales * gain * sums.astype(_F),
            bias,
        )

    def __call__(self, values: FloatArray, onto: FloatArray | None = None) -> FloatArray:
        """Of (input, token), with a multiple of LANES tokens. The result is added to `onto`."""
        values = np.ascontiguousarray(values)
        depth, width = self.words.shape[1], values.shape[1]
        assert -(-len(values) // GROUP) == depth and width == padded(width)
        out = np.empty((len(self.bias), width), _F) if onto is None else onto
        panels = _PACKED // (depth * COLUMNS) + 1
        packed, sums = (
            aligned(panels * COLUMNS * depth, np.int32),
            aligned(ROWS * COLUMNS, np.int32),
        )
        ranges = np.empty((3, width), _F)
        _find_ranges(values, *ranges)
        within, sums = np.arange(depth) * COLUMNS, sums.reshape(ROWS, COLUMNS)
        _multiply(self, values, ranges, packed, within, sums, out, onto is not None)
        return out


@kernel
def _round_rows(
    bits: Array, weights: FloatArray, rounded: Array, scales: FloatArray, sums: Array
) -> None:
    for row in range(len(weights)):
        largest = np.int32(1)
        for k in range(weights.shape[1]):  # as integers, whose maximum vectorises
            largest = max(largest, np.int32(bits[row, k] & 0x7FFFFFFF))
        scales[row] = max(np.int32(largest).view(_F), _F(1e-30)) / _F(127)
        gain, total = _F(1) / scales[row], np.int32(0)
        for k in range(weights.shape[1]):
            rounded[row, k] = own = np.int32(np.rint(weights[row, k] * gain))
            total = np.int32(total + own)
        sums[row] = total


@kernel
def _find_ranges(
    values: FloatArray, least: FloatArray, steps: FloatArray, gains: FloatArray
) -> None:
    """For each token: its least value, the value of one step, and the steps in a value of 1."""
    (height, width), minus = values.shape, copies(_F(-1))
    for token in range(0, width, LANES):
        high = load(values, token)
        lowered = high * minus
        for k in range(height):
            value = load(values, k * width + token)
            high, lowered = larger(value, high), larger(value * minus, lowered)
        store(least, token, lowered * minus)
        store(steps, token, high)
    for token in range(len(least)):
        steps[token] = max(steps[token] - least[token], _F(1e-20)) / _F(255)
        gains[token] = _F(1) / steps[token]


@kernel
def _pack(
    values: FloatArray, least: FloatArray, gains: FloatArray, first: int, columns: int, panel: Array
) -> None:
    height, width = values.shape
    for column in range(0, columns, LANES):
        token, half = first + column, copies(_F(0.5))
        lowered, gain = load(least, token) * copies(_F(-1)), load(gains, token)
        for word in range(len(panel) // COLUMNS):
            bits = truncated(half)
            for part in range(GROUP):
                value = load(values, min(GROUP * word + part, height - 1) * width + token)
                code = truncated((value + lowered) * gain + half) ^ INPUT_OFFSET
                bits = bits + (code << (_BITS * part))
            store(panel, word * COLUMNS + column, bits)


@kernel
def _multiply(
    layer: QuantisedLinear,
    values: FloatArray,
    ranges: FloatArray,
    packed: Array,
    within: IntArray,
    sums: Array,
    out: FloatArray,
    adds: bool,
) -> None:
    (height, width), depth, (least, steps, gains) = (
        out.shape,
        len(within),
        (ranges[0], ranges[1], ranges[2]),
    )
    step = len(packed) // depth
    for left in range(0, width, step):
        count = min(step, width - left)
        for column in range(0, count, COLUMNS):
            panel = packed[at(column * depth) : at((column + COLUMNS) * depth)]
            _pack(values, least, gains, left + column, min(COLUMNS, count - column), panel)
        for first in range(0, height, ROWS):
            for column in range(0, count, COLUMNS):
                columns = min(COLUMNS, count - column)
                sum_tile(layer.words, first, packed, within, column * depth, columns, sums)
                for lane in range(0, columns, LANES):
                    token = left + column + lane
                    own_step, own_least = load(steps, token), load(least, token)
                    for row in range(first, min(first + ROWS, height)):
                        exact = load(sums, (row - first) * COLUMNS + lane) + filled(
                            layer.offsets, row
                        )
                        result = as_floats(exact) * own_step * filled(layer.scales, row)
                        result = (
                            result + own_least * filled(layer.totals, row) + filled(layer.bias, row)
                        )
                        place = row * width + token
                        store(out, place, result + load(out, place) if adds else result)
