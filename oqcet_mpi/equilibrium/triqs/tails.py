"""What the high frequencies of a Matsubara function tell."""

from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Array
from .archive import Function


@dataclass(frozen=True)
class Tail:
    """f → constant + first/iω. `noise` is the scatter of the values about that, and `frequency` where it was fitted."""

    constant: float
    first: float
    noise: float
    frequency: float


def _omega(indices: Array, beta: float) -> Array:
    return (2 * indices + 1) * np.pi / beta


def _even_fit(omega: Array, values: Array, terms: int) -> tuple[Array, Array]:
    """The limit of a + b/ω² + … at ω = ∞, and the residuals."""
    design = (omega.min() / omega[:, None]) ** (2 * np.arange(terms))
    coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
    return coefficients[0], values - design @ coefficients


def fit_tail(local: Array, beta: float) -> Tail:
    """From the upper half of a function's values on n = 0, 1, …"""
    omega = _omega(np.arange(len(local)), beta)[len(local) // 2 :]
    values = local[len(local) // 2 :]
    (constant, first), residuals = _even_fit(omega, np.column_stack([values.real, -omega * values.imag]), 2)
    noise = np.hypot(residuals[:, 0], residuals[:, 1] / omega)
    return Tail(float(constant), float(first), float(np.sqrt(np.mean(noise**2))), float(omega.mean()))


def scatter(values: Array) -> float:
    """The largest rms noise of any component, from second differences over the upper half of the frequencies."""
    bends = np.diff(values[len(values) // 2 :], 2, axis=0)
    return float(np.sqrt((abs(bends) ** 2).mean(0) / 6).max()) if len(bends) else 0.0


def on_regular_mesh(function: Function, count: int) -> Function:
    """A DLR function on n = 0 … count − 1. No sum of poles is constant, so the constant is taken out first."""
    if function.poles is None:
        return function
    omega = _omega(function.indices, function.beta)
    values = function.values.reshape(len(function.indices), -1)
    _, distinct = np.unique(abs(omega), return_index=True)
    top = distinct[-4:]
    constant, _ = _even_fit(abs(omega[top]), values[top].real, min(3, len(top)))
    weights = np.linalg.lstsq(1 / (1j * omega[:, None] - function.poles), values - constant, rcond=1e-15)[0]
    indices = np.arange(count)
    result = constant + 1 / (1j * _omega(indices, function.beta)[:, None] - function.poles) @ weights
    return replace(function, indices=indices, values=result.reshape(count, *function.values.shape[1:]), poles=None)
