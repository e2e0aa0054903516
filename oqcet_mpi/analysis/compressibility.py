"""χ_c = −χ_q(ω = 0) for q → 0, with its error, and the values to compare it with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..channel import CHANNELS
from ..equilibrium.exact import Ensemble
from ..lattice.shapes import box
from .result import Result
from .spectra import transform

WINDOWS = np.linspace(1, 0.5, 6)  # the shares of χ(t) over which the static value must hold still
SAME_Q = 1e-9


class Static(NamedTuple):
    """−χ_q(0) and its error for some wave vectors. `floor` is what it becomes for η → 0."""

    value: Array
    error: Array
    floor: Array


def _plateau(ladder: Array) -> tuple[float, float]:
    """Where −χ_q(iη) first levels off as η falls, and how much it still moves there.

    That is at η ≪ Dq². Still lower, η resolves a large cluster's discrete levels, and χ moves again.
    """
    moves = abs(np.diff(ladder))
    k = int(moves[: np.argmax(ladder > 0.8 * ladder.max()) + 1].argmax())
    while k + 1 < len(moves) and moves[k + 1] < moves[k]:
        k += 1
    return float(ladder[k : k + 2].mean()), float(moves[max(k - 1, 0) : k + 2].mean())


def static_response(result: Result, q: Array, length: float | None = None) -> Static:
    """From χ(iη) for a direct result; otherwise from Blackman windows of several lengths."""
    spectrum = result.spectrum(q=q) if result.is_direct else result.spectrum(q=q, length=length, omega=np.zeros(1))
    if spectrum.static is not None:
        value, error = np.array([_plateau(ladder) for ladder in -spectrum.static[1].T]).T
        return Static(value, error, -spectrum.static[1][-1])
    value, chi = -spectrum.chi[0].real, result.after_kick(q)
    counts = np.maximum(np.searchsorted(result.time, WINDOWS * (spectrum.length or 0) * (1 + 1e-9)), 2)
    shorter = np.array([-transform(result.time[:count], chi[:count], np.zeros(1))[0].real for count in counts])
    noise = 0 if spectrum.error is None else spectrum.error[0].real
    return Static(value, np.hypot(abs(shorter - value).max(0), noise), value)


def long_wavelength_limit(numbers: Array, values: Array, errors: Array) -> tuple[float, float]:
    """The best of the static values at these wave numbers, with its drift in q added to its error.

    The drift is the change to the next larger |q|, scaled like q² down to zero if that makes it larger.
    """
    totals = []
    for q, value, error in zip(numbers, values, errors, strict=True):
        above, below = np.flatnonzero(numbers > q + SAME_Q), np.flatnonzero(numbers < q - SAME_Q)
        drift = 0.0
        if len(above) or len(below):
            other = above[numbers[above].argmin()] if len(above) else below[numbers[below].argmax()]
            drift = abs(values[other] - value) * max(q**2 / abs(numbers[other] ** 2 - q**2), 1)
        totals.append(np.hypot(error, drift))
    best = int(np.argmin(totals))
    return float(values[best]), float(totals[best])


def comparisons(result: Result) -> dict[str, float]:
    """The uniform static response at the result's density: of the solver, an atom, and the cluster in isolation."""
    state, shape = result.equilibrium, result.config.clusters.shape
    name = CHANNELS[result.config.probe.channel].susceptibility
    model = replace(result.config.model, density=state.density, mu=None)

    def isolated(positions: Sequence[tuple[int, int]]) -> float:
        return getattr(Ensemble(model, tuple(positions)), name)()

    return {
        "monte_carlo": float(state.measured.get(name, np.nan)),
        "monte_carlo_error": float(state.errors.get(name, np.nan)),
        "atomic": isolated([(0, 0)]),
        "isolated_cluster": np.nan if shape == "none" else isolated(box(shape)),
    }
