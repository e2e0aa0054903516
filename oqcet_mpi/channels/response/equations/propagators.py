"""The lattice's free particle-hole propagator at one q, between nearby Δ."""

import math
from functools import lru_cache

import numpy as np

from ....basics.arrays import Array, Pair
from ....values.model import Model
from .row_sums import Columns, LatticeRows, Ring, sum_rows

BATCH = 128  # frequencies that share the first-level cache
ALIASING = 1e-11  # what fewer values of ky may change
STRIP_SHARE = 0.8  # of the distance of z from the pairs' band, that the gap may use up at a complex ky


@lru_cache(2)
def _dispersion(model: Model) -> Array:
    """Every q needs it, on the model's own lattice or on a finer one."""
    return model.dispersion()


def _shifted(values: Array, q: Array) -> Array:
    """f_{k−q}, also for a q between the lattice's own."""
    if np.issubdtype(q.dtype, np.integer):
        return np.roll(values, q, (0, 1))
    along_x, along_y = (np.exp(2j * np.pi * m * np.fft.fftfreq(side)) for m, side in zip(q, values.shape, strict=True))
    return np.fft.fft2(np.fft.ifft2(values) * np.outer(along_x, along_y)).real.copy()


def propagators(model: Model, occupations: Array, q: Array, z: Array, reach: Pair) -> tuple[Array, Array]:
    """g(Δ) = (1/N) Σ_k e^{ik·Δ} i/(z + ε_{k−q} − ε_k), and h(Δ), the same with the factor i(n_k − n_{k−q}).

    h is given for |Δ| ≤ reach, and g for twice that. Both are indexed [z, Δx, Δy], negative Δ from the end.
    """
    energies = _dispersion(model)
    gaps = _shifted(energies, q) - energies
    changes = occupations - _shifted(occupations, q)

    wave = 2 * np.pi * np.asarray(q) / model.size
    speed_x, speed_y = _speeds(model, wave)
    distance = np.maximum(z.imag, abs(z.real) - model.pair_band_edge(wave)).min()
    if speed_y > speed_x:  # the closed form serves the axis along which a pair gets farther
        stride = _stride(changes.T, distance, speed_x, reach[0])
        g, h = _sums(gaps[::stride].T, changes[::stride].T, z, reach[::-1])
        return g.swapaxes(1, 2), h.swapaxes(1, 2)
    stride = _stride(changes, distance, speed_y, reach[1])
    return _sums(gaps[:, ::stride], changes[:, ::stride], z, reach)


def _speeds(model: Model, wave: Array) -> Array:
    """Bounds on the derivatives of the gap by kx and by ky."""
    terms = [2 * abs(t * math.sin(wave @ offset / 2)) * np.abs(offset) for offset, t in model.hops]
    return np.sum([np.zeros(2), *terms], axis=0)


def _stride(changes: Array, distance: float, speed: float, reach: int) -> int:
    """How many ky one of them can stand for, where every z keeps this `distance` from the real band of the gaps.

    Such a pair cannot tell a long ring from a longer. It starts out as wide as the `changes` are, and falls off like
    e^{−κ|Δy|}, where speed × sinh κ is below the distance.
    """
    length = changes.shape[1]
    if distance <= 0:
        return 1
    kappa = math.asinh(STRIP_SHARE * distance / max(speed, ALIASING * distance))
    widths = abs(np.fft.rfft(changes, axis=1)).max(0) / length
    widths[0] = 1  # the plain numerator
    for stride in range(length // (4 * reach + 1), 1, -1):
        if length % stride == 0:
            to_the_image = np.maximum(length // stride - 2 * reach - np.arange(len(widths)), 0)
            if widths @ np.exp(-kappa * to_the_image) < ALIASING:
                return stride
    return 1


def _rows(gaps: Array, changes: Array, reach: int) -> LatticeRows:
    """From the gaps and the numerator on the grid [kx, ky] to their harmonics in kx."""
    length = len(gaps)
    u = np.exp(2j * np.pi * np.arange(length) / length) @ gaps / length
    if length <= 2:  # e^{i kx} is then e^{−i kx}, or even 1
        u *= (length - 1) / 2
    c = np.ascontiguousarray(np.fft.fft(changes.T) / length)
    one = np.zeros_like(c)
    one[:, 0] = 1
    return LatticeRows(gaps.mean(0), u, plain=Ring(one, abs(one), 2 * reach), weighted=Ring(c, abs(c), reach))


def _sums(gaps: Array, changes: Array, z: Array, reach: Pair) -> tuple[Array, Array]:
    """g and h, with the sum over the first axis in closed form."""
    reach_x, reach_y = reach
    rows = _rows(gaps, changes, reach_x)
    count = len(rows.levels)
    to_g = _over_ky(count, 2 * reach_y, factor=1j)
    to_h = _over_ky(count, reach_y, factor=-1)

    g, h = [], []
    for batch in np.array_split(z, math.ceil(len(z) / BATCH)):
        plain = np.empty((4 * reach_x + 1, count, 2, len(batch)))
        weighted = np.empty((2 * reach_x + 1, count, 2, len(batch)))
        room = Columns(*np.empty((len(Columns._fields), 2, len(batch))))
        sum_rows(np.array([batch.real, batch.imag]), rows, room, plain, weighted)
        g.append(_summed(plain, to_g))
        h.append(_summed(weighted, to_h))
    return np.concatenate(g), np.concatenate(h)


@lru_cache(16)
def _over_ky(count: int, reach: int, factor: complex) -> Array:
    """The real matrix of (factor/count) Σ_ky e^{i ky Δy}, from [ky, real or imaginary] to [Δy, real or imaginary]."""
    offsets = np.fft.ifftshift(np.arange(-reach, reach + 1))
    phases = factor / count * np.exp(2j * np.pi / count * np.outer(np.arange(count), offsets))
    by_part = np.stack([phases, 1j * phases], axis=1)  # what multiplies a row sum's real and imaginary part
    return by_part.reshape(2 * count, -1).view(float)  # each complex entry becomes two real columns


def _summed(row_sums: Array, over_ky: Array) -> Array:
    """From the real [Δx, ky, real or imaginary, z] to the complex [z, Δx, Δy]."""
    by_frequency = row_sums.reshape(len(row_sums), len(over_ky), -1).swapaxes(1, 2)
    return (by_frequency @ over_ky).view(complex).swapaxes(0, 1)
