"""The self-energy of a torus on the plane, and the Green's function that it gives any lattice."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..values.estimate import Estimate
from ..values.model import Model, band_at
from .averaging import Replicated
from .geometry import QUARTER_TURNS
from .hubbard import Hubbard
from .memory_kernel import MemoryKernel, transforms
from .plane import carried

DIFFERENCE = 1e-4  # the step in zτ for the derivative of S by the frequency


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(R, z) = `centre` δ_R0 + i S(R, z + μ − centre), from the `series`[R, term] of the memory kernel S."""

    offsets: Array
    series: Estimate
    mu: Estimate
    centre: float
    memory_time: float

    @property
    def origin(self) -> int:
        """The place of R = 0 among the offsets."""
        return int(np.flatnonzero(~np.any(self.offsets, axis=1))[0])

    @property
    def static(self) -> float:
        """The local Σ at infinite frequency, which is Hartree's term."""
        return float((self.centre + 1j * self.series.value[self.origin, 0]).real)

    def potential(self, z: Array) -> Estimate:
        """Σ(R, z) − μ δ_R0, with shape (z, R). A deviation of μ also moves the frequency at which S is taken."""
        terms = self.series.value.shape[-1]
        step = DIFFERENCE / self.memory_time
        shifted = z + self.mu.value - self.centre
        basis = 1j * transforms(shifted, terms, self.memory_time)
        slope = (1j * transforms(shifted + step, terms, self.memory_time) - basis) / step

        value = basis @ self.series.value.T
        value[:, self.origin] += self.centre - self.mu.value
        by_mu = slope @ self.series.value.T
        by_mu[:, self.origin] -= 1
        return Estimate(
            value, basis @ self.series.deviations.swapaxes(1, 2) + self.mu.deviations[:, None, None] * by_mu
        )

    def local(self, z: Array) -> Estimate:
        """Σ(R = 0, z)."""
        potential = self.potential(z).through(lambda values: values[:, self.origin])
        return Estimate(potential.value + self.mu.value, potential.deviations + self.mu.deviations[:, None])

    def waves(self, k: Array) -> Array:
        """The matrix that takes a function of R to these wave vectors."""
        return np.cos(self.offsets @ k.T)


def free_electrons(mu: float) -> SelfEnergy:
    nothing = Estimate.exact(np.zeros((1, 1)))
    return SelfEnergy(np.zeros((1, 2)), nothing, Estimate.exact(mu), centre=0.0, memory_time=1.0)


def self_energy_of(system: Hubbard, times: Array, G: Replicated[Array], mu: Estimate, memory_time: float) -> SelfEnergy:
    """Find Σ from G(r, t) with shape (times, sites). At each of the torus's k it is the memory kernel in

    dG/dt + iε_k G = M0 G + ∫_0^t M(t − s) G(s) ds.
    """
    torus = system.torus
    k = torus.momenta + torus.wave_shift(QUARTER_TURNS)
    energies = band_at(system.hops, k)
    G_k = np.array(G.everything) @ np.exp(-1j * torus.positions @ k.T)
    as_matrices = np.moveaxis(G_k, 0, -1)[..., None, None]  # [time, k, replicate, 1, 1]
    kernel = MemoryKernel(times, as_matrices, -1j * energies[:, None, None, None] * as_matrices, memory_time)
    plane = carried(torus, k, np.zeros((1, 2), int), np.moveaxis(kernel.series(memory_time), 1, -1))
    series = Replicated.of(list(np.moveaxis(plane.values[:, 0, 0], -1, 0)))
    return SelfEnergy(plane.offsets, series.estimate(), mu, system.U / 2, memory_time)


def weakened(sigma: SelfEnergy, ratio: float, level: float, hartree: float) -> SelfEnergy:
    """Σ at λ = `ratio` times the interaction of `sigma`: what it has beyond Hartree's term is scaled by λ².

    `level` is the μ of free electrons at this density, and `hartree` is U n/2 at the interaction of `sigma`.
    """
    mu = level + ratio * hartree + ratio**2 * (sigma.mu.value - level - hartree)
    centre = float(sigma.centre + mu - sigma.mu.value)  # frequencies keep their distance from the Fermi level
    static = ratio * hartree + ratio**2 * (sigma.centre - hartree)
    series = sigma.series.through(lambda values: ratio**2 * values)
    series.value[sigma.origin, 0] -= 1j * (static - centre)
    return SelfEnergy(sigma.offsets, series, Estimate(mu, ratio**2 * sigma.mu.deviations), centre, sigma.memory_time)


def green_function(
    model: Model, sigma: SelfEnergy, z: Array, potential: Estimate, k: Array
) -> tuple[Estimate, Estimate]:
    """G = 1/(z + μ − ε_k − Σ) and Σ itself, each with shape (z, k). `potential` is that of `sigma` at these z."""
    at_k = potential.through(lambda values: values @ sigma.waves(k))
    G = 1 / (z[:, None] - band_at(model.hops, k) - at_k.value)
    self_energy = Estimate(at_k.value + sigma.mu.value, at_k.deviations + sigma.mu.deviations[:, None, None])
    return Estimate(G, G**2 * at_k.deviations), self_energy
