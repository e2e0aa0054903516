"""The self-energy of a torus on the plane, and the Green's function that it gives any lattice.

At each of the torus's k, the first step finds the memory kernel M of the Green's function:

    dG/dt + iε_k G = M0 G + ∫_0^t M(t − s) G(s) ds          Σ(z) = centre + i [M0 + ∫_0^∞ M(t) e^{izt} dt]

In a Mott insulator Σ has a pole, so M(t) never decays, and a window on it would fill the gap. The second step
therefore takes M itself as a relaxation, and windows its kernel K instead:

    dM/dt = K0 M + ∫_0^t K(t − s) M(s) ds                   Σ(z) = U n/2 + i M(0) / (−iz − K(z))

Here M(0) = −U² (n/2)(1 − n/2) exactly. On the torus, frequencies count from `centre`, and on the lattice from μ.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Array
from ...spectra.estimate import Estimate
from ...torus.geometry import QUARTER_TURNS
from ...torus.hubbard import Hubbard
from ...typicality.averaging import Replicated
from ...typicality.memory_kernel import MemoryKernel, transforms
from ...typicality.plane import carried
from ...values.model import Model, band_at

DIFFERENCE = 1e-4  # the step in zτ for the derivative of a kernel by the frequency
LOCAL_SIDE = 16  # of the grid of k that gives the local Σ
TINY_WIDTH = 1e-12  # over τ: keeps the pole of Σ off the real axis


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ after the first step, from the `series`[R, term] of the kernel M on the plane."""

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
        """Σ at infinite frequency, which is Hartree's term."""
        return float((self.centre + 1j * self.series.value[self.origin, 0]).real)

    def on_plane(self, z: Array) -> Estimate:
        """The windowed kernel with shape (z, R). A deviation of μ moves the frequency at which it is taken."""
        terms, step = self.series.value.shape[-1], DIFFERENCE / self.memory_time
        shifted = z + self.mu.value - self.centre
        basis = transforms(shifted, terms, self.memory_time)
        slope = (transforms(shifted + step, terms, self.memory_time) - basis) / step @ self.series.value.T
        deviations = basis @ self.series.deviations.swapaxes(1, 2) + self.mu.deviations[:, None, None] * slope
        return Estimate(basis @ self.series.value.T, deviations)

    def of_kernel(self, kernel: Array, z: Array) -> tuple[Array, Array | complex]:
        """Σ from the kernel with shape (z, k), and its derivative by that kernel."""
        return self.centre + 1j * kernel, 1j

    def waves(self, k: Array) -> Array:
        """The matrix that takes a function of R to these wave vectors."""
        return np.cos(self.offsets @ k.T)

    def at(self, z: Array, k: Array, on_plane: Estimate | None = None) -> Estimate:
        """Σ with shape (z, k). `on_plane` may be given, to save finding it again."""
        kernel = (on_plane or self.on_plane(z)).through(lambda values: values @ self.waves(k))
        value, slope = self.of_kernel(kernel.value, z)
        return Estimate(value, slope * kernel.deviations)

    def local(self, z: Array) -> Estimate:
        """The mean of Σ over the zone."""
        k = 2 * np.pi / LOCAL_SIDE * np.indices((LOCAL_SIDE, LOCAL_SIDE)).reshape(2, -1).T
        return self.at(z, k).through(lambda values: values.mean(1))

    def weakened(self, ratio: float, level: float, hartree: float) -> "SelfEnergy":
        """Σ at λ = `ratio` times this one's interaction: what it has beyond Hartree's term is scaled by λ².

        `level` is the μ of free electrons at this density, and `hartree` is U n/2 at this one's interaction.
        """
        mu = level + ratio * hartree + ratio**2 * (self.mu.value - level - hartree)
        centre = float(self.centre + mu - self.mu.value)  # frequencies keep their distance from the Fermi level
        static = ratio * hartree + ratio**2 * (self.static - hartree)
        moved = replace(self, mu=Estimate(mu, ratio**2 * self.mu.deviations), centre=centre)
        return moved._scaled(ratio**2, static)

    def _scaled(self, factor: float, static: float) -> "SelfEnergy":
        """With another static part, and the rest multiplied by a factor."""
        series = self.series.through(lambda values: factor * values)
        series.value[self.origin, 0] = series.value[self.origin, 0].real - 1j * (static - self.centre)
        return replace(self, series=series)


