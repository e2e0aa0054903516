"""What is doubtful about a spectrum that was found without time stepping, where no run can be seen to diverge."""

import math

import numpy as np

from ...basics.arrays import Array
from ...lattice.zone import requested_points
from ...spectra.spectrum import ECHO, SURVEYED, recurrence_time
from ...values.model import Model
from ...values.settings import SpectrumSettings

SLOWEST = 0.1  # as a share of η; what happens at lower rates hardly changes the spectrum


def resolution_warnings(model: Model, settings: SpectrumSettings, far_rate: float | None = None) -> tuple[str, ...]:
    """η must hide the lattice's discrete levels, and the spacing of frequencies that the user did not choose.

    A closure with a `far_rate` broadens by so much itself, and has no sharp lines for the frequencies to miss.
    """
    eta = settings.eta
    omega = settings.frequencies(model)
    levels = -math.log(ECHO) / recurrence_time(model, requested_points(settings.q, model.size)).min()
    spacing = omega[1] - omega[0] if settings.omega is None and far_rate is None else 0
    width = eta + max(far_rate or 0, 0)
    if width >= max(levels, spacing):
        return ()
    problems, others = [], []
    if width < levels:
        problems.append(
            f"the {model.size[0]}×{model.size[1]} lattice is too coarse for spectrum.eta = {eta:g}: "
            "its discrete levels will show"
        )
        others.append(f"sides {1.05 * levels / max(width, 1e-3 * levels):.2g} times as long")
    if eta < spacing:
        problems.append(f"the default frequencies are {spacing:.2g} apart, more than spectrum.eta = {eta:g}")
        others.append(f"spectrum.omega = {{ stop = {omega[-1]:g}, count = {math.ceil(omega[-1] / eta) + 1} }}")
    return (f"{', and '.join(problems)}. Use η ≥ {1.05 * max(levels, spacing):.2g}, or {' and '.join(others)}.",)


def growth_rates(static_eta: Array, static: Array, eta: float | None) -> Array:
    """For each q, about how fast its unstable mode grows, or 0. `static` is χ_q(iη), with shape (η, wave vectors).

    A mode that grows as e^{γt} is a pole at η = γ, below which χ_q(iη) is positive. An undamped cluster's discrete
    levels can do the same at very small η, so with the spectrum's `eta` given, far lower rates do not count.
    """
    onset = np.where(static > 1e-12, static_eta[:, None], 0).max(0)
    slowest = min(SLOWEST * (eta or 0), static_eta.max())
    return np.where(onset >= slowest, onset, 0)


def instability(channel: str, q: Array, rates: Array, asked: int, better: str) -> tuple[str, ...]:
    """The first so many of the q were `asked` for; the others were only looked at."""
    if not rates.any():
        return ()
    if count := np.count_nonzero(rates[:asked]):
        where = f"at {count} of the {asked} wave vectors asked for"
        worst = rates[:asked].argmax()
    else:
        where = f"at none of the wave vectors asked for, but on {SURVEYED}"
        worst = rates.argmax()
    return (
        f"the state is unstable to {channel} order: χ_q(iη) is positive {where}, up to η = {rates[worst]:.2g} at q = "
        f"{q[worst].tolist()}. Such a response grows, so it has no spectrum. Try a higher temperature, or {better}.",
    )
