"""A model of the time that a task takes on one core. It serves to deal tasks out, and for the plan.

The constants were fitted to tasks of 10 to 16 sites at U = 7.5J and T = 2J. `oqcet bench torus` times the product.
"""

import numpy as np

from ..basics.arrays import Array, Pair
from .hubbard import Hubbard
from .space import entries, vector_bytes
from .timing import LARGE_VECTOR

PRODUCT_SECONDS = 2.5e-9  # for one entry of H times a vector, with its share of all else
OUT_OF_CACHE = 1.6  # how much slower a large vector is
ALL_HOPS_COMPLEX = 1.4  # and one of a single momentum
TASK_SECONDS = 2e-3  # for the tables and the calls of a task
RADIUS_SHARE = 0.4  # the radius of the spectrum, over the distance of its outer bounds
TERMS_PER_SAMPLE = 5  # beyond the angle that a real-time series spans: its tail, the sums and the measuring
COOLING_TERMS = 12  # of a series in imaginary time, beyond radius/T


def seconds(
    system: Hubbard, sector: Pair, times: Array, evolved: float, cooled: float, one_momentum: bool = False
) -> float:
    """For a task that evolves so many vectors through the `times`, and cools so many."""
    radius = RADIUS_SHARE * np.ptp(system.outer_bounds(sector))
    evolving_terms = radius * times[-1] + TERMS_PER_SAMPLE * len(times)
    cooling_terms = COOLING_TERMS + radius / system.temperature
    product = PRODUCT_SECONDS * entries(system, sector, one_momentum)
    if vector_bytes(system, sector, one_momentum) > LARGE_VECTOR:
        product *= OUT_OF_CACHE
    if one_momentum:
        product *= ALL_HOPS_COMPLEX
    return float(TASK_SECONDS + product * (evolved * evolving_terms + cooled * cooling_terms))
