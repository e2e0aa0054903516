"""The short-range quantities that a site trades with the clusters, and their places in its rows.

A site's row of values (or of their time derivatives) holds Re and Im of δX[r, Δ] for the nine Δ of OFFSETS,
then its two-particle quantities: δd, and its halves of δ⟨n n⟩ on its four bonds, same spins before opposite.
A bond's correlator is the sum of the halves of its two ends, each of which needs only that site's plane.
"""

import numpy as np

from ..arrays import Array
from ..model import NEIGHBOURS

OFFSETS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
STEPS = np.array(NEIGHBOURS)
CENTRE = 4
REAL, IMAGINARY, DOUBLE, SAME, OPPOSITE, WIDTH = 0, 9, 18, 19, 23, 27
PAIR_WIDTH = WIDTH - DOUBLE


def offset_number(delta: Array) -> Array:
    """The places in OFFSETS of Δ with shape (..., 2)."""
    return 3 * delta[..., 0] + delta[..., 1] + CENTRE


def step_number(step: Array) -> Array:
    """The places in STEPS of unit steps with shape (..., 2)."""
    return 2 * (step[..., 0] == 0) + (step.sum(-1) < 0)


STEP_OFFSETS = offset_number(STEPS)