@dataclass(frozen=True, eq=False)
class PoleKeepingSelfEnergy(SelfEnergy):
    """Σ after the second step, whose `series` is that of K. Σ → `hartree` + `weight`/z at high frequencies."""

    hartree: float
    weight: float

    @property
    def static(self) -> float:
        return self.hartree

    def on_plane(self, z: Array) -> Estimate:
        """K + iz. A deviation of μ moves z as well."""
        kernel = super().on_plane(z)
        kernel.value[:, self.origin] += 1j * (z + self.mu.value - self.centre)
        kernel.deviations[:, :, self.origin] += 1j * self.mu.deviations[:, None]
        return kernel

    def of_kernel(self, kernel: Array, z: Array) -> tuple[Array, Array]:
        """Where noise has made Re K positive it is set to zero. Then Im Σ ≤ 0 and A ≥ 0 everywhere."""
        widest = -z.imag[:, None] - TINY_WIDTH / self.memory_time
        causal = np.minimum(kernel.real, widest) + 1j * kernel.imag
        dynamic = 1j * self.weight / causal
        return self.hartree + dynamic, -dynamic / causal

    def _scaled(self, factor: float, static: float) -> SelfEnergy:
        return replace(self, hartree=static, weight=factor * self.weight)


def free_electrons(mu: float) -> SelfEnergy:
    nothing = Estimate.exact(np.zeros((1, 1)))
    return SelfEnergy(np.zeros((1, 2)), nothing, Estimate.exact(mu), centre=0.0, memory_time=1.0)


class MemorySteps:
    """The two steps, from G(r, t) with shape (times, sites) on the torus whose chemical potential is `mu`."""

    def __init__(self, system: Hubbard, times: Array, G: Replicated[Array], mu: Estimate, memory_time: float) -> None:
        self.system = system
        self.times = times
        self.mu = mu
        self.memory_time = memory_time
        self.k = system.torus.momenta + system.torus.wave_shift(QUARTER_TURNS)
        G_k = np.array(G.everything) @ np.exp(-1j * system.torus.positions @ self.k.T)
        as_matrices = np.moveaxis(G_k, 0, -1)[..., None, None]  # [time, k, replicate, 1, 1]
        free = -1j * band_at(system.hops, self.k)[:, None, None, None] * as_matrices
        self.M = MemoryKernel(times, as_matrices, free, memory_time)

    def first(self) -> SelfEnergy:
        offsets, series = self._carried(self.M)
        return SelfEnergy(offsets, series, self.mu, self.system.U / 2, self.memory_time)

    def second(self, density: float) -> PoleKeepingSelfEnergy:
        """M is taken at the times of the samples, between which it has only the ripples of their spline."""
        times = np.append(self.times[self.times < self.memory_time - np.diff(self.times).max() / 2], self.memory_time)
        M = self.M.at(times)
        offsets, series = self._carried(MemoryKernel(times, M, np.zeros_like(M), self.memory_time))
        U, n = self.system.U, density / 2
        return PoleKeepingSelfEnergy(
            offsets, series, self.mu, U / 2, self.memory_time, hartree=U * n, weight=U**2 * n * (1 - n)
        )

    def _carried(self, kernel: MemoryKernel) -> tuple[Array, Estimate]:
        """The offsets R, and the kernel's series on them."""
        series = np.moveaxis(kernel.series(self.memory_time), 1, -1)
        plane = carried(self.system.torus, self.k, np.zeros((1, 2), int), series)
        return plane.offsets, Replicated.of(list(np.moveaxis(plane.values[:, 0, 0], -1, 0))).estimate()


def green_function(model: Model, sigma: SelfEnergy, z: Array, k: Array, self_energy: Estimate) -> Estimate:
    """G = 1/(z + μ − ε_k − Σ) with shape (z, k), where `self_energy` is `sigma` at those."""
    G = 1 / (z[:, None] + sigma.mu.value - band_at(model.hops, k) - self_energy.value)
    return Estimate(G, G**2 * (self_energy.deviations - sigma.mu.deviations[:, None, None]))
