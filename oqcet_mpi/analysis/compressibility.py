"""χ_c = −χ_q(ω = 0) for q → 0, with its error, and the values to compare it with."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from ..basics.arrays import Array
from ..basics.report import with_error
from ..equilibrium.exact import Ensemble
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import box
from ..results.run import RunResult
from ..results.stored import StoredResult, Window
from ..results.transform import transform
from ..spectra.spectrum import Spectrum, recurrence_time
from ..values.parity import PARITIES, Parity

WINDOWS = np.linspace(1, 0.5, 6)  # the shares of χ(t) over which the static value must hold still
SAME_Q = 1e-9
AGREEMENT = 0.1
SHORTEST_WAVE = 8  # in lattice spacings
RESOLVED = 3.0  # η times the recurrence time, above which a lattice's levels hardly show
NEARLY_RISEN = 0.8  # of the largest value of a ladder; the plateau is looked for from there on


class Static(NamedTuple):
    """−χ_q(0) and its error for some wave vectors. `floor` is what it becomes for η → 0."""

    value: Array
    error: Array
    floor: Array


def _plateau(ladder: Array, errors: Array) -> tuple[float, float]:
    """Where −χ_q(iη) first levels off as η falls, and how much it still moves there.

    That is at η ≪ Dq². Still lower, η resolves an undamped cluster's discrete levels, and χ moves again.
    """
    moves = abs(np.diff(ladder))
    without_spikes = scipy.ndimage.median_filter(ladder, size=3, mode="nearest")  # one rung may lie close to a level
    nearly_risen = np.argmax(ladder > NEARLY_RISEN * without_spikes.max())
    k = int(moves[: nearly_risen + 1].argmax())  # the steepest step on the way there
    while k + 1 < len(moves) and moves[k + 1] < moves[k]:
        k += 1
    value = ladder[k : k + 2].mean()
    drift = moves[max(k - 1, 0) : k + 2].mean()
    return float(value), float(np.hypot(drift, errors[k]))


def _level_shift(etas: Array, ladder: Array, recurrence: float) -> Array:
    """How far a finite lattice's ladder lies from the static value that its rungs above the level spacing point to."""
    low = max(int(np.count_nonzero(etas * recurrence > RESOLVED)) - 1, 1)
    # 1/χ is linear in η where the response is diffusive.
    slope = (1 / ladder[low - 1] - 1 / ladder[low]) / (etas[low - 1] - etas[low])
    inverse_at_zero = 1 / ladder[low] - slope * etas[low]
    return abs(ladder - 1 / inverse_at_zero)


def _from_ladder(spectrum: Spectrum) -> Static:
    """From the ladder of the infinite lattice, or else from that of the spectrum's own."""
    assert spectrum.static is not None
    etas, finite = spectrum.static
    if spectrum.bulk is not None:
        ladders = -spectrum.bulk[0].T
        errors = spectrum.bulk[1].T
    else:
        assert spectrum.model is not None
        ladders = -finite.T
        recurrences = recurrence_time(spectrum.model, spectrum.q)
        errors = np.array([_level_shift(etas, *pair) for pair in zip(ladders, recurrences, strict=True)])
    value, error = np.array([_plateau(*pair) for pair in zip(ladders, errors, strict=True)]).T
    return Static(value, error, ladders[:, -1])


def static_response(result: StoredResult, q: Array, length: float | None = None) -> Static:
    """From χ(iη) for a direct result; otherwise from Blackman windows of several lengths."""
    if not isinstance(result, RunResult):
        return _from_ladder(result.spectrum(q))
    spectrum = result.spectrum(q, Window(length=length), omega=np.zeros(1))
    value = -spectrum.chi[0].real
    chi = result.after_kick(q)
    counts = np.maximum(np.searchsorted(result.time, WINDOWS * (spectrum.length or 0) * (1 + 1e-9)), 2)
    shorter = np.array([-transform(result.time[:count], chi[:count], np.zeros(1))[0].real for count in counts])
    noise = 0 if spectrum.error is None else spectrum.error[0].real
    return Static(value, np.hypot(abs(shorter - value).max(0), noise), value)


def is_long(numbers: Array | float) -> Array:
    """Whether waves of these wave numbers may stand for q → 0."""
    return np.less(numbers, 2 * np.pi / SHORTEST_WAVE + SAME_Q)


