"""When a torus is measured, and how its work is cut to fit a rank."""

import math

import numpy as np

from ..basics.arrays import Array
from ..values.model import Model

PHASE = 2.3  # by which the fastest frequency that matters advances between two samples
HUBBARD_BAND = 1.7  # at strong coupling the samples resolve so many times U, so that the upper band is well within
SEGMENT = 4  # samples that one Chebyshev series gives
FEWEST_SEGMENTS = 3  # so that a spline of degree 7 has enough samples
# The first samples lie closer, for the derivatives at t = 0. The later ones lag by LAG spacings for that.
LAG, CROWDED = 2, 3.5
LARGE_VECTOR = 4e6  # bytes, from which the vectors of a task no longer fit a processor's cache
HUGE_VECTOR = 4e8  # bytes, from which a task holds as few vectors as it can


def highest_response_frequency(model: Model) -> float:
    return max(model.energy_span, HUBBARD_BAND * abs(model.U))


def sample_times(fastest: float, memory_time: float) -> Array:
    """Whole segments of samples, from t = 0 to the memory time or beyond. A longer memory only adds samples."""
    spacing = PHASE / fastest
    count = max(math.ceil((memory_time / spacing + LAG) / SEGMENT), FEWEST_SEGMENTS)
    steps = np.arange(1 + SEGMENT * count)
    return spacing * (steps - LAG * np.tanh(steps / CROWDED))


def segments(times: Array, length: int) -> list[Array]:
    """For each series, the times of its samples from the last sample of the one before."""
    return [times[first : first + length] - times[first - 1] for first in range(1, len(times), length)]


def segment_length(vector_bytes: float) -> int:
    """Each sample of a series needs a vector, so those of a huge sector are fewer."""
    return SEGMENT // 2 if vector_bytes > HUGE_VECTOR else SEGMENT


def is_saved_while_cooled(vector_bytes: float) -> bool:
    """A small vector is cooled in less time than it is worth saving."""
    return vector_bytes > LARGE_VECTOR


def group_size(vector_bytes: float) -> int:
    """How many released operators are followed in one task. Each task evolves ψ once more."""
    if vector_bytes > HUGE_VECTOR:
        return 2
    if vector_bytes > LARGE_VECTOR:
        return 5
    return 10
