"""Several numbers at once, for the compiled loops.

`load(array, index, WIDTH)` gives WIDTH entries of a contiguous array, counted through all its axes, on which +, −,
× and / act together. Nothing checks bounds. The compiler finds no such vectors by itself in a loop that prefetches, or
that keeps sums over a sparse row in registers.

On processors other than x86-64 and ARM64, or with OQCET_PLAIN_KERNELS=1, WIDTH is 1 and the same compiled loops are
ordinary numba loops.
"""

import math
import os
import platform
from typing import Any

import numpy as np

from ..basics.arrays import Array, aligned_zeros
from .cache import PLAIN_VARIABLE
from .decorators import inline

__all__ = ["BATCH", "PLAIN", "SINGLES", "TILE", "WIDTH", "aligned_zeros", "batched", "flush", "load", "prefetch"]
__all__ += ["QUARTET", "shared_bits", "spread", "store", "total", "transpose", "zero"]
__all__ += ["FLUSH_TO_ZERO", "load_swapped", "logarithm", "polynomial", "set_underflow", "square_root", "where_less"]

PLAIN = os.environ.get(PLAIN_VARIABLE) == "1" or platform.machine().lower() not in (
    "x86_64",
    "amd64",
    "aarch64",
    "arm64",
)
BATCH = 8  # clusters or chains that lie side by side in the last axis of their arrays
WIDTH = 1 if PLAIN else BATCH
QUARTET = 1 if PLAIN else 4  # for the loops over numbers that come in fours
TILE = 16  # numbers of single precision in a cache line
SINGLES = 1 if PLAIN else TILE  # WIDTH for those
# artanh(z)/z in powers of z², the highest first. For |z| < 0.172 the rest is below the round-off of double precision.
ARTANH = tuple(1 / (2 * power + 1) for power in reversed(range(10)))


@inline
def polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    """By Horner's scheme, with the highest power first."""
    value = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        value = value * x + coefficient
    return value


if PLAIN:
    FLUSH_TO_ZERO = 0
    logarithm, square_root = math.log, math.sqrt

    @inline
    def where_less(value: Any, limit: float, then: Any, otherwise: Any) -> Any:
        return then if value < limit else otherwise

    @inline
    def set_underflow(mode: int) -> int:
        return mode

    @inline
    def load_swapped(array: Array, index: Any) -> Any:
        return array.flat[index ^ 2]

    @inline
    def load(array: Array, index: Any, count: int) -> Any:
        return array.flat[index]

    @inline
    def store(array: Array, index: Any, value: Any) -> None:
        array.flat[index] = value

    @inline
    def zero(count: int) -> Any:
        return 0.0

    @inline
    def total(value: Any) -> float:
        return value

    @inline
    def flush(value: Any, limit: float) -> Any:
        return 0.0 if abs(value) < limit else value

    @inline
    def prefetch(array: Array, index: int) -> None:
        return

    @inline
    def spread(value: Any, count: int) -> Any:
        return value

    @inline
    def shared_bits(array: Array, index: int, mask: Any, count: int) -> Any:
        common = np.int64(array[index]) & np.int64(mask)
        ones = 0
        while common:
            common, ones = common & (common - 1), ones + 1
        return np.float32(ones)

    @inline
    def transpose(source: Array, first: int, target: Array, place: int, stride: int, count: int) -> None:
        for row in range(count):
            for column in range(count):
                target[place + column * stride + row] = source[first + row * stride + column]

else:
    from .vectors import (
        FLUSH_TO_ZERO,
        binary_parts,
        flush,
        load,
        prefetch,
        set_underflow,
        shared_bits,
        spread,
        square_root,
        store,
        swap_halves,
        total,
        transpose,
        where_less,
        zero,
    )

    @inline
    def load_swapped(array: Array, index: Any) -> Any:
        """A QUARTET from a multiple of four on, with its last two entries first."""
        return swap_halves(load(array, index, QUARTET))

    @inline
    def logarithm(values: Any) -> Any:  # type: ignore[misc]
        """ln(m 2^e) = e ln 2 + 2 artanh((m − 1)/(m + 1)). The compiler would call the C library for each lane."""
        m, e = binary_parts(values)
        z = (m - 1) / (m + 1)
        return math.log(2) * e + 2 * z * polynomial(ARTANH, z * z)


def batched(rows: Array) -> Array:
    """From shape (count, n, ...) to (batches, n, BATCH, ...), filled up with zeros."""
    padded = np.pad(rows, [(0, -len(rows) % BATCH)] + [(0, 0)] * (rows.ndim - 1))
    return np.ascontiguousarray(padded.reshape(len(padded) // BATCH, BATCH, *rows.shape[1:]).swapaxes(1, 2))
