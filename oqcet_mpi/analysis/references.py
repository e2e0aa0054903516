"""The bubble, RPA and time-dependent Hartree-Fock, to compare with.

The bubble and RPA use the free gas at the state's density. Hartree-Fock is RPA with the state's own n_k.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from ..arrays import Array
from ..direct.propagators import bubble
from ..equilibrium.simple import free_equilibrium
from ..equilibrium.state import Equilibrium
from ..lattice.zone import irreducible
from ..model import Model

PHASE_STEP = 0.15  # radians of the fastest oscillation between two points of the integral equation


def bubble_in_time(model: Model, occupations: Array, q: Array, time: Array) -> Array:
    """χ0_q(t) = −(2/N) Σ_k (n_k − n_{k+q}) sin((ε_{k+q} − ε_k) t)."""
    energies, shift = model.dispersion(), (-q[0], -q[1])
    gaps = np.roll(energies, shift, (0, 1)) - energies
    along_x, along_y = (np.exp(1j * np.outer(time, part)) for part in (gaps[:, 0], gaps[0] - gaps[0, 0]))
    return -2 * ((along_x @ (occupations - np.roll(occupations, shift, (0, 1)))) * along_y).sum(1).imag / model.sites


def _screened(bare: Array, U: float, step: float) -> Array:
    """χ = χ0 + (U/2) χ0 ∗ χ by the trapezoid rule, which is a recursive filter because χ0(0) = 0."""
    return lfilter([1.0], np.concatenate([[1.0], -U / 2 * step * bare[1:]]), bare)


def _occupations(model: Model, equilibrium: Equilibrium) -> tuple[Array, Array]:
    free = free_equilibrium(replace(model, density=equilibrium.density, mu=None))
    return free.occupations(), equilibrium.occupations()


def references_in_time(model: Model, equilibrium: Equilibrium, q: Array, time: Array) -> dict[str, Array]:
    """χ_q(t) of "bubble", "rpa" and "hartree_fock", each of shape (times, wave vectors)."""
    distinct, places = irreducible(q, model.size, equilibrium.isotropic)
    split = int(np.ceil(time[1] * (8 * model.hopping + abs(model.U) / 2) / PHASE_STEP)) or 1
    fine = np.linspace(0, time[-1], 2 * split * (len(time) - 1) + 1)
    curves: dict[str, list[Array]] = {"bubble": [], "rpa": [], "hartree_fock": []}
    for name, occupations in zip(("rpa", "hartree_fock"), _occupations(model, equilibrium), strict=True):
        for point in distinct:
            bare = bubble_in_time(model, occupations, point, fine)
            extrapolated = 4 * _screened(bare, model.U, fine[1])[::2] - _screened(bare[::2], model.U, fine[2])
            curves[name].append(extrapolated[::split] / 3)
            if name == "rpa":
                curves["bubble"].append(bare[:: 2 * split])
    return {name: np.array(rows)[places].T for name, rows in curves.items()}


def references_in_frequency(model: Model, equilibrium: Equilibrium, q: Array, z: Array) -> dict[str, Array]:
    """The same at complex frequencies. RPA is χ0/(1 − Uχ0/2), as χ0 sums both spins."""
    distinct, places = irreducible(q, model.size, equilibrium.isotropic)
    free, own = (
        np.array([bubble(model, occupations, point, z) for point in distinct])[places].T
        for occupations in _occupations(model, equilibrium)
    )
    return {"bubble": free, "rpa": free / (1 - model.U * free / 2), "hartree_fock": own / (1 - model.U * own / 2)}
