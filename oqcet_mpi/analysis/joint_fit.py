"""One D and one Γ for the decay at several wavelengths, as cold-atom experiments fit them.

Each curve n_q(t)/n_q(0) is to solve n″ + Γn′ + ΓDq²n = 0 from rest. See Brown et al., arXiv:1802.09456.
"""

import math
from collections.abc import Callable, Sequence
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
FASTEST_RATE = 8.0  # Γt at the first time after the release, beyond which no point lies on the curve's rounded top
PRECISION = 1e-9  # no curve is known better than this share of its amplitude
# The fit starts from the best few pairs of Dq² and Γ among these multiples of 1/t, where t is a curve's last time.
SCANNED_RATES = np.geomspace(0.1, 1000, 13)
STARTS = 3
NO_GAMMA = "Γ is not resolved"

Residuals = Callable[[Array], Array]  # of log D and log Γ


class Curve(NamedTuple):
    """An `amplitude` at some times, which has been broadened by `eta`. Each point has a `weight` of 1/error."""

    wavelength: float
    time: Array
    amplitude: Array
    weight: Array | float = 1.0
    eta: float = 0.0

    def fitted(self, logs: Array) -> Array:
        """n_q(t)/n_q(0) for this log D and log Γ."""
        D, Gamma = np.exp(logs)
        return _relative(D, Gamma, self.wavelength, self.time, self.eta)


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
    doubts: tuple[str, ...] = ()

    def relative(self, wavelength: float, time: Array, eta: float = 0.0) -> Array:
        """The fitted n_q(t)/n_q(0)."""
        return _relative(self.D, self.Gamma, wavelength, time, eta)


NO_FIT = JointFit(math.nan, math.nan, math.nan, math.nan, math.nan, ())


def _relative(D: float, Gamma: float, wavelength: float, time: Array, eta: float) -> Array:
    signal = HydrodynamicFit(1.0, D, Gamma).release(2 * np.pi / wavelength, np.append(0, time), eta)
    return signal[1:] / signal[0]


def _highest_frequencies(curves: Sequence[Curve]) -> dict[float, float]:
    """For each wavelength that has two times or more, the frequency with half a period between its points."""
    steps = {curve.wavelength: np.diff(np.unique(curve.time)) for curve in curves}
    return {wavelength: np.pi / np.median(own) for wavelength, own in steps.items() if len(own)}


def _is_aliased(logs: Array, highest_frequencies: dict[float, float]) -> bool:
    """Whether every curve would oscillate faster than its points can show."""
    D, Gamma = np.exp(logs)
    for wavelength, highest in highest_frequencies.items():
        frequency_squared = Gamma * D * (2 * np.pi / wavelength) ** 2 - Gamma**2 / 4
        if not frequency_squared > highest**2:
            return False
    return True


def starts_for(residuals: Residuals, curves: Sequence[Curve]) -> list[Array]:
    """The few log D and log Γ of a coarse scan that have the smallest residuals."""
    longest = max(curves, key=lambda curve: curve.time.max())
    rates = SCANNED_RATES / longest.time.max()
    q = 2 * np.pi / longest.wavelength
    scanned = [np.log([rate / q**2, Gamma]) for rate, Gamma in product(rates, rates)]
    highest_frequencies = _highest_frequencies(curves)
    possible = [logs for logs in scanned if not _is_aliased(logs, highest_frequencies)]
    return sorted(possible, key=lambda logs: float(np.linalg.norm(residuals(logs))))[:STARTS]


def least_squares(residuals: Residuals, starts: Sequence[Array]) -> "scipy.optimize.OptimizeResult":
    fits = (
        scipy.optimize.least_squares(residuals, each, "3-point", (each - SPAN, each + SPAN), xtol=1e-10, gtol=1e-14)
        for each in starts
    )
    return min(fits, key=lambda fit: fit.cost)


def errors_of_logs(jacobian: Array, scatter: float) -> Array:
    """The errors of log D and log Γ, `scatter` × √diag (JᵀJ)⁻¹, where each residual has that scatter.

    An error is infinite for a constant that the curves hardly depend on.
    """
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    inverse = directions.T / np.maximum(singular_values, 1e-12 * singular_values.max() + 1e-100)
    errors = scatter * np.linalg.norm(inverse, axis=1)
    return np.where(errors < SPAN, errors, np.inf)


def unresolved(logs: Array, log_errors: Array, curves: Sequence[Curve], has_errors: bool = False) -> tuple[str, ...]:
    """A doubt for each constant that these curves do not fix.

    Unless the points have errors, which would show it, a Γ that has acted before the first time also counts.
    """
    is_aliased = _is_aliased(logs, _highest_frequencies(curves))
    of_D, of_Gamma = (is_aliased or not error < UNRESOLVED for error in log_errors)
    first_time = min(curve.time[curve.time > 0].min(initial=np.inf) for curve in curves)
    is_Gamma_too_fast = not has_errors and np.exp(logs[1]) * first_time > FASTEST_RATE
    doubts = {"D is not resolved": of_D, NO_GAMMA: of_Gamma or is_Gamma_too_fast}
    return tuple(doubt for doubt, holds in doubts.items() if holds)


def _residuals_of(curves: Sequence[Curve]) -> Residuals:
    return lambda logs: np.concatenate([curve.fitted(logs) - curve.amplitude for curve in curves])


def fit_decays(decays: Sequence[Decay]) -> JointFit | None:
    """None unless there are two wavelengths or more.

    The errors hold the noise, the misfit, and the jackknife over the wavelengths, which shows how well one pair serves
    them all.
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
    residuals = _residuals_of(curves)
    best = least_squares(residuals, starts_for(residuals, curves))
    misfit = float(np.sqrt(np.mean(best.fun**2)))

    replicates = max(map(len, deviations))
    changes = np.hstack([np.pad(each, ((0, replicates - len(each)), (0, 0))) for each in deviations])
    of_the_noise = np.linalg.norm(changes @ np.linalg.pinv(best.jac).T, axis=0)
    of_the_misfit = errors_of_logs(best.jac, max(misfit, PRECISION))
    without_one = [least_squares(_residuals_of(curves[:k] + curves[k + 1 :]), [best.x]).x for k in range(len(curves))]
    of_the_wavelengths = math.sqrt(len(curves) - 1) * np.std(without_one, axis=0)
    log_errors = np.linalg.norm([of_the_noise, of_the_misfit, of_the_wavelengths], axis=0)

    D, Gamma = np.exp(best.x).tolist()
    D_error, Gamma_error = (np.exp(best.x) * log_errors).tolist()
    of_the_form = [f"the misfit is {misfit:.1%}"] if misfit > POOR_MISFIT else []
    doubts = (*of_the_form, *unresolved(best.x, log_errors, curves))
    wavelengths = tuple(sorted(curve.wavelength for curve in curves))
    return JointFit(D, D_error, Gamma, Gamma_error, misfit, wavelengths, doubts)
