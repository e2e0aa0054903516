"""When a torus is measured, and how its work is cut to fit a rank."""

import math

import numpy as np

from ..basics.arrays import Array

PHASE = 2.3  # by which the fastest frequency that matters advances between two samples
SEGMENT = 4  # samples that one Chebyshev series gives
LARGE_VECTOR, HUGE_VECTOR = 4e6, 4e8  # bytes


def sample_times(fastest: float, memory_time: float) -> Array:
    """Whole segments from t = 0 on, closer at first for the derivatives' sake. A longer memory only adds samples."""
    spacing = PHASE / fastest
    steps = np.arange(1 + SEGMENT * max(math.ceil((memory_time / spacing + 2) / SEGMENT), 3))
    return spacing * (steps - 2 * np.tanh(steps / 3.5))


def segments(times: Array, length: int) -> list[slice]:
    """The samples of each series."""
    return [slice(first, first + length) for first in range(1, len(times), length)]


def segment_length(vector_bytes: float) -> int:
    """Each sample of a series needs a vector, so those of a huge sector are fewer."""
    return SEGMENT // 2 if vector_bytes > HUGE_VECTOR else SEGMENT


def group_size(vector_bytes: float) -> int:
    """How many released operators are followed together. Each group evolves ψ once more."""
    return 2 if vector_bytes > HUGE_VECTOR else 5 if vector_bytes > LARGE_VECTOR else 10
