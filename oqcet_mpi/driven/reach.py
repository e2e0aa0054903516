"""The default reach: how far apart two sites can be and still have an X that matters.

A pair's coherence spreads at the speed of a particle, and is lost at the scattering rate 2g. So its length ℓ obeys
dℓ/dt = v − 2gℓ, and settles at the mean free path. We follow that through the drive, with a rough picture of the gas:
independent sites at first, which then diffuse.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..basics.arrays import Array
from ..values.drive import DriveConfig, ProductStart, ThermalStart
from .fermi import coherence_length
from .filling import rough_probabilities
from .grid import Grid
from .lattice_loops import scattering_rate
from .product import site_states

# The reach is so many sites, plus so many of the longest ℓ, plus so many sites for a sharp edge of a full region, from
# which particles fly off unscattered. All three were found by comparing with a longer reach.
LEAST_REACH, LENGTHS, FOR_AN_EDGE = 3.3, 3.0, 6.0
MOMENTS = 64  # at which ℓ is followed

_scattering_rate = getattr(scattering_rate, "py_func", scattering_rate)  # without compiling it


class Reach(NamedTuple):
    distance: float
    cause: str


def _first_densities(start: ThermalStart | ProductStart, grid: Grid) -> Array:
    """n [x, y, spin] on the cell."""
    if isinstance(start, ProductStart):
        return np.column_stack(site_states(start, grid.sites())[:2]).reshape(*grid.cell, 2)
    _, up, down, double = rough_probabilities(start, grid)
    return np.column_stack([up + double, down + double]).reshape(*grid.cell, 2)


def _blurred(densities: Array, grid: Grid, radius: int) -> Array:
    """The mean over a square round each site."""
    box = [2 * min(radius, side) + 1 for side in grid.cell]
    modes = ["wrap" if periodic else "reflect" for periodic in grid.periodic]
    return uniform_filter(densities, [*box, 1], mode=[*modes, "wrap"])


def _sharpest_edge(densities: Array, grid: Grid) -> float:
    """1 where a full region meets an empty one, and little for a smooth cloud or a fine pattern."""
    return 3 * max(grid.slopes(_blurred(densities, grid, radius=1)))


def _partner_density(densities: Array, grid: Grid, radius: int) -> float:
    """The n < ½ whose n(1 − n) a particle or a hole meets on average, once the gas has spread over this `radius`.

    It is that of the spin which is scattered less.
    """
    n = _blurred(densities, grid, radius).reshape(-1, 2)
    variances = np.maximum(n * (1 - n), 0)
    moving = variances.sum(0)
    met = [(variances[:, 0] * variances[:, 1]).sum() / amount for amount in moving if amount > 1e-9]
    return (1 - math.sqrt(max(1 - 4 * min(met, default=0.25), 0))) / 2


def _longest_coherence(config: DriveConfig, grid: Grid, densities: Array) -> float:
    start, drive = config.start, config.drive
    length = coherence_length(start, grid) if isinstance(start, ThermalStart) and not start.U else 0.0
    partner_density = cache(partial(_partner_density, densities, grid))
    longest = length
    spread = 1.0  # the mean square distance along an axis by which the gas has moved; a pattern melts at once
    interval = config.time.end / MOMENTS
    for moment in range(MOMENTS):
        time = (moment + (0.618 * moment + 0.5) % 1) * interval  # uneven, so as not to keep step with a periodic drive
        J = drive.hopping.at(time)
        speed = grid.top_speed(J) / math.sqrt(2)
        n_other = partner_density(min(round(math.sqrt(3 * spread)), max(grid.cell)))
        rate = 2 * _scattering_rate(drive.U.at(time), grid.hopping_scale(J), n_other)
        if rate * interval < 1e-9:
            length += speed * interval
        else:
            length += (speed / rate - length) * -math.expm1(-rate * interval)
        spread += speed * length * interval
        longest = max(longest, length)
    return longest


def choose_reach(config: DriveConfig, grid: Grid) -> Reach:
    given = config.clusters.reach
    if given is not None:
        return Reach(math.inf if isinstance(given, str) else given, "clusters.reach")
    if config.clusters.shape == "none":
        return Reach(math.inf, "Hartree-Fock, which has no scattering")
    if config.drive.U.is_static and not config.drive.U.at(0.0):
        return Reach(math.inf, "U = 0, which has no scattering")
    densities = _first_densities(config.start, grid)
    length = _longest_coherence(config, grid, densities)
    for_the_edge = FOR_AN_EDGE * _sharpest_edge(densities, grid) ** 2
    distance = round(2 * (LEAST_REACH + LENGTHS * length + for_the_edge)) / 2
    edge = ", and a sharp edge of the gas" if for_the_edge > 1 else ""
    return Reach(distance, f"a mean free path of up to {length:.2g}{edge}")
