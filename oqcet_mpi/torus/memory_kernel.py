"""The memory kernel of a relaxation a(t), and its transform.

The kernel is defined by da/dt − free = M0 a(t) + ∫_0^t M(t − s) a(s) ds. What the lattice needs is
S(z) = M0 + ∫_0^τ M(t) cos²(πt/2τ) e^{izt} dt. That is kept as a series: M0, and then the Legendre coefficients of the
windowed M, each of which has a transform in closed form.
"""

import math

import numpy as np
import scipy

from ..basics.arrays import Array

DEGREE = 7  # of the splines between the samples
STEPS_PER_SAMPLE, ROUGH_STEPS_PER_SAMPLE = 10, 4


def _trapezoid_solution(first: Array, slopes: Array, sources: Array, step: float) -> Array:
    """M from sources(t) = M(t) a(0) + ∫_0^t M(s) ȧ(t − s) ds. All but `first`, which is a(0), have times first."""
    count, size = len(slopes), first.shape[-1]
    backwards = np.concatenate(step * slopes[::-1], axis=-2)
    inverse, M = np.linalg.inv(first + step / 2 * slopes[0]), np.zeros((*first.shape[:-1], count * size), complex)
    start = sources[0] @ np.linalg.inv(first)
    M[..., :size] = start / 2
    for n in range(1, count):
        past = M[..., : n * size] @ backwards[..., (count - 1 - n) * size : (count - 1) * size, :]
        M[..., n * size : (n + 1) * size] = (sources[n] - past) @ inverse
    M[..., :size] = start
    return np.moveaxis(M.reshape(*first.shape[:-1], count, size), -2, 0)


class MemoryKernel:
    """From square matrices a and `free` at the `times`, which are their first axis. M is found up to t = `length`.

    A `rough` one takes a tenth of the time, and is good enough for the differences between replicates.
    """

    def __init__(self, times: Array, a: Array, free: Array, length: float, rough: bool = False) -> None:
        self.samples = max(length / np.diff(times).max(), DEGREE)
        steps = (ROUGH_STEPS_PER_SAMPLE if rough else STEPS_PER_SAMPLE) * self.samples
        grid = np.linspace(0, length, 2 * math.ceil(steps / 2) + 1)
        spline = scipy.interpolate.make_interp_spline(times, np.eye(len(times)), DEGREE)
        slope, curvature = spline(grid, 1), spline(grid, 2)
        slopes = np.tensordot(slope, a, 1)
        self.instant = (slopes[0] - free[0]) @ np.linalg.inv(a[0])
        # The time derivative of the definition is an equation of the second kind.
        sources = np.tensordot(curvature, a, 1) - np.tensordot(slope, free, 1) - self.instant @ slopes
        self.times, self.values = grid, _trapezoid_solution(a[0], slopes, sources, grid[1])
        if not rough:  # Richardson's extrapolation
            coarse = _trapezoid_solution(a[0], slopes[::2], sources[::2], grid[2])
            self.times, self.values = grid[::2], (4 * self.values[::2] - coarse) / 3

    def series(self, memory_time: float) -> Array:
        """With the terms along the first axis. Any τ up to the length will do."""
        terms = int(math.pi / 2 * self.samples) + 8
        nodes, weights = np.polynomial.legendre.leggauss(terms + 8)
        spline = scipy.interpolate.make_interp_spline(self.times, np.eye(len(self.times)), DEGREE)
        windowed = np.cos(np.pi * (nodes[:, None] + 1) / 4) ** 2 * spline(memory_time * (nodes + 1) / 2)
        projection = (np.arange(terms) + 0.5) * np.polynomial.legendre.legvander(nodes, terms - 1) * weights[:, None]
        return np.concatenate([self.instant[None], np.tensordot(projection.T @ windowed, self.values, 1)])


def transforms(z: Array, terms: int, memory_time: float) -> Array:
    """S(z) is this matrix times the series: 1, then ∫_0^τ P_l(2t/τ − 1) e^{izt} dt = τ e^{ix} i^l j_l(x), x = zτ/2."""
    x, l = np.where(z == 0, 1e-30, z + 0j)[:, None] * memory_time / 2, np.arange(terms - 1)
    bessel = math.sqrt(math.pi / 2) / np.sqrt(x) * scipy.special.jve(l + 0.5, x)  # j_l(x) e^{−Im x}
    phases = np.exp(1j * x.real) * np.array([1, 1j, -1, -1j])[l % 4]
    return np.hstack([np.ones((len(z), 1)), memory_time * phases * bessel])
