"""The short-range quantities that a site trades with the clusters, and their places in its rows.

A site's row of values (or of their time derivatives) holds Re and Im of δX[r, Δ] for the Δ of NEAR, then its
two-particle quantities: δd, and its halves of δ⟨n n⟩ on its four bonds, same spins before opposite.
A bond's correlator is the sum of the halves of its two ends, each of which needs only that site's X.
"""

import numpy as np

from ..basics.arrays import Array

STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
OFFSETS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])  # the pairs that a cluster can hold
NEAR = np.vstack([OFFSETS, 2 * STEPS])  # the equations of ⟨n n⟩ also read X two steps away
CENTRE = 4
# Where each quantity begins in a site's row, and the row's length.
REAL = 0
IMAGINARY = REAL + len(NEAR)
DOUBLE = IMAGINARY + len(NEAR)
SAME = DOUBLE + 1
OPPOSITE = SAME + len(STEPS)
WIDTH = OPPOSITE + len(STEPS)
PAIR_WIDTH = WIDTH - DOUBLE

_PLACES = np.zeros((5, 5), int)
_PLACES[tuple(NEAR.T)] = np.arange(len(NEAR))


def offset_number(delta: Array) -> Array:
    """The places in NEAR of Δ with shape (..., 2)."""
    return _PLACES[delta[..., 0], delta[..., 1]]


def step_number(step: Array) -> Array:
    """The places in STEPS of unit steps with shape (..., 2)."""
    along_y = step[..., 0] == 0
    backwards = step.sum(-1) < 0
    return np.where(along_y, 2, 0) + np.where(backwards, 1, 0)


STEP_OFFSETS = offset_number(STEPS)
DIFFERENCES = offset_number(STEPS[:, None] - STEPS[None])  # the place of u − v
