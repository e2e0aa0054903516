"""How the work on a vector is cut into segments, so that it fits a rank and can be saved."""

from ..basics.arrays import Array

SEGMENT = 4  # samples that one Chebyshev series gives
LARGE_VECTOR = 4e6  # bytes, from which the vectors of a task no longer fit a processor's cache
HUGE_VECTOR = 4e8  # bytes, from which a task holds as few vectors as it can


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
