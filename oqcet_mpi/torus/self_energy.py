"""The self-energy of a torus on the plane, and the Green's function that it gives any lattice."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..values.model import Model, band_at, folded
from .averaging import deviations
from .memory import Memory, transforms
from .plane import carried
from .space import Hubbard

LONGEST_SIDE = 512  # of the grid for sums over the zone
DENSITY_SIDE, MATSUBARA_REACH = 48, 40  # the density's grid, and its last frequency over |U| plus the bandwidth
CHUNK = 1 << 20  # numbers in one temporary array


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(R, z) = `centre` δ_R0 + i S(R, z + μ − centre), from the `series`[R, term] of the memory kernel S.

    The `series` and `mu` have a first axis, with the value and then its deviations.
    """

    offsets: Array
    series: Array
    mu: Array
    centre: float
    memory_time: float

    @property
    def local(self) -> Array:
        """Which of the offsets is R = 0."""
        return ~np.any(self.offsets, axis=1)

    def potential(self, z: Array) -> Array:
        """Σ(R, z) − μ δ_R0, with shape (1 + replicates, z, R)."""
        step, local = 1e-4 / self.memory_time, self.local
        basis, shifted = (
            1j * transforms(z + self.mu[0] - self.centre + shift, self.series.shape[-1], self.memory_time)
            for shift in (0, step)
        )
        values = basis @ self.series.swapaxes(1, 2) - self.mu[:, None, None] * local
        values[0] += self.centre * local
        values[1:] += self.mu[1:, None, None] * ((shifted - basis) @ self.series[0].T / step)
        return values

    def waves(self, k: Array) -> Array:
        """The matrix that takes a function of R to these wave vectors."""
        return np.cos(self.offsets @ k.T)


def free_electrons(mu: float) -> SelfEnergy:
    return SelfEnergy(np.zeros((1, 2)), np.zeros((1, 1, 1)), np.array([mu]), 0.0, 1.0)


def self_energy_of(system: Hubbard, times: Array, G: Array, mus: Array, memory_time: float) -> SelfEnergy:
    """From G(r, t) with shape (1 + replicates, times, sites), by dG/dt + iε_k G = M0 G + ∫ M(t − s) G(s) ds."""
    torus = system.torus
    k = torus.momenta + torus.twist
    energies = band_at(system.hops, k)
    G_k = np.moveaxis(G @ np.exp(-1j * torus.positions @ k.T), 0, -1)[..., None, None]
    memory = Memory(times, G_k, -1j * energies[:, None, None, None] * G_k, memory_time)
    series = np.moveaxis(memory.series(memory_time)[..., 0, 0], 0, -1)
    plane = carried(torus, k, np.zeros((1, 2), int), series[:, None, None])
    on_plane = plane.values[:, 0, 0].swapaxes(0, 1)
    return SelfEnergy(plane.offsets, deviations(on_plane), deviations(mus), system.U / 2, memory_time)


def green_function(model: Model, sigma: SelfEnergy, z: Array, potential: Array, k: Array) -> tuple[Array, Array]:
    """G = 1/(z + μ − ε_k − Σ) and Σ itself, each with its deviations, in the shape (1 + replicates, z, k)."""
    at_k = potential @ sigma.waves(k)
    G = 1 / (z[:, None] - band_at(model.hops, k) - at_k[0])
    return np.concatenate([G[None], G**2 * at_k[1:]]), at_k + sigma.mu[:, None, None]


def quarter_zone(model: Model, longest: int) -> tuple[Array, Array, Array]:
    """The k of a quarter of the zone, their weights, and the place among them of each k of the whole zone."""
    folds = [folded(min(side, longest)) for side in model.size]
    kx, ky = (2 * np.pi * np.arange(fold.max() + 1) / len(fold) for fold in folds)
    k = np.stack(np.meshgrid(kx, ky, indexing="ij"), axis=-1).reshape(-1, 2)
    weights = np.outer(*(np.bincount(fold) / len(fold) for fold in folds))
    return k, weights.ravel(), np.add.outer(folds[0] * len(ky), folds[1])


def local_green_function(model: Model, sigma: SelfEnergy, z: Array, longest: int = LONGEST_SIDE) -> Array:
    """The mean of G over the zone, with its deviations."""
    (k, weights, _), potential = quarter_zone(model, longest), sigma.potential(z)
    result = np.zeros(potential.shape[:2], complex)
    for part in np.array_split(np.arange(len(k)), 1 + len(k) * len(z) // CHUNK):
        G = green_function(model, sigma, z, potential[:1], k[part])[0][0]
        result[0] += G @ weights[part]
        result[1:] += (potential[1:] * (G**2 * weights[part] @ sigma.waves(k[part]).T)).sum(-1)
    return result


def implied_density(model: Model, sigma: SelfEnergy) -> Array:
    """n = 2 ∫ A f dω as a Matsubara sum, with its deviations. The sum is relative to a pole with the same tail."""
    T = model.temperature
    iw = 1j * np.pi * T * np.arange(1, 2 * int(8 + MATSUBARA_REACH * model.energy_span / (2 * np.pi * T)), 2)
    level = float((sigma.centre + 1j * sigma.series[0, sigma.local, 0].item()).real - sigma.mu[0])
    G = local_green_function(model, sigma, iw, DENSITY_SIDE)
    G[0] -= 1 / (iw - level)
    density = 4 * T * G.real.sum(1)
    density[0] += 1 - np.tanh(level / (2 * T))
    return density