def long_wavelength_limit(numbers: Array, values: Array, errors: Array) -> tuple[float, float]:
    """The best of the static values at these wave numbers, with its drift in q added to its error.

    The drift is the change to the next larger |q|, extended in a straight line down to zero if that makes it larger.
    It is at least the difference from any longer wave, beyond that wave's error.
    """
    if not len(numbers):
        return math.nan, math.nan
    totals = []
    for q, value, error in zip(numbers, values, errors, strict=True):
        above, below = np.flatnonzero(numbers > q + SAME_Q), np.flatnonzero(numbers < q - SAME_Q)
        drift = 0.0
        if len(above) or len(below):
            other = above[numbers[above].argmin()] if len(above) else below[numbers[below].argmax()]
            drift = abs(values[other] - value) * max(q / abs(numbers[other] - q), 1)
        drift = (abs(values[below] - value) - errors[below]).max(initial=drift)
        totals.append(np.hypot(error, drift))
    best = int(np.argmin(totals))
    return float(values[best]), float(totals[best])


def disagreement(
    name: str, value: float, error: float, other: float, other_error: float, source: str
) -> tuple[str, ...]:
    """A warning if a static response misses that of the equilibrium's `source` by over a tenth, beyond both errors."""
    if not abs(value - other) > AGREEMENT * abs(other) + math.hypot(*np.nan_to_num([error, other_error])):
        return ()
    return (
        f"{name} = {with_error(value, error)} differs by {abs(value / other - 1):.0%} from the {source} value, "
        f"{with_error(other, other_error)}. The approximation is poor here, and so is any D that follows from it.",
    )


def _measured_limits(state: Equilibrium, parity: Parity) -> list[tuple[float, float] | None]:
    """The equilibrium solver's −χ_q(0) with its error, for q → 0 and at (π, π), where it has them."""
    name = parity.susceptibility
    table = "static_chi" if parity.even else "static_spin_chi"
    uniform = (float(state.measured[name]), float(state.errors.get(name, 0))) if name in state.measured else None
    if table not in state.measured or any(side % 2 for side in state.measured[table].shape):
        return [uniform, None]
    corner = tuple(side // 2 for side in state.measured[table].shape)
    return [
        uniform,
        (-float(state.measured[table][corner]), float(state.errors[table][corner]) if state.errors else 0.0),
    ]


def static_check(spectrum: Spectrum, state: Equilibrium) -> tuple[list[str], tuple[str, ...]]:
    """Lines that set a torus's static response beside the equilibrium solver's, and warnings where they differ."""
    if spectrum.static_limits is None:
        return [], ()
    lines = []
    warnings = tuple[str, ...]()
    solver = solver_name(state)
    theirs = _measured_limits(state, PARITIES[spectrum.channel])
    for place, (value, error), other in zip(("for q → 0", "at (π, π)"), spectrum.static_limits, theirs, strict=True):
        lines.append(f"−χ_q(0) {place}: {with_error(value, error)}")
        if other is not None:
            lines[-1] += f", beside the {solver} value {with_error(*other)}"
            warnings += disagreement(f"−χ_q(0) {place}", value, error, *other, solver)
    return lines, warnings


def solver_name(state: Equilibrium) -> str:
    """Where the equilibrium's own static responses come from."""
    return "Monte Carlo" if state.bins else "first-order" if state.errors else "exact"


def comparisons(result: StoredResult) -> dict[str, float]:
    """The uniform static response at the result's density: of the solver, an atom, and the cluster in isolation."""
    state, shape = result.equilibrium, result.config.clusters.shape
    name = PARITIES[result.config.probe.channel].susceptibility
    model = replace(result.config.model, density=state.density, mu=None)

    def isolated(positions: Sequence[tuple[int, int]]) -> float:
        return getattr(Ensemble(model, tuple(positions)), name)()

    return {
        "monte_carlo": float(state.measured.get(name, np.nan)),
        "monte_carlo_error": float(state.errors.get(name, np.nan)),
        "atomic": isolated([(0, 0)]),
        "isolated_cluster": np.nan if shape == "none" or result.config.clusters.is_torus else isolated(box(shape)),
    }
