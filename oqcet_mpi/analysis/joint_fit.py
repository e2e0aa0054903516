"""One D and one Γ for the decay at several wavelengths, as cold-atom experiments fit them.

Each curve n_q(t)/n_q(0) is to solve n″ + Γn′ + ΓDq²n = 0 from rest. See Brown et al., arXiv:1802.09456.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from ..basics.arrays import Array
from .decay import Decay
from .hydrodynamics import SPAN, HydrodynamicFit

POINTS = 60  # of each computed curve, evenly from its release until it has decayed
POOR_MISFIT = 0.03  # rms, as a share of the amplitude at the release
UNRESOLVED = 0.5  # a relative error


class Curve(NamedTuple):
    """A relative `amplitude` at some times, which has been broadened by `eta`. Each point has a `weight` of 1/error."""

    wavelength: float
    time: Array
    amplitude: Array
    weight: Array | float = 1.0
    eta: float = 0.0


@dataclass(frozen=True)
class JointFit:
    """The diffusion constant and the momentum relaxation rate that fit all these `wavelengths` together.

    `misfit` is the rms difference as a share of the first amplitude, and `doubts` say why the fit is poor, if it is.
    """

    D: float
    D_error: float
    Gamma: float
    Gamma_error: float
    misfit: float
    wavelengths: tuple[float, ...]

    @property
    def doubts(self) -> tuple[str, ...]:
        doubts = {
            f"the misfit is {self.misfit:.0%}": self.misfit > POOR_MISFIT,
            "D is not resolved": not self.D_error < UNRESOLVED * self.D,
            "Γ is not resolved": not self.Gamma_error < UNRESOLVED * self.Gamma,
        }
        return tuple(doubt for doubt, holds in doubts.items() if holds)

    def relative(self, wavelength: float, time: Array, eta: float = 0.0) -> Array:
        """The fitted n_q(t)/n_q(0)."""
        return _relative(np.log([self.D, self.Gamma]), wavelength, time, eta)


def _relative(logs: Array, wavelength: float, time: Array, eta: float) -> Array:
    D, Gamma = np.exp(logs)
    signal = HydrodynamicFit(1.0, D, Gamma).release(2 * np.pi / wavelength, np.append(0, time), eta)
    return signal[1:] / signal[0]


def _differences(logs: Array, curves: Sequence[Curve]) -> list[Array]:
    return [_relative(logs, curve.wavelength, curve.time, curve.eta) - curve.amplitude for curve in curves]


def _best(curves: Sequence[Curve], start: Array | None = None) -> "scipy.optimize.OptimizeResult":
    """The least squares in log D and log Γ, from a `start` or else from several."""

    def residuals(logs: Array) -> Array:
        return np.concatenate(
            [curve.weight * each for curve, each in zip(curves, _differences(logs, curves), strict=True)]
        )

    rate = 5 / max(curves[0].time.max(), 1e-300)
    scale = np.log([rate * (curves[0].wavelength / (2 * np.pi)) ** 2, rate])
    starts = [scale + shift for shift in product((-1, 1), (0, 2))] if start is None else [start]
    bounds = (np.min(starts, axis=0) - SPAN, np.max(starts, axis=0) + SPAN)
    fits = (scipy.optimize.least_squares(residuals, each, bounds=bounds, xtol=1e-10) for each in starts)
    return min(fits, key=lambda fit: fit.cost)


def _fit(logs: Array, log_errors: Array, curves: Sequence[Curve]) -> JointFit:
    D, Gamma = np.exp(logs).tolist()
    misfit = float(np.sqrt(np.mean(np.concatenate(_differences(logs, curves)) ** 2)))
    wavelengths = tuple(sorted(curve.wavelength for curve in curves))
    return JointFit(D, D * float(log_errors[0]), Gamma, Gamma * float(log_errors[1]), misfit, wavelengths)


def fit_decays(decays: Sequence[Decay]) -> JointFit | None:
    """None unless there are two wavelengths or more.

    The errors hold the noise, and the jackknife over the wavelengths, which shows how well one pair serves them all.
    """
    distinct = list({round(decay.wavelength, 6): decay for decay in decays if len(decay.time) > 1}.values())
    if len(distinct) < 2:
        return None
    curves, deviations = [], []
    for decay in distinct:
        time = np.linspace(0, decay.end, POINTS)
        amplitude = decay.at(time)
        curves.append(Curve(decay.wavelength, time, amplitude.value, eta=decay.eta))
        deviations.append(amplitude.deviations)
    best = _best(curves)

    replicates = max(map(len, deviations))
    changes = np.hstack([np.pad(each, ((0, replicates - len(each)), (0, 0))) for each in deviations])
    noise = np.linalg.norm(changes @ np.linalg.pinv(best.jac).T, axis=0)
    without_one = [_best(curves[:k] + curves[k + 1 :], best.x).x for k in range(len(curves))]
    scatter = math.sqrt(len(curves) - 1) * np.std(without_one, axis=0)
    return _fit(best.x, np.hypot(noise, scatter), curves)


def fit_measured(curves: Sequence[Curve], has_errors: bool) -> JointFit | None:
    """None if there are too few points. Errors that are missing or too small are taken from the points' scatter."""
    freedom = sum(np.count_nonzero(curve.time) for curve in curves) - 2
    if freedom < 1:
        return None
    best = _best(sorted(curves, key=lambda curve: -curve.time.max()))
    reduced = 2 * best.cost / freedom
    variances = np.linalg.norm(np.linalg.pinv(best.jac, rcond=0), axis=1) ** 2
    return _fit(best.x, np.sqrt(variances * (max(reduced, 1) if has_errors else reduced)), curves)
