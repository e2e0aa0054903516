"""χ_q(iη) of the infinite lattice, for the static limit.

Below its level spacing a finite lattice has another χ, which even depends on whether mx is odd. So the far field is
given a rate that hides the levels of a fine lattice, and that rate is extrapolated to zero.
"""

import math
from dataclasses import replace

import numpy as np

from ....basics.arrays import Array
from ....equilibrium.state import Equilibrium, resize
from ....spectra.estimate import Estimate
from ....values.model import Model
from .embedding import EVERY_Z, Embedding

FINE_SIDE = 128
SHORTEST_SIDE = 8  # a shorter side is taken to be meant, as the width of a ladder is
ECHO_DECAY = 5.0  # by the lattice's recurrence, the lowest rate has damped the far field by e to this power


def refined(model: Model, state: Equilibrium, shortest: int = SHORTEST_SIDE) -> tuple[Model, Equilibrium]:
    """Carry the model and its state to a lattice that is fine enough, and that has all their wave vectors."""
    x, y = (side * math.ceil(FINE_SIDE / side) if side >= shortest else side for side in model.size)
    return replace(model, size=(x, y)), replace(state, X=resize(state.X, (x, y)))


def _hiding_rate(model: Model, q: Array) -> float:
    wide = np.array(model.size) >= SHORTEST_SIDE
    speed = float(model.pair_band_edge(model.wave_vectors(q) * wide))
    return ECHO_DECAY * speed / min(np.compress(wide, model.size), default=1)


def hides_its_levels(fine: Embedding, q: Array, part: slice) -> bool:
    """Whether the closure's own rate makes χ on this lattice that of the infinite one."""
    return bool(np.asarray(fine.closure.far_rate(part)).real.min() >= _hiding_rate(fine.model, q))


def bulk_chi(fine: Embedding, q: Array, part: slice = EVERY_Z) -> tuple[Estimate, Array]:
    """χ at a `part` of the z, from a parabola through three rates, and the error of that extrapolation.

    The error allows for q on a diagonal, where a saddle point makes χ converge more slowly than any polynomial.
    """
    if hides_its_levels(fine, q, part):
        chi = fine.chi(q, part).real
        return chi, np.zeros(len(chi.value))
    rate = _hiding_rate(fine.model, q)
    first, second, third = (fine.chi(q, part, multiple * rate).real for multiple in (1, 2, 3))
    value = 3 * first.value - 3 * second.value + third.value
    deviations = 3 * first.deviations - 3 * second.deviations + third.deviations
    curvature = first.value - 2 * second.value + third.value
    return Estimate(value, deviations), 3 * abs(curvature)
