"""The chemical potential of a thermal start."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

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
