"""Several numbers at once, for the compiled loops.

`load(array, index, WIDTH)` gives WIDTH entries of a contiguous array, counted through all its axes, on which +, −
and × act together. Nothing checks bounds. The compiler finds no such vectors by itself in a loop that prefetches, or
that keeps sums over a sparse row in registers.

On processors other than x86-64 and ARM64, or with OQCET_PLAIN_KERNELS=1, WIDTH is 1 and the same compiled loops are
ordinary numba loops.
"""

import math
import os
import platform
from typing import Any

import numpy as np

from ..basics.arrays import Array
from .cache import PLAIN_VARIABLE
from .decorators import inline

__all__ = ["BATCH", "PLAIN", "SINGLES", "TILE", "WIDTH", "aligned_zeros", "batched", "flush", "load", "prefetch"]
__all__ += ["QUARTET", "shared_bits", "spread", "store", "total", "transpose", "zero"]

PLAIN = os.environ.get(PLAIN_VARIABLE) == "1" or platform.machine().lower() not in (
    "x86_64",
    "amd64",
    "aarch64",
    "arm64",
)
BATCH = 8  # clusters or chains that lie side by side in the last axis of their arrays
WIDTH = 1 if PLAIN else BATCH
QUARTET = 1 if PLAIN else 4  # for the loops whose tables of eight would outgrow the cache
TILE = 16  # numbers of single precision in a cache line
SINGLES = 1 if PLAIN else TILE  # WIDTH for those

if PLAIN:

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
    from .vectors import flush, load, prefetch, shared_bits, spread, store, total, transpose, zero


def aligned_zeros(*shape: int, dtype: type = float) -> Array:
    """Zeros that begin on a cache line, so that no batch straddles two."""
    spare: Array = np.zeros(math.prod(shape) + TILE, dtype)
    first = -spare.ctypes.data % (8 * BATCH) // spare.itemsize
    return spare[first : first + math.prod(shape)].reshape(shape)


def batched(rows: Array) -> Array:
    """From shape (count, n, ...) to (batches, n, BATCH, ...), filled up with zeros."""
    padded = np.pad(rows, [(0, -len(rows) % BATCH)] + [(0, 0)] * (rows.ndim - 1))
    return np.ascontiguousarray(padded.reshape(len(padded) // BATCH, BATCH, *rows.shape[1:]).swapaxes(1, 2))
