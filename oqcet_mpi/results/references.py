"""The bubble, RPA and time-dependent Hartree-Fock, to compare with.

The bubble and RPA use the free gas at the state's density. Hartree-Fock is RPA with the state's own n_k.
"""

from dataclasses import replace

import numpy as np
import scipy

from ..basics.arrays import Array
from ..equilibrium.simple import free_equilibrium
from ..equilibrium.state import Equilibrium
from ..lattice.zone import irreducible
from ..values.model import Model

PHASE_STEP = 0.15  # radians of the fastest oscillation between two points of the integral equation
CHUNK = 1 << 18  # numbers in one temporary array


def _pairs(model: Model, occupations: Array, q: Array) -> tuple[Array, Array]:
    """ε_{k+q} − ε_k, and n_k − n_{k+q} for each set of `occupations`, with all k along the last axis."""
    energies = model.dispersion()
    shift = (-q[0], -q[1])
    changes = occupations - np.roll(occupations, shift, (-2, -1))
    return (np.roll(energies, shift, (0, 1)) - energies).ravel(), changes.reshape(len(occupations), -1)


def bubble_in_time(model: Model, occupations: Array, q: Array, time: Array) -> Array:
    """χ0_q(t) = −(2/N) Σ_k (n_k − n_{k+q}) sin((ε_{k+q} − ε_k) t), with shape (times, wave vectors, occupations).

    The sum over k becomes one over as many Chebyshev nodes as the longest time needs.
    """
    width = model.bandwidth or 1.0
    count = int(width * time[-1] + 10 * np.cbrt(width * time[-1])) // 2 + 8
    moments = np.zeros((count, len(q), len(occupations)))
    for k, point in enumerate(q):
        gaps, changes = _pairs(model, occupations, point)
        # The sine needs only the odd polynomials, which obey T_{m+2} = (4x² − 2) T_m − T_{m−2}, with T_{−1} = T_1 = x.
        x = gaps / width
        factor = 4 * x**2 - 2
        before = now = x
        for odd in range(count):
            moments[odd, k] = changes @ now
            after = factor * now - before
            before, now = now, after
    weights = -2 * scipy.fft.dct(moments, 4, axis=0) / (count * model.sites)
    nodes = width * np.cos(np.pi * (2 * np.arange(count) + 1) / (4 * count))
    parts = np.array_split(time, 1 + len(time) * count // CHUNK)
    return np.concatenate([np.tensordot(np.sin(np.outer(part, nodes)), weights, 1) for part in parts])


def _bubble(model: Model, occupations: Array, q: Array, z: Array) -> Array:
    """χ0_q(z), with shape (z, occupations). Inversion pairs each gap with its negative."""
    gaps, changes = _pairs(model, occupations, q)
    squares = gaps[gaps > 0] ** 2
    weights = (changes * gaps)[:, gaps > 0].T
    parts = np.array_split(z, 1 + len(z) * len(squares) // CHUNK)
    return 4 / model.sites * np.vstack([np.reciprocal(part[:, None] ** 2 - squares) @ weights for part in parts])


def _screened(bare: Array, U: float, step: float) -> Array:
    """χ = χ0 + (U/2) χ0 ∗ χ by the trapezoid rule, which is a recursive filter because χ0(0) = 0."""
    return scipy.signal.lfilter([1.0], np.concatenate([[1.0], -U / 2 * step * bare[1:]]), bare)


def _occupations(model: Model, equilibrium: Equilibrium) -> Array:
    free = free_equilibrium(replace(model, density=equilibrium.density, mu=None))
    return np.array([free.occupations(), equilibrium.occupations()])


def references_in_time(
    model: Model, equilibrium: Equilibrium, q: Array, time: Array, sign: int = 1
) -> dict[str, Array]:
    """χ_q(t) of "bubble", "rpa" and "hartree_fock" in the channel of this `sign`, each of shape (times, q)."""
    distinct, places = irreducible(q, model.size, equilibrium.isotropic)
    split = int(np.ceil(time[1] * (model.bandwidth + abs(model.U) / 2) / PHASE_STEP)) or 1
    U = sign * model.U
    fine = np.linspace(0, time[-1], 2 * split * (len(time) - 1) + 1)
    bubbles = bubble_in_time(model, _occupations(model, equilibrium), distinct, fine)

    def screened(bare: Array) -> Array:
        return (4 * _screened(bare, U, fine[1])[::2] - _screened(bare[::2], U, fine[2]))[::split] / 3

    rpa, own = np.moveaxis(np.apply_along_axis(screened, 0, bubbles)[:, places], -1, 0)
    return {"bubble": bubbles[:: 2 * split, places, 0], "rpa": rpa, "hartree_fock": own}


def references_in_frequency(
    model: Model, equilibrium: Equilibrium, q: Array, z: Array, sign: int = 1
) -> dict[str, Array]:
    """The same at complex frequencies. RPA is χ0/(1 ∓ Uχ0/2), as χ0 sums both spins."""
    (distinct, places) = irreducible(q, model.size, equilibrium.isotropic)
    occupations = _occupations(model, equilibrium)
    free, own = np.array([_bubble(model, occupations, point, z) for point in distinct])[places].T
    return {
        "bubble": free,
        "rpa": free / (1 - sign * model.U * free / 2),
        "hartree_fock": own / (1 - sign * model.U * own / 2),
    }
