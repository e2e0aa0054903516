"""The chemical potential of a thermal start, and a rough picture of its filling."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from ..basics.arrays import Array
from ..values.drive import ThermalStart
from .grid import Grid
from .protocol import potentials_on


def chemical_potential(start: ThermalStart, grid: Grid, mean_density: Callable[[float], float]) -> float:
    """The μ at which the `mean_density` is the one that the start asks for."""
    wanted = start.density or (start.particles or 0) / grid.model.sites
    potentials = potentials_on(start, grid.sites())
    # So far beyond the last level, the lattice has fewer particles, or fewer holes, than are wanted.
    tail = start.temperature * (5 - math.log(min(wanted, 2 - wanted)))
    margin = abs(start.U) + grid.bandwidth(start.hopping) + tail
    lowest, highest = potentials.min() - margin, potentials.max() + margin
    return brentq(lambda mu: mean_density(mu) - wanted, lowest, highest, xtol=1e-13 * start.temperature, maxiter=500)


def rough_probabilities(start: ThermalStart, grid: Grid) -> Array:
    """Those of each site's being empty, up, down and double, with shape (4, sites), if the sites were independent.

    The hopping smears the levels, as a higher temperature does.
    """
    V_up, V_down = potentials_on(start, grid.sites()).T
    smeared = replace(start, temperature=math.hypot(start.temperature, start.hopping))

    def probabilities(mu: float) -> Array:
        energies = np.array([0 * V_up, V_up - mu, V_down - mu, V_up + V_down + start.U - 2 * mu])
        return softmax(-energies / smeared.temperature, axis=0)

    def mean_density(mu: float) -> float:
        _, up, down, double = probabilities(mu)
        return float((up + down + 2 * double).mean())

    return probabilities(chemical_potential(smeared, grid, mean_density) if start.mu is None else start.mu)
