"""Sums of the Green's function over the lattice's zone: the density of states, the Fermi map and the density."""

import math
from collections.abc import Iterator

import numpy as np

from ...basics.arrays import Array, Pair
from ...spectra.estimate import Estimate
from ...values.model import Model, band_at, folded
from .self_energy import SelfEnergy

FIRST_SIDE = 128  # of the grid of k. A larger lattice is approached by doubling it.
CONVERGED = 1e-7  # the change with the grid, as a share of the largest value, at which a finer one is not needed
MATSUBARA_REACH = 40  # the density's last frequency, over |U| plus the bandwidth
FEWEST_MATSUBARA = 8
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


def mean_on_grid(model: Model, sigma: SelfEnergy, z: Array, size: Pair) -> Estimate:
    """The mean of G(k, z) over the zone of a lattice of this size."""
    mean = Estimate.exact(np.zeros(len(z), complex), len(sigma.mu.deviations))
    for part in frequency_parts(len(z)):
        on_plane = sigma.on_plane(z[part])
        for k, weights in _quarter_zone(size, CHUNK // max(on_plane.value.shape)):
            waves = sigma.waves(k)
            self_energy, slope = sigma.of_kernel(on_plane.value @ waves, z[part])
            G = 1 / (z[part, None] + sigma.mu.value - band_at(model.hops, k) - self_energy)
            mean.value[part] += G @ weights
            if len(on_plane.deviations):  # δG = G² (δΣ − δμ), summed over k before it is spread over the replicates
                squares = G**2 * weights
                mean.deviations[:, part] += (on_plane.deviations * (squares * slope @ waves.T)).sum(-1)
                mean.deviations[:, part] -= np.outer(sigma.mu.deviations, squares.sum(1))
    return mean


def local_green_function(model: Model, sigma: SelfEnergy, z: Array, first_side: int = FIRST_SIDE) -> Estimate:
    """The mean of G over the model's own zone. A coarser grid serves for the frequencies at which it has converged."""

    def grid(side: int) -> Pair:
        return min(model.size[0], side), min(model.size[1], side)

    side = first_side
    unsettled = np.arange(len(z))
    mean = mean_on_grid(model, sigma, z, grid(side))
    while side < max(model.size) and len(unsettled):
        side *= 2
        finer = mean_on_grid(model, sigma, z[unsettled], grid(side))
        change = abs(finer.value - mean.value[unsettled])
        mean.value[unsettled] = finer.value
        mean.deviations[:, unsettled] = finer.deviations
        unsettled = unsettled[change > CONVERGED * abs(mean.value).max()]
    return mean


def fermi_map(model: Model, sigma: SelfEnergy, eta: float) -> Array:
    """A(k, 0) with shape (Lx, Ly)."""
    z = np.array([1j * eta])
    on_plane = sigma.on_plane(z).value
    parts = []
    for k, _ in _quarter_zone(model.size, CHUNK // on_plane.size):
        self_energy, _ = sigma.of_kernel(on_plane @ sigma.waves(k), z)
        parts.append(1 / (z + sigma.mu.value - band_at(model.hops, k) - self_energy[0]))
    x, y = (folded(side) for side in model.size)
    return (-np.concatenate(parts).imag / np.pi).reshape(x.max() + 1, y.max() + 1)[np.ix_(x, y)]


def implied_density(model: Model, sigma: SelfEnergy) -> Estimate:
    """n = 2 ∫ A f dω as a Matsubara sum. The sum is taken relative to a single pole with the same tail."""
    T = model.temperature
    count = FEWEST_MATSUBARA + math.floor(MATSUBARA_REACH * model.energy_span / (2 * np.pi * T))
    iw = 1j * np.pi * T * (2 * np.arange(count) + 1)
    level = sigma.static - sigma.mu.value
    G = local_green_function(model, sigma, iw, first_side=16)
    of_the_pole = 1 - np.tanh(level / (2 * T))
    density = of_the_pole + 4 * T * (G.value - 1 / (iw - level)).real.sum()
    return Estimate(density, 4 * T * G.deviations.real.sum(1))
