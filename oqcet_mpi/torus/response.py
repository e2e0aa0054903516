"""From the relaxation of a torus to the kernel S that drives X and d on the plane."""

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import RunFailed
from .averaging import Thermal
from .geometry import Torus
from .memory_kernel import MemoryKernel
from .plane import Plane, carried
from .release import released_means
from .space import Hubbard
from .weighing import unpacked


def between_sectors(thermal: Thermal, sign: int) -> Array:
    """β times the covariance of the sectors' own ⟨B⟩ and ⟨O⟩, with shape (1 + replicates, B, N + 1, N).

    Those that are odd in spin cancel between mirror images, so their mean is zero.
    """
    system, covariances = thermal.ensembles[0].system, []
    for ensemble, mu, means in zip(thermal.ensembles, thermal.mus, thermal.means, strict=True):
        weights = ensemble.weights(mu)
        changes = means - np.tensordot(weights, means, 1) * (sign > 0)
        covariances.append(np.tensordot(weights * released_means(system.torus, sign, changes).T, changes, 1))
    return np.array(covariances) / system.temperature


def _amplitudes(torus: Torus, packed: Array, offsets: Array) -> Array:
    """Σ_r e^{−iQ·r} δX(r, r + Δ), with shape (..., Q, offsets, B), from packed values with shape (..., B, N + 1, N)."""
    waves = np.exp(-1j * torus.momenta @ torus.positions.T)
    return np.moveaxis(waves @ torus.along(unpacked(packed), offsets), -3, -1)


def relaxation(system: Hubbard, sign: int, X0: Array, packed: Array) -> tuple[Array, Array]:
    """The matrices a_Q and their free motion on the lattice, with shape (..., Q, rows, B). `X0` is at the held offsets.

    free(Δ) = i Σ_u h_u [e^{iQ·u} a(Δ − u) − a(Δ + u)] ± iU (1 − e^{iQ·Δ}) X0(Δ) a(0), and d has none.
    """
    torus, Q = system.torus, system.torus.momenta
    near = np.indices((5, 5)).reshape(2, -1).T - 2
    everything = _amplitudes(torus, packed, near)

    def at(offsets: Array) -> Array:
        return everything[..., (offsets + 2) @ [5, 1], :]

    a = at(torus.held)
    free = 1j * sign * system.U * ((1 - np.exp(1j * Q @ torus.held.T)) * X0)[..., None] * a[..., :1, :]
    for offset, amplitude in system.hops:
        free -= (
            1j
            * amplitude
            * (np.exp(1j * Q @ offset)[:, None, None] * at(torus.held - offset) - at(torus.held + offset))
        )
    if sign < 0:
        return a, free
    doubles = np.moveaxis(packed[..., -1, :] @ np.exp(-1j * torus.positions @ Q.T), -2, -1)[..., None, :]
    return np.concatenate([a, doubles], axis=-2), np.concatenate([free, 0 * doubles], axis=-2)


def own_X(system: Hubbard, free: Array) -> dict[Pair, Array]:
    """The torus's equilibrium X on each of its hops u, from the `free` motion at t = 0 with shape (..., Q, rows, B).

    Once B = Im X(0, u) is released, the density of one spin moves by −i⟨[n_r, B]⟩, which is X(u) at r = 0 and −X(u)
    at r = u. That holds for charge and for spin.
    """
    torus, hopping = system.torus, dict(system.hops)
    values = {}
    for number, offset in enumerate(torus.held[1::2]):
        if (key := (int(offset[0]), int(offset[1]))) in hopping:
            pattern = 1 - np.exp(-1j * torus.momenta @ offset)
            imaginary_part = 2 + 2 * number  # the column of that B
            values[key] = (free[..., 0, imaginary_part] @ pattern.conj()).real / np.vdot(pattern, pattern).real
    return values


def kernel_on_plane(system: Hubbard, sign: int, series: Array) -> Plane:
    """From `series`[Q, i, j, ...]. Rounding must break no conservation law, or q → 0 would go wrong."""
    torus = system.torus
    plane = carried(torus, torus.momenta, np.vstack([torus.held, *[(0, 0)] * (sign > 0)]), series)
    plane.values[:, 0] = 0
    if sign > 0:
        uniform = plane.values.sum(0)
        rows = (int((torus.held == offset).all(1).argmax()) for offset, _ in system.hops)
        kinetic = sum(-2 * amplitude * uniform[row] for row, (_, amplitude) in zip(rows, system.hops, strict=True))
        plane.values[plane.origin, -1] -= uniform[-1] + kinetic / system.U
    return plane


def memory_series(times: Array, a: Array, free: Array, memory_times: tuple[float, ...], rough: bool) -> Array:
    """With shape (memory times, Q, i, j, terms), from matrices with shape (times, Q, i, B)."""
    try:
        memory = MemoryKernel(times, a, free, max(memory_times), rough)
    except np.linalg.LinAlgError:
        memory = None
    if memory is None or not np.isfinite(memory.values).all():
        raise RunFailed(
            "the torus does not respond to every perturbation, so it has no memory kernel. "
            "Raise model.temperature or clusters.vectors, or use an open cluster."
        )
    return np.moveaxis(np.array([memory.series(each) for each in memory_times]), 1, -1)
