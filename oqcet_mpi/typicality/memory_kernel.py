"""The memory kernel of a relaxation a(t), and its transform.

The kernel is defined by a Volterra equation, as in Mori, Prog. Theor. Phys. 33, 423 (1965):

    da/dt − free = M0 a(t) + ∫_0^t M(t − s) a(s) ds.

What the lattice needs is S(z) = M0 + ∫_0^τ M(t) cos²(πt/2τ) e^{izt} dt. That is kept as a series: M0, and then the
Legendre coefficients of the windowed M, each of which has a transform in closed form.
"""

import math

import numpy as np
import scipy

from ..basics.arrays import Array
from ..basics.errors import RunFailed

DEGREE = 7  # of the splines between the samples
STEPS_PER_SAMPLE, ROUGH_STEPS_PER_SAMPLE = 10, 4  # of the grid on which the equation is solved
SPARE_TERMS = 8  # of the Legendre series beyond those that the samples resolve, and of its quadrature beyond that
POWERS_OF_I = np.array([1, 1j, -1, -1j])
NO_KERNEL = (
    "the torus does not respond to every perturbation, so it has no memory kernel. "
    "Raise model.temperature or clusters.vectors, or use an open cluster."
)


class MemoryKernel:
    """The kernel up to t = `length`, of square matrices a and `free` with shape (times, ..., n, n).

    The `times` hold t = 0, and may begin before it. A `rough` one takes a tenth of the time,
    and is good enough for the differences between replicates.

    Attributes:
        instant: M0.
        values: M at the `times`, which are finer than those of the samples.
    """

    def __init__(self, times: Array, a: Array, free: Array, length: float, rough: bool = False) -> None:
        self.samples = max(length / np.diff(times).max(), DEGREE)
        steps = (ROUGH_STEPS_PER_SAMPLE if rough else STEPS_PER_SAMPLE) * self.samples
        grid = np.linspace(0, length, 2 * math.ceil(steps / 2) + 1)
        spline = scipy.interpolate.make_interp_spline(times, np.eye(len(times)), DEGREE)
        slope = np.tensordot(spline(grid, 1), a, 1)
        curvature = np.tensordot(spline(grid, 2), a, 1)
        free_slope = np.tensordot(spline(grid, 1), free, 1)
        zero = np.searchsorted(times, 0)
        try:
            self.instant = (slope[0] - free[zero]) @ np.linalg.inv(a[zero])
            # The time derivative of the definition is an equation of the second kind, which is stable.
            source = curvature - free_slope - self.instant @ slope
            self.times = grid
            self.values = _trapezoid_solution(a[zero], slope, source, grid[1])
            if not rough:  # Richardson's extrapolation
                coarse = _trapezoid_solution(a[zero], slope[::2], source[::2], grid[2])
                self.times = grid[::2]
                self.values = (4 * self.values[::2] - coarse) / 3
        except np.linalg.LinAlgError:
            raise RunFailed(NO_KERNEL) from None
        if not np.isfinite(self.values).all():
            raise RunFailed(NO_KERNEL)

    def at(self, times: Array) -> Array:
        """M at any times up to the length."""
        return np.tensordot(self._spline(times), self.values, 1)

    def _spline(self, times: Array) -> Array:
        return scipy.interpolate.make_interp_spline(self.times, np.eye(len(self.times)), DEGREE)(times)

    def series(self, memory_time: float) -> Array:
        """The series of S for any τ up to the length, with shape (..., n, n, terms)."""
        terms = int(math.pi / 2 * self.samples) + SPARE_TERMS
        nodes, weights = np.polynomial.legendre.leggauss(terms + SPARE_TERMS)
        share = (nodes + 1) / 2  # t/τ
        windowed = np.cos(np.pi / 2 * share[:, None]) ** 2 * self._spline(memory_time * share)
        projection = (np.arange(terms) + 0.5) * np.polynomial.legendre.legvander(nodes, terms - 1) * weights[:, None]
        coefficients = np.tensordot(projection.T @ windowed, self.values, 1)
        return np.moveaxis(np.concatenate([self.instant[None], coefficients]), 0, -1)


def _trapezoid_solution(start: Array, slope: Array, source: Array, step: float) -> Array:
    """Solve source(t) = M(t) a(0) + ∫_0^t M(s) ȧ(t − s) ds for M, one time after the other. `start` is a(0).

    The M so far lie side by side, and the ȧ above each other in reverse, so that the integral is one matrix product.
    """
    count = len(slope)
    size = start.shape[-1]
    backwards = np.concatenate(step * slope[::-1], axis=-2)
    inverse = np.linalg.inv(start + step / 2 * slope[0])
    first = source[0] @ np.linalg.inv(start)

    M = np.zeros((*start.shape[:-1], count * size), complex)
    M[..., :size] = first / 2  # the end of the trapezoid rule
    for n in range(1, count):
        past = M[..., : n * size] @ backwards[..., (count - 1 - n) * size : (count - 1) * size, :]
        M[..., n * size : (n + 1) * size] = (source[n] - past) @ inverse
    M[..., :size] = first
    return np.moveaxis(M.reshape(*start.shape[:-1], count, size), -2, 0)


def transforms(z: Array, terms: int, memory_time: float) -> Array:
    """The matrix with shape (z, terms) that turns a series into S(z).

    Its first column is 1. The others are ∫_0^τ P_l(2t/τ − 1) e^{izt} dt = τ e^{ix} i^l j_l(x), with x = zτ/2.
    """
    x = np.where(z == 0, 1e-30, z + 0j)[:, None] * memory_time / 2
    l = np.arange(terms - 1)
    bessel = math.sqrt(math.pi / 2) / np.sqrt(x) * scipy.special.jve(l + 0.5, x)  # j_l(x) e^{−Im x}
    phases = np.exp(1j * x.real) * POWERS_OF_I[l % 4]
    return np.hstack([np.ones((len(z), 1)), memory_time * phases * bessel])
