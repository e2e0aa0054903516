"""A weak interaction, whose effect on a torus is scaled down from that of a stronger one (our extension).

The rates that the torus must find are of the order U². Below about J/2 they sink into the error of its series and into
the noise of its vectors, which is of the order U. So the torus is solved at a reference interaction U₀, and its kernel
is scaled with λ = U/U₀ as perturbation theory prescribes. That is continuous at U₀, and exact at U = 0.
"""

import math

import numpy as np

from ..basics.arrays import Array
from ..values.model import Model
from .plane import Plane

WEAKEST = 0.5  # U₀ in units of the hopping. At T = 2J the resistivity over U² is the same at J/2 and at J to 0.1 %.
WEAKEST_OVER_TEMPERATURE = 0.5  # U₀ is also below this times T, where the lowest order holds
SMALLEST_RATIO = 1e-50  # so that λ² does not underflow


def reference_interaction(model: Model) -> float:
    """The U at which the torus is solved: the model's own, unless that is weak."""
    hopping = max(model.hopping, abs(model.next_hopping))
    weakest = min(WEAKEST * hopping, WEAKEST_OVER_TEMPERATURE * model.temperature)
    return math.copysign(max(abs(model.U), weakest), model.U)


def coupling_ratio(model: Model) -> float:
    """λ = U/U₀, which is 1 unless the interaction is weak."""
    return max(model.U / reference_interaction(model), SMALLEST_RATIO)


def connected(a: Array, density: float) -> Array:
    """Replace the last row of the matrices a, which is δd, by δd − n δX(0): the part of it that needs U."""
    result = a.copy()
    result[..., -1, :] -= density * a[..., 0, :]
    return result


def scaled(kernel: Plane, held: int, ratio: float) -> Plane:
    """The kernel at λ = `ratio`: λ² between two of the `held` X, λ between X and the connected d, and 1 for d alone."""
    factors = np.ones(kernel.values.shape[1])
    factors[:held] = ratio
    weights = np.outer(factors, factors).reshape(*kernel.values.shape[1:3], *[1] * (kernel.values.ndim - 3))
    return Plane(kernel.offsets, (kernel.values * weights).astype(kernel.values.dtype))
