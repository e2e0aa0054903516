"""The state to first order in βU, for models in which Monte Carlo would see too few vertices."""

import math
from dataclasses import replace

import numpy as np

from ..values.model import Model
from .occupancies import carry_d
from .simple import free_equilibrium
from .state import Equilibrium

# Below this |U|/T the expansion's error, a share βU of d − n²/4, is less than the noise of the default statistics.
WEAK_COUPLING = 0.05
LONGEST_SIDE, TIME_NODES = 128, 96


def is_weak(model: Model) -> bool:
    return abs(model.U) < WEAK_COUPLING * model.temperature


def _bubble_means(model: Model, level: float) -> tuple[float, float]:
    """The means over τ of Σ_r C(r, τ) and of Σ_r C(r, τ)², where C = ⟨δn_r(τ) δn_0⟩ for one spin of the free gas."""
    size = (min(model.size[0], LONGEST_SIDE), min(model.size[1], LONGEST_SIDE))
    xi = (replace(model, size=size).dispersion() - level) / model.temperature
    nodes, weights = np.polynomial.legendre.leggauss(TIME_NODES)
    G = np.fft.ifft2(np.exp(-(nodes[:, None, None] + 1) / 2 * xi - np.logaddexp(0, -xi))).real
    C = G * G[::-1]
    return float(weights @ C.sum((1, 2)) / 2), float(weights @ (C**2).sum((1, 2)) / 2)


def weak_equilibrium(model: Model) -> Equilibrium:
    """Hartree's X, and d = n² − βU ⟨Σ_r C²⟩. That term is summed as in an atom, which makes d exact for J = 0."""
    state = free_equilibrium(model)
    n = state.density / 2
    beta = 1 / model.temperature
    if not model.U or not 0 < n < 1:
        return state
    bubble, squares = _bubble_means(model, state.mu - model.U * n)
    coupling = beta * model.U * min(squares / max((n * (1 - n)) ** 2, 1e-300), 1)
    d = carry_d(0.5 / (1 + math.exp(coupling / 2)), 0.5, n)
    order = abs(beta * model.U)
    measured = {
        "compressibility": np.array(2 * beta * bubble / (1 + beta * model.U * bubble)),
        "spin_susceptibility": np.array(2 * beta * bubble / (1 - beta * model.U * bubble)),
    }
    # The errors are the size of the next order.
    density_error = 0.0 if model.mu is None else order**2 * n * (1 - n)
    errors = {name: order * value for name, value in measured.items()}
    errors |= {"X": order**2 * abs(state.X), "d": np.array(order * abs(d - n**2) + n * density_error)}
    errors |= {"density": np.array(density_error)}
    note = f"|U|/T = {order:.2g} is too small for Monte Carlo, so this is the expansion to first order in it, "
    note += "and equilibrium.size, seed, chains, target_error, max_sweeps and max_seconds are unused"
    return replace(state, d=d, measured=measured, errors=errors, notes=(note,))
