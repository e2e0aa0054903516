"""One D and one Γ for the measured curves of a temperature, with an amplitude A for each curve.

A is linear in the residuals, so for any D and Γ it is known: A = Σ w² f y / Σ w² f², for the points y, their weights w,
and the relative curve f.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from ...basics.arrays import Array
from .. import joint_fit
from ..joint_fit import POOR_MISFIT, PRECISION, Curve, JointFit, Residuals
from .reading import Data, Measured, read_measured
from .units import Scales

UNLIKELY = 0.01  # a fit is poor if right data would fit as badly only so often
SMALLEST_ERROR = 1e-6  # of the median error. A smaller one stands for zero.
SCANNED_POINTS = 200  # of each curve


@dataclass(frozen=True, kw_only=True)
class DataFit(JointFit):
    """The fit of a user's measurements at one `temperature`, which is NaN if they name none.

    Attributes:
        D: The diffusion constant, with its `D_error`. It is NaN if there are too few points.
        Gamma: The momentum relaxation rate, with its `Gamma_error`.
        amplitudes: For each wavelength, the fitted amplitude at t = 0. Times `relative`, it gives the fitted curve.
        chi2: The sum of the squared differences over their errors, or NaN if the data have no errors.
        degrees_of_freedom: The number of points, less two and less one for each amplitude.
        doubts: Why the fit is poor, if it is.
    """

    temperature: float
    amplitudes: dict[float, float]
    chi2: float
    degrees_of_freedom: int
    _curves: Sequence[Measured] = field(repr=False, compare=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    def _relative_curves(self) -> list[Measured]:
        """The data over their fitted amplitudes, or without a fit over their largest."""
        curves = []
        for each in self._curves:
            start = self.amplitudes.get(each.wavelength) or _size(each)
            curves.append(replace(each, amplitude=each.amplitude / start, error=each.error / abs(start)))
        return curves


def fit_data(data: Data, *, hopping_hz: float | None = None, spacing_nm: float | None = None) -> list[DataFit]:
    """Fit your own decay curves, with one D and one Γ for each temperature.

    `data` is a table's file, or maps titles such as "time (ms)" to columns, as a dictionary or a pandas DataFrame does.
    Laboratory units need the hopping J/h in Hz and the lattice spacing in nm, and D and Γ are then in units of J.
    """
    fits, _, doubts = read_and_fit(data, Scales(hopping_hz, spacing_nm))
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return fits


def read_and_fit(data: Data, scales: Scales) -> tuple[list[DataFit], str, list[str]]:
    """The fit of each temperature, the sentence on the table's columns, and the warnings of both steps."""
    curves, columns, of_the_table = read_measured(data, scales)
    alike = defaultdict(list)
    for each in curves:
        alike[repr(each.temperature)].append(each)  # as text, since no NaN equals another
    fits = list(map(_fit, alike.values()))
    return fits, columns, of_the_table + [warning for fit in fits for warning in fit._warnings]


def _size(measured: Measured) -> float:
    """The largest amplitude of a curve."""
    return float(abs(measured.amplitude).max()) or 1.0


def _errors(series: Sequence[Measured]) -> tuple[list[Array] | None, int]:
    """The errors over each curve's size, or None if no point has one, and the number of points to warn of.

    A point without an error gets the largest of its curve, or else of all. Those at t = 0 are not counted, since a
    curve that was divided by its first value has no error there.
    """
    errors = [each.error / _size(each) for each in series]
    together = np.concatenate(errors)
    given = together[together > PRECISION]
    if not len(given):
        return None, int(np.isfinite(together).sum())
    least = max(SMALLEST_ERROR * float(np.median(given)), PRECISION)
    filled, lacking = [], 0
    for measured, own in zip(series, errors, strict=True):
        is_given = own > least
        filled.append(np.where(is_given, own, own[is_given].max() if is_given.any() else given.max()))
        lacking += int(np.count_nonzero(~is_given & (measured.time > 0)))
    return filled, lacking


def _amplitude(curve: Curve, relative: Array) -> float:
    weighted = curve.weight * relative
    norm = weighted @ weighted
    return float(weighted @ (curve.weight * curve.amplitude) / norm) if norm > 1e-200 else 0.0


def _differences(curve: Curve, logs: Array) -> Array:
    relative = curve.fitted(logs)
    return _amplitude(curve, relative) * relative - curve.amplitude


def _residuals_of(curves: Sequence[Curve]) -> Residuals:
    return lambda logs: np.concatenate([curve.weight * _differences(curve, logs) for curve in curves])


