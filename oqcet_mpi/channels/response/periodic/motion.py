"""From the relaxation of a torus to the memory kernel S that drives X and d on the plane."""

from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array, Pair
from ....torus.hubbard import Hubbard
from ....typicality.averaging import ThermalState
from ....typicality.correlators import Correlators
from ....typicality.plane import Plane, carried
from .relaxation import Release, releases


class Motion(NamedTuple):
    """The matrices a_Q and their `free` motion on the lattice, each with shape (..., Q, rows, B).

    The rows are X at the held offsets and, for charge, d. The columns are the operators B that were released.
    """

    a: Array
    free: Array


def between_sectors(state: ThermalState, sign: int) -> Correlators:
    """The part of δ⟨O⟩ that comes from weight moving between the sectors, with the B along a first axis.

    It is β times the covariance of the sectors' own ⟨B⟩ and ⟨O⟩, and never decays.
    """
    system, weights = state.ensemble.system, state.weights
    changes = state.correlators
    if sign > 0:  # what is odd in spin cancels between mirror images, so its mean is zero
        changes = changes.through(lambda means: means - np.tensordot(weights, means, 1))
    B = np.array([release.mean(system.torus, changes) for release in releases(system.torus, sign)])
    return changes.through(lambda values: np.tensordot(weights * B, values, 1) / system.temperature)


def motion_of(system: Hubbard, sign: int, X0: Array, changes: Correlators) -> Motion:
    """Transform the changes, whose last front axis is B, to the torus's momenta. `X0` is at the held offsets.

    With a(Δ) = Σ_r e^{−iQ·r} δX(r, r + Δ), the hopping and Hartree's term give

        free(Δ) = i Σ_u h_u [e^{iQ·u} a(Δ − u) − a(Δ + u)] ± iU (1 − e^{iQ·Δ}) X0(Δ) a(0),

    where h_u is minus the hop's amplitude. d has no free motion.
    """
    torus, Q = system.torus, system.torus.momenta
    waves = np.exp(-1j * Q @ torus.positions.T)

    def transformed(on_sites: Array) -> Array:
        """From shape (..., B, sites) to (..., Q, B)."""
        return waves @ on_sites.swapaxes(-1, -2)

    def rows_at(offsets: Array) -> Array:
        return np.stack([transformed(changes.at(torus, offset)) for offset in offsets], axis=-2)

    a = rows_at(torus.held)
    hartree = 1j * sign * system.U * (1 - np.exp(1j * Q @ torus.held.T)) * X0
    free = hartree[..., None] * a[..., :1, :]
    for offset, amplitude in system.hops:
        first_end_moves = np.exp(1j * Q @ offset)[:, None, None] * rows_at(torus.held - offset)
        second_end_moves = rows_at(torus.held + offset)
        free -= 1j * amplitude * (first_end_moves - second_end_moves)
    if sign < 0:
        return Motion(a, free)
    d = transformed(changes.d)[..., None, :]
    return Motion(np.concatenate([a, d], axis=-2), np.concatenate([free, np.zeros_like(d)], axis=-2))


def own_X(system: Hubbard, sign: int, free: Array, offset: Pair) -> float:
    """The torus's equilibrium X on one of its hops u, from the `free` motion at t = 0.

    Once B = −Im X(0, u) is released, the density of one spin moves by −i⟨[n_r, B]⟩, which is X(u) at r = 0 and −X(u)
    at r = u. That holds for charge and for spin.
    """
    column = releases(system.torus, sign).index(Release(offset, weight=1j))
    pattern = 1 - np.exp(-1j * system.torus.momenta @ offset)
    return float(np.vdot(pattern, free[:, 0, column]).real / np.vdot(pattern, pattern).real)


def kernel_on_plane(system: Hubbard, sign: int, series: Array) -> Plane:
    """Carry the kernel from `series`[Q, i, j, ...] to the plane, and let it conserve charge and energy exactly.

    Rounding would otherwise spoil q → 0. The density has no memory, so its row is zero. For the energy,
    U S(d) + 2 Σ_u h_u S(u) must vanish at Q = 0, and d's row at R = 0 takes up what it misses that by.
    """
    torus = system.torus
    offsets = np.vstack([torus.held, (0, 0)]) if sign > 0 else torus.held
    plane = carried(torus, torus.momenta, offsets, series)
    plane.values[:, 0] = 0
    if sign > 0:
        uniform = plane.values.sum(0)
        row_of = {(x, y): row for row, (x, y) in enumerate(torus.held.tolist())}
        kinetic = sum(-2 * amplitude * uniform[row_of[offset]] for offset, amplitude in system.hops)
        plane.values[plane.origin, -1] -= uniform[-1] + kinetic / system.U
    return plane
