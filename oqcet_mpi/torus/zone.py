"""Sums of the Green's function over the lattice's zone: the density of states, the Fermi map and the density."""

import math
from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import Model, band_at, folded
from .self_energy import SelfEnergy

FIRST_SIDE = 128  # of the grid of k. A larger lattice is approached by doubling it.
CONVERGED = 1e-7  # the change with the grid, as a share of the largest value, at which a finer one is not needed
MATSUBARA_REACH = 40  # the density's last frequency, over |U| plus the bandwidth
CHUNK = 1 << 19  # numbers in one temporary array
FREQUENCIES_AT_ONCE = 1024


def frequency_parts(count: int) -> list[slice]:
    """Cut so many frequencies into parts whose temporary arrays are small."""
    return [slice(first, first + FREQUENCIES_AT_ONCE) for first in range(0, count, FREQUENCIES_AT_ONCE)]


def _quarter_zone(size: Pair, most: int) -> Iterator[tuple[Array, Array]]:
    """The k of a quarter of the zone in C order, and their weights, in parts of at most about `most` points."""
    x_weights, y_weights = (np.bincount(folded(side)) / side for side in size)
    count = len(x_weights) * len(y_weights)
    for first in range(0, count, most):
        mx, my = np.divmod(np.arange(first, min(first + most, count)), len(y_weights))
        yield 2 * np.pi * np.column_stack([mx, my]) / size, x_weights[mx] * y_weights[my]


def mean_on_grid(model: Model, sigma: SelfEnergy, z: Array, size: Pair) -> Array:
    """The mean of G(k, z) over the zone of a lattice of this size, with shape (1 + replicates, z)."""
    result = np.zeros((len(sigma.mu), len(z)), complex)
    for part in frequency_parts(len(z)):
        potential = sigma.potential(z[part])
        for k, weights in _quarter_zone(size, CHUNK // max(potential.shape[1:])):
            waves = sigma.waves(k)
            G = 1 / (z[part, None] - band_at(model.hops, k) - potential[0] @ waves)
            result[0, part] += G @ weights
            if len(potential) > 1:  # δG = G² δΣ
                result[1:, part] += (potential[1:] * (G**2 * weights @ waves.T)).sum(-1)
    return result


def local_green_function(model: Model, sigma: SelfEnergy, z: Array, first_side: int = FIRST_SIDE) -> Array:
    """The mean of G over the model's own zone, with shape (1 + replicates, z). A coarser grid serves where it can."""

    def grid(side: int) -> Pair:
        return min(model.size[0], side), min(model.size[1], side)

    side, unsettled = first_side, np.arange(len(z))
    result = mean_on_grid(model, sigma, z, grid(side))
    while side < max(model.size) and len(unsettled):
        side *= 2
        finer = mean_on_grid(model, sigma, z[unsettled], grid(side))
        change = abs(finer[0] - result[0, unsettled])
        result[:, unsettled] = finer
        unsettled = unsettled[change > CONVERGED * abs(result[0]).max()]
    return result


def fermi_map(model: Model, sigma: SelfEnergy, eta: float) -> Array:
    """A(k, 0) with shape (Lx, Ly)."""
    potential = sigma.potential(np.array([1j * eta]))[0, 0]
    parts = [
        1 / (1j * eta - band_at(model.hops, k) - potential @ sigma.waves(k))
        for k, _ in _quarter_zone(model.size, CHUNK // len(potential))
    ]
    x, y = (folded(side) for side in model.size)
    return (-np.concatenate(parts).imag / np.pi).reshape(x.max() + 1, y.max() + 1)[np.ix_(x, y)]


def implied_density(model: Model, sigma: SelfEnergy) -> Array:
    """n = 2 ∫ A f dω as a Matsubara sum, with its deviations. The sum is relative to a pole with the same tail."""
    T = model.temperature
    count = 8 + math.floor(MATSUBARA_REACH * model.energy_span / (2 * np.pi * T))
    iw = 1j * np.pi * T * (2 * np.arange(count) + 1)
    level = sigma.static - sigma.mu[0]
    G = local_green_function(model, sigma, iw, first_side=16)
    G[0] -= 1 / (iw - level)
    density = 4 * T * G.real.sum(1)
    density[0] += 1 - np.tanh(level / (2 * T))
    return density
