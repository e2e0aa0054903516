"""The self-energy of a torus on the plane, and the Green's function that it gives any lattice."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..values.model import Model, band_at
from .averaging import deviations
from .memory_kernel import MemoryKernel, transforms
from .plane import carried
from .space import Hubbard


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

    @property
    def static(self) -> float:
        """The local Σ at infinite frequency, which is Hartree's term."""
        return float((self.centre + 1j * self.series[0, self.local, 0].item()).real)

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

    def local_values(self, z: Array) -> Array:
        """Σ(R = 0, z), without its deviations."""
        return self.potential(z)[0][:, self.local][:, 0] + self.mu[0]

    def waves(self, k: Array) -> Array:
        """The matrix that takes a function of R to these wave vectors."""
        return np.cos(self.offsets @ k.T)


def weakened(sigma: SelfEnergy, ratio: float, level: float, hartree: float) -> SelfEnergy:
    """Σ at λ = `ratio` times the interaction of `sigma`: what it has beyond Hartree's term is scaled by λ².

    `level` is the μ of free electrons at this density, and `hartree` is U n/2 at the interaction of `sigma`.
    """
    series, mu = ratio**2 * sigma.series, ratio**2 * sigma.mu
    mu[0] = level + ratio * hartree + ratio**2 * (sigma.mu[0] - level - hartree)
    centre = sigma.centre + mu[0] - sigma.mu[0]  # so that frequencies keep their distance from the Fermi level
    static = ratio * hartree + ratio**2 * (sigma.centre - hartree)
    series[0, sigma.local, 0] -= 1j * (static - centre)
    return SelfEnergy(sigma.offsets, series, mu, centre, sigma.memory_time)


def free_electrons(mu: float) -> SelfEnergy:
    return SelfEnergy(np.zeros((1, 2)), np.zeros((1, 1, 1)), np.array([mu]), 0.0, 1.0)


def self_energy_of(system: Hubbard, times: Array, G: Array, mus: Array, memory_time: float) -> SelfEnergy:
    """From G(r, t) with shape (1 + replicates, times, sites), by dG/dt + iε_k G = M0 G + ∫ M(t − s) G(s) ds."""
    torus = system.torus
    k = torus.momenta + torus.twist
    energies = band_at(system.hops, k)
    G_k = np.moveaxis(G @ np.exp(-1j * torus.positions @ k.T), 0, -1)[..., None, None]
    memory = MemoryKernel(times, G_k, -1j * energies[:, None, None, None] * G_k, memory_time)
    series = np.moveaxis(memory.series(memory_time)[..., 0, 0], 0, -1)
    plane = carried(torus, k, np.zeros((1, 2), int), series[:, None, None])
    on_plane = plane.values[:, 0, 0].swapaxes(0, 1)
    return SelfEnergy(plane.offsets, deviations(on_plane), deviations(mus), system.U / 2, memory_time)


def green_function(model: Model, sigma: SelfEnergy, z: Array, potential: Array, k: Array) -> tuple[Array, Array]:
    """G = 1/(z + μ − ε_k − Σ) and Σ itself, each with its deviations, in the shape (1 + replicates, z, k)."""
    at_k = potential @ sigma.waves(k)
    G = 1 / (z[:, None] - band_at(model.hops, k) - at_k[0])
    return np.concatenate([G[None], G**2 * at_k[1:]]), at_k + sigma.mu[:, None, None]
