"""From the correlations C_AB(t) of uniform currents to the conductivities of charge, spin and heat.

Kubo's relaxation function a(t), and the correlator Λ at the imaginary time 1/2T, are C with another weight in ω:

    a(ω) = C(ω) tanh(ω/2T) / (ω/2)          Λ = ∫ dω/2π C(ω) / cosh(ω/2T)

The windowed memory kernel S of a(t) then gives the Onsager coefficients L(z) = (−iz − S(z))⁻¹ a(0). Charge and spin
each have a number, σ = L. Heat has the matrix of J and the heat current J_Q = J_E − μJ. For carriers of charge −e,

    α = −L_QJ / T          thermopower = −L_QJ / (T L_JJ)          κ = (L_QQ − L_QJ²/L_JJ) / T.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...basics.arrays import Array
from ...typicality.memory_kernel import DEGREE, MemoryKernel, transforms
from .correlations import Correlations

FINER = 2  # the grid of a(t), over that of the samples


class Conductivities(NamedTuple):
    """Each with shape (z, replicates). κ is that at zero particle current."""

    charge: Array
    spin: Array
    thermoelectric: Array
    thermal: Array
    seebeck: Array


class CosineSeries:
    """An even function of time, from evenly spaced samples along the first axis. It is mirrored at their end."""

    def __init__(self, times: Array, values: Array) -> None:
        both_sides = np.concatenate([-times[:0:-1], times])
        spline = scipy.interpolate.make_interp_spline(both_sides, np.concatenate([values[:0:-1], values]), DEGREE)
        self.times = np.linspace(0, times[-1], FINER * (len(times) - 1) + 1)
        self.omega = np.pi / times[-1] * np.arange(len(self.times))
        self._terms = scipy.fft.dct(spline(self.times), type=1, axis=0)

    def weighted(self, weights: Array) -> Array:
        """The function at its `times`, after the term of each `omega` has been multiplied by its weight."""
        return scipy.fft.idct((self._terms.T * weights).T, type=1, axis=0)


class Relaxing:
    """Some currents that relax together, from their symmetric matrix C with shape (times, replicates, n, n).

    Attributes:
        start: a(0).
        Lambda: The correlator at the imaginary time 1/2T.
    """

    def __init__(self, times: Array, C: Array, T: float, memory_time: float) -> None:
        series = CosineSeries(times, C)
        x = np.maximum(series.omega / (2 * T), np.finfo(float).tiny)
        a = series.weighted(np.tanh(x) / x / T)
        self.start = a[0]
        self.Lambda = series.weighted(2 * np.exp(-x) / (1 + np.exp(-2 * x)))[0]

        # With some samples of t < 0 the spline knows that a is even, and the kernel has no instant part.
        both_sides = np.concatenate([-series.times[DEGREE:0:-1], series.times])
        a = np.concatenate([a[DEGREE:0:-1], a])
        self._kernel = MemoryKernel(both_sides, a, np.zeros_like(a), memory_time)

    def onsager(self, z: Array, memory_time: float) -> Array:
        """L with shape (z, replicates, n, n), for any memory time up to the one that was given."""
        series = self._kernel.series(memory_time)
        S = np.tensordot(transforms(z, series.shape[-1], memory_time), series, (1, -1))
        identity = np.eye(self.start.shape[-1])
        return np.linalg.inv(-1j * z[:, None, None, None] * identity - S) @ self.start


class UniformResponse:
    """`C` has the shape (times, replicates) in each field. `level` is each replicate's μ − U/2."""

    def __init__(self, times: Array, C: Correlations, level: Array, T: float, memory_time: float) -> None:
        mixed = (C.JE + C.EJ) / 2
        QJ = mixed - level * C.JJ
        QQ = C.EE - 2 * level * mixed + level**2 * C.JJ
        with_heat = np.moveaxis(np.array([[C.JJ, QJ], [QJ, QQ]]), (0, 1), (-2, -1))
        self.T = T
        self.charge = Relaxing(times, C.JJ[..., None, None], T, memory_time)
        self.spin = Relaxing(times, C.ss[..., None, None], T, memory_time)
        self.heat = Relaxing(times, with_heat, T, memory_time)

    def conductivities(self, z: Array, memory_time: float) -> Conductivities:
        L = self.heat.onsager(z, memory_time)
        L_JJ, L_QJ, L_QQ = L[..., 0, 0], L[..., 1, 0], L[..., 1, 1]
        return Conductivities(
            charge=self.charge.onsager(z, memory_time)[..., 0, 0],
            spin=self.spin.onsager(z, memory_time)[..., 0, 0],
            thermoelectric=-L_QJ / self.T,
            thermal=(L_QQ - L_QJ**2 / L_JJ) / self.T,
            seebeck=-L_QJ / (self.T * L_JJ),
        )

    def dc_limits(self, memory_time: float) -> dict[str, Array]:
        """For each replicate, by their names in QUANTITIES."""
        dc = Conductivities(*(values[0].real for values in self.conductivities(np.zeros(1, complex), memory_time)))
        return {
            "dc_resistivity": 1 / dc.charge,
            "spin_resistivity": 1 / dc.spin,
            "seebeck": dc.seebeck,
            "thermal_conductivity": dc.thermal,
        }

    def at_half_beta(self) -> dict[str, Array]:
        """The Λ for each replicate, by their names in QUANTITIES."""
        Lambda = self.heat.Lambda
        return {
            "lambda_jj": Lambda[:, 0, 0],
            "lambda_ss": self.spin.Lambda[:, 0, 0],
            "lambda_qj": Lambda[:, 1, 0],
            "lambda_qq": Lambda[:, 1, 1],
        }
