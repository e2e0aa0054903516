"""The lattice's free particle-hole propagator at one q, between nearby Δ."""

import math

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import Model
from .row_sums import Columns, Ring, sum_rows

BATCH = 128  # frequencies that share the first-level cache
ALIASING = 1e-11  # what fewer values of ky may change
STRIP_SHARE = 0.8  # of Im z, that the gap may use up at a complex ky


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
    energies = model.dispersion()
    gaps, changes = _shifted(energies, q) - energies, occupations - _shifted(occupations, q)

    speed_x, speed_y = _speeds(model, q)
    if speed_y > speed_x:  # the closed form serves the axis along which a pair gets farther
        g, h = _sums(gaps.T, changes.T, z, reach[::-1], speed_x)
        return 1j * g.swapaxes(1, 2), -h.swapaxes(1, 2)
    g, h = _sums(gaps, changes, z, reach, speed_y)
    return 1j * g, -h


def _speeds(model: Model, q: Array) -> Array:
    """Bounds on the derivatives of the gap by kx and by ky."""
    wave = 2 * np.pi * np.asarray(q) / model.size
    terms = [2 * abs(t * math.sin(wave @ offset / 2)) * np.abs(offset) for offset, t in model.hops]
    return np.sum([np.zeros(2), *terms], axis=0)


def _stride(changes: Array, rate: float, speed: float, reach: int) -> int:
    """How many ky one of them can stand for. A pair that decays at the `rate` cannot tell a long ring from a longer.

    It falls off like e^{−κ|Δy|}, where speed × sinh κ is below the rate, and starts out as wide as the `changes` are.
    """
    length = changes.shape[1]
    if rate <= 0:
        return 1
    kappa = math.asinh(STRIP_SHARE * rate / max(speed, ALIASING * rate))
    widths = abs(np.fft.rfft(changes, axis=1)).max(0) / length
    widths[0] = 1  # the plain numerator
    for stride in range(length // (4 * reach + 1), 1, -1):
        if length % stride == 0:
            distances = np.maximum(length // stride - 2 * reach - np.arange(len(widths)), 0)
            if widths @ np.exp(-kappa * distances) < ALIASING:
                return stride
    return 1


def _rows(gaps: Array, changes: Array, reach: int) -> tuple[Array, Array, Ring, Ring]:
    """The level and the u of each ky, and the two numerators, as `sum_rows` takes them."""
    length = len(gaps)
    u = np.exp(2j * np.pi * np.arange(length) / length) @ gaps / length
    if length <= 2:  # e^{i kx} is then e^{−i kx}, or even 1
        u *= (length - 1) / 2
    c = np.ascontiguousarray(np.fft.fft(changes.T) / length)
    one = np.zeros_like(c)
    one[:, 0] = 1
    return gaps.mean(0), u, Ring(one, abs(one), 2 * reach), Ring(c, abs(c), reach)


def _sums(gaps: Array, changes: Array, z: Array, reach: Pair, speed: float) -> tuple[Array, Array]:
    """(1/N) Σ_k e^{ik·Δ}/(z + gap), and the same with the factor `changes`. `speed` bounds the gap's slope in ky."""
    stride = _stride(changes, z.imag.min(), speed, reach[1])
    levels, u, plain, weighted = _rows(gaps[:, ::stride], changes[:, ::stride], reach[0])
    count, wide = len(levels), 2 * plain.reach + 1

    # The sums over ky are taken with cosines and sines, which keeps them real.
    angles = 2 * np.pi / count * np.outer(np.arange(2 * reach[1] + 1), np.arange(count))
    waves = np.vstack([np.cos(angles), np.sin(angles[1:])]) / count
    parts = []
    for batch in np.array_split(z, math.ceil(len(z) / BATCH)):
        rows = np.empty((count, wide + 2 * weighted.reach + 1, 2, len(batch)))
        room = Columns(*np.empty((len(Columns._fields), 2, len(batch))))
        sum_rows(np.array([batch.real, batch.imag]), levels, u, plain, weighted, room, rows)
        parts.append((waves @ rows.reshape(count, -1)).reshape(len(waves), *rows.shape[1:]))
    real, imaginary = np.concatenate(parts, axis=-1).transpose(2, 3, 1, 0)  # each [z, column, wave]
    sums = real + 1j * imaginary

    g = _by_offset(sums[:, :wide], 2 * reach[1])
    h = _by_offset(sums[:, wide:], reach[1])
    return g, h


def _by_offset(sums: Array, reach_y: int) -> Array:
    """From [z, Δx from the lowest, cosines and then sines] to [z, Δx, Δy], with negative Δ from the end."""
    cosines, sines = np.split(sums, [sums.shape[2] // 2 + 1], axis=2)
    even, odd = cosines[..., 1 : reach_y + 1], 1j * sines[..., :reach_y]
    table = np.concatenate([cosines[..., :1], even + odd, (even - odd)[..., ::-1]], axis=2)
    return np.fft.ifftshift(table, axes=1)
