"""The times at which a torus is measured."""

import math

import numpy as np

from ..basics.arrays import Array
from ..torus.segments import SEGMENT

PHASE = 2.3  # by which the fastest frequency that matters advances between two samples
HUBBARD_BAND = 1.7  # at strong coupling the samples resolve so many times U, so that the upper band is well within
FEWEST_SEGMENTS = 3  # so that a spline of degree 7 has enough samples
# The first samples lie closer, for the derivatives at t = 0. The later ones lag by LAG spacings for that.
LAG, CROWDED = 2, 3.5


def sample_times(fastest: float, memory_time: float) -> Array:
    """Whole segments of samples, from t = 0 to the memory time or beyond. A longer memory only adds samples."""
    spacing = PHASE / fastest
    count = max(math.ceil((memory_time / spacing + LAG) / SEGMENT), FEWEST_SEGMENTS)
    steps = np.arange(1 + SEGMENT * count)
    return spacing * (steps - LAG * np.tanh(steps / CROWDED))