def _thinned(curve: Curve) -> Curve:
    kept = slice(None, None, math.ceil(len(curve.time) / SCANNED_POINTS))
    return Curve(curve.wavelength, curve.time[kept], curve.amplitude[kept], np.asarray(curve.weight)[kept])


def _is_systematic(differences: list[Array]) -> bool:
    """Whether neighbouring points miss the fit alike, as noise would not. This is von Neumann's ratio, 2 ± 2/√N."""
    steps = np.concatenate([np.diff(each) for each in differences])
    ratio = np.mean(steps**2) / np.mean(np.concatenate(differences) ** 2)
    return bool(ratio < 2 + 2 * scipy.special.ndtri(UNLIKELY) / math.sqrt(len(steps)))


def _doubts_about_the_form(chi2: float, freedom: int, misfit: float, differences: list[Array]) -> tuple[str, ...]:
    """Data with errors are judged by χ². For the others it is NaN, and they are judged by how they miss the fit."""
    if scipy.special.chdtrc(freedom, chi2) < UNLIKELY:
        return (f"χ² is {chi2:.3g} for {freedom} degrees of freedom",)
    if math.isnan(chi2) and misfit > POOR_MISFIT and _is_systematic(differences):
        return (f"the misfit is {misfit:.1%}, and no mere noise",)
    return ()


def _place(series: Sequence[Measured]) -> str:
    temperature = series[0].temperature
    return "the data" if math.isnan(temperature) else f"the data at T = {temperature:.4g}"


def _without_a_fit(series: Sequence[Measured], freedom: int) -> DataFit:
    points = sum(len(each.time) for each in series)
    warning = (
        f"{_place(series)} have too few points for a fit: {points}. It needs more different times than it has "
        f"constants, which are {len(series) + 2}: D, Γ and an amplitude for each wavelength."
    )
    return DataFit(
        D=math.nan,
        D_error=math.nan,
        Gamma=math.nan,
        Gamma_error=math.nan,
        misfit=math.nan,
        wavelengths=tuple(each.wavelength for each in series),
        doubts=("too few points",),
        temperature=series[0].temperature,
        amplitudes={},
        chi2=math.nan,
        degrees_of_freedom=max(freedom, 0),
        _curves=series,
        _warnings=(warning,),
    )


def _fit(series: Sequence[Measured]) -> DataFit:
    constants = 2 + len(series)
    freedom = sum(len(each.time) for each in series) - constants
    if sum(len(set(each.time)) for each in series) <= constants:
        return _without_a_fit(series, freedom)

    # The weights are scaled to at most 1, so that the search ends alike for errors of any size.
    errors, lacking = _errors(series)
    least_error = 1.0 if errors is None else min(each.min() for each in errors)
    weights = (
        [np.ones(len(each.time)) for each in series] if errors is None else [least_error / each for each in errors]
    )
    curves = [
        Curve(each.wavelength, each.time, each.amplitude / _size(each), weight)
        for each, weight in zip(series, weights, strict=True)
    ]
    starts = joint_fit.starts_for(_residuals_of(list(map(_thinned, curves))), curves)
    best = joint_fit.least_squares(_residuals_of(curves), starts)
    D, Gamma = np.exp(best.x).tolist()
    differences = [_differences(curve, best.x) for curve in curves]
    misfit = float(np.sqrt(np.mean(np.concatenate(differences) ** 2)))

    # Errors that are missing or too small are taken from the points' scatter.
    scatter = math.sqrt(2 * best.cost / freedom)
    log_errors = joint_fit.errors_of_logs(best.jac, max(scatter, PRECISION if errors is None else least_error))
    D_error, Gamma_error = (np.exp(best.x) * log_errors).tolist()

    chi2 = math.nan if errors is None else float(2 * best.cost / least_error**2)
    doubts = _doubts_about_the_form(chi2, freedom, misfit, differences)
    doubts += joint_fit.unresolved(best.x, log_errors, curves, has_errors=errors is not None)

    outcome = "The curves are fitted without errors." if errors is None else "Each gets the largest of its curve."
    warning = f"{_place(series)} have {lacking} points whose error is missing or as good as zero. {outcome}"
    return DataFit(
        D,
        D_error,
        Gamma,
        Gamma_error,
        misfit,
        wavelengths=tuple(each.wavelength for each in series),
        doubts=doubts,
        temperature=series[0].temperature,
        amplitudes={
            curve.wavelength: _size(each) * _amplitude(curve, curve.fitted(best.x))
            for each, curve in zip(series, curves, strict=True)
        },
        chi2=chi2,
        degrees_of_freedom=freedom,
        _curves=series,
        _warnings=(warning,) if lacking else (),
    )
