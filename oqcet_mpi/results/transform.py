"""From χ_q(t) to χ_q(ω), and the checks that a spectrum should pass."""

import numpy as np

from ..basics.arrays import Array
from ..equilibrium.state import Equilibrium
from ..spectra.spectrum import Spectrum, recurrence_time, responding, worst_of
from ..values.model import Model

GROWTH = 1.25
LONGEST_RISE = 20.0  # in radians of the fastest particle-hole pair; the free gas peaks at about 2
SLOPE_STENCIL = np.array([-25, 48, -36, 16, -3]) / 12


def blackman(time: Array, length: float) -> Array:
    """The falling half of the window."""
    return 0.42 + 0.5 * np.cos(np.pi * time / length) + 0.08 * np.cos(2 * np.pi * time / length)


def paper_broadening(model: Model, q: Array, eta_max: float) -> Array:
    """η(q) = η_max min(√|q|, 1)."""
    return eta_max * np.minimum(np.linalg.norm(model.wave_vectors(q), axis=-1) ** 0.5, 1)


def initial_slope(time: Array, values: Array) -> Array:
    """The derivative at t = 0, to fourth order if there are enough samples."""
    stencil = SLOPE_STENCIL if len(time) >= len(SLOPE_STENCIL) else np.array([-1.0, 1.0])
    return stencil @ values[: len(stencil)] / time[1]


def transform(time: Array, chi: Array, omega: Array, eta: Array | float | None = None) -> Array:
    """χ(ω) = ∫ χ(t) e^{iωt} W(t) dt over evenly spaced times from 0, for χ of shape (times, wave vectors).

    W is e^{−ηt}, or Blackman's if η is None. The trapezoid rule gets its end correction at t = 0, which
    makes it fourth order.
    """
    window = blackman(time, time[-1])[:, None] if eta is None else np.exp(-np.outer(time, eta))
    weighted = chi * window * time[1]
    correction = time[1] / 12 * (initial_slope(time, weighted) + 1j * np.outer(omega, weighted[0]))
    weighted[[0, -1]] /= 2
    for part in np.array_split(np.arange(len(omega)), 1 + len(omega) * len(time) // 2**22):
        angles = np.outer(omega[part], time)
        correction[part] += np.cos(angles) @ weighted + 1j * (np.sin(angles) @ weighted)
    return correction


def growth_warnings(model: Model, time: Array, q: Array, chi: Array) -> tuple[str, ...]:
    """Compares the rest of χ(t) with its beginning: the first third, and at least the whole of its first peak."""
    size = abs(chi)
    highest = np.maximum.accumulate(size)
    past_peak = (size < highest / 2) | (np.outer(time, model.pair_band_edge(model.wave_vectors(q))) > LONGEST_RISE)
    first_peak = np.where(past_peak.any(0), past_peak.argmax(0), len(time) - 1)
    early = highest[np.maximum(first_peak, len(time) // 3), np.arange(len(q))]
    ratios = highest[-1] / np.maximum(early, 1e-300)
    if not (bad := responding(q, chi) & (ratios > GROWTH)).any():
        return ()
    place, ratio = worst_of(q, bad, ratios)
    return (
        f"the response grows: at {place} it becomes {ratio:.2g} times as large as in the first third of the "
        f"time up to t = {time[-1]:g}. Use only the early times, with --length.",
    )


def response_warnings(model: Model, time: Array, q: Array, chi: Array, eta: Array | None) -> tuple[str, ...]:
    """What is doubtful about χ(t) over these times, as weighted by the broadening η."""
    warnings = list(growth_warnings(model, time, q, chi))
    live = responding(q, chi)
    size = abs(chi)
    late = size[-max(len(time) // 3, 1) :].max(0)
    recurrence = recurrence_time(model, q)
    decay = np.zeros(len(q)) if eta is None else eta
    if (bad := live & (time[-1] > recurrence)).any():
        place, early_echo = worst_of(q, bad, -recurrence)
        warnings.append(
            f"t = {time[-1]:g} is past the lattice's recurrence, which for {place} comes at t = {-early_echo:.3g}. "
            "Use a larger lattice or a shorter window."
        )
    left = np.exp(-decay * time[-1]) * late / np.maximum(size.max(0), 1e-300)
    if eta is not None and (bad := live & (left > 0.02)).any():
        place, share = worst_of(q, bad, left)
        warnings.append(
            f"at {place} the broadened response ends at {share:.0%} of its peak, so the spectrum rings. "
            "Use a larger η or a longer run."
        )
    return tuple(warnings)


def exact_slope(model: Model, equilibrium: Equilibrium, q: Array) -> Array:
    """The f-sum rule: dχ_q/dt at 0 is −4 Σ_u t_u X0(u)(1 − cos q·u), and so is (2/π) ∫ ω Im χ_q dω.

    The sum is over all hops u. It is the same for charge and spin.
    """
    waves = model.wave_vectors(q)
    slope = np.zeros(len(q))
    for offset, amplitude in model.hops:
        slope -= 4 * amplitude * equilibrium.X[tuple(np.mod(offset, model.size))] * (1 - np.cos(waves @ offset))
    return slope


def sum_rule_line(spectrum: Spectrum, model: Model, equilibrium: Equilibrium, slope: Array | None = None) -> str:
    """How much of the f-sum rule the frequency grid holds, and how well the measured `slope` meets it."""
    exact = exact_slope(model, equilibrium, spectrum.q)
    live = abs(exact) > 1e-14
    positive = spectrum.omega >= 0
    if not live.any() or positive.sum() < 2:
        return "f-sum rule: nothing to compare"
    omega = spectrum.omega[positive]
    weights = np.zeros(len(positive))
    weights[positive] = omega * np.convolve(np.diff(omega), [0.5, 0.5])  # of the trapezoid rule
    moment = (weights @ spectrum.chi).imag[live]
    held = 2 / np.pi * moment / exact[live]
    span = " to ".join(dict.fromkeys(f"{value:.4f}" for value in (held.min(), held.max())))
    line = f"f-sum rule: ω from {omega[0]:g} to {omega[-1]:g} holds {span} of it"
    return line if slope is None else f"{line}; dχ/dt at 0 misses it by {abs(slope[live] / exact[live] - 1).max():.1e}"
