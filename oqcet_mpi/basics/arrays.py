"""Short names for the types that pass between the layers."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Pair: TypeAlias = tuple[int, int]
CACHE_LINE = 64  # bytes


def aligned_zeros(*shape: int, dtype: type = float) -> Array:
    """Zeros that begin on a cache line, so that no vector of a compiled loop straddles two."""
    spare: Array = np.zeros(math.prod(shape) + CACHE_LINE, dtype)
    first = -spare.ctypes.data % CACHE_LINE // spare.itemsize
    return spare[first : first + math.prod(shape)].reshape(shape)
