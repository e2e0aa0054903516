"""The dynamical structure factor, by the fluctuation-dissipation theorem."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError

SAME_FREQUENCY = 1e-12  # of the highest


class StructureFactor(NamedTuple):
    """S(q, ω) and its statistical error, with shape (`omega`, wave vectors). An unknown error is NaN."""

    omega: Array
    values: Array
    error: Array


def structure_factor(omega: Array, chi: Array, error: Array | None, temperature: float) -> StructureFactor:
    """S = −Im χ/(π (1 − e^{−ω/T})) at each frequency and at its negative, where Im χ is odd."""
    tiny = SAME_FREQUENCY * abs(omega).max()
    rising = np.argsort(abs(omega), kind="stable")
    rising = rising[np.diff(abs(omega[rising]), prepend=0) > tiny]  # each |ω| > 0 once
    if not len(rising):
        raise InputError("a structure factor needs a frequency other than 0.")
    positive = abs(omega[rising])
    slope = -chi.imag[rising] / omega[rising, None]  # which is even
    slope_error = np.full(slope.shape, np.nan) if error is None else error.imag[rising] / positive[:, None]

    # ω/(1 − e^{−ω/T}) for the energy that the system gains, and by detailed balance for what it gives.
    gaining = positive / -np.expm1(-positive / temperature)
    giving = gaining * np.exp(-positive / temperature)
    factors = np.concatenate([giving[::-1], [temperature], gaining])[:, None] / np.pi

    both_signs = np.concatenate([-positive[::-1], [0], positive])
    values = factors * np.vstack([slope[::-1], _at_zero(positive, slope), slope])
    errors = factors * np.vstack([slope_error[::-1], slope_error[0], slope_error])
    kept = (both_signs != 0) | (abs(omega).min() <= tiny)  # 0 is there only if it was asked for
    return StructureFactor(both_signs[kept], values[kept], errors[kept])


def _at_zero(omega: Array, slope: Array) -> Array:
    """The top of the Lorentzian through the first two values, as diffusion has it. Without one it is the first."""
    if len(omega) < 2:
        return slope[0]
    first, second = omega[:2] ** 2
    denominator = second * slope[1] - first * slope[0]
    is_peak = (slope[0] > 0) & (slope[1] > 0) & (denominator > 0)
    return np.divide(slope[0] * slope[1] * (second - first), denominator, out=slope[0].copy(), where=is_peak)
