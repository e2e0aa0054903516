"""The lattice's free particle-hole propagator at one q, between nearby Δ."""

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.decorators import compiled
from ..values.model import Model

BATCH = 128  # frequencies that share the first-level cache


@compiled
def _sum_over_ky(gaps: Array, changes: Array, phases: Array, plain: int, z: Array, work: Array, out: Array) -> None:
    """out[kx, c, part, z] = Σ_ky phases[ky, c] / (z + gap_k), times changes[k] from column `plain` on."""
    real, imaginary = work[0], work[1]
    for kx in range(gaps.shape[0]):
        for ky in range(gaps.shape[1]):
            for w in range(z.shape[1]):
                detuning = z[0, w] + gaps[kx, ky]
                inverse = 1 / (detuning * detuning + z[1, w] * z[1, w])
                real[w], imaginary[w] = detuning * inverse, -z[1, w] * inverse
            for c in range(phases.shape[1]):
                factor = phases[ky, c] * (1.0 if c < plain else changes[kx, ky])
                a = factor.real
                b = factor.imag
                first = out[kx, c, 0]
                second = out[kx, c, 1]
                for w in range(z.shape[1]):
                    first[w] += a * real[w] - b * imaginary[w]
                    second[w] += a * imaginary[w] + b * real[w]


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

    def phases(axis: int, span: int) -> Array:
        deltas = np.roll(np.arange(-span, span + 1), -span)
        return np.exp(2j * np.pi * np.outer(np.arange(model.size[axis]), deltas) / model.size[axis])

    wide, narrow = ([phases(axis, factor * reach[axis]) for axis in (0, 1)] for factor in (2, 1))
    across = np.hstack([wide[1], narrow[1]])
    plain = wide[1].shape[1]
    g, h = [], []
    for batch in np.array_split(z, -(-len(z) // BATCH)):
        out = np.zeros((model.size[0], across.shape[1], 2, len(batch)))
        _sum_over_ky(gaps, changes, across, plain, np.array([batch.real, batch.imag]), np.empty((2, len(batch))), out)
        sums = (out[:, :, 0] + 1j * out[:, :, 1]).transpose(2, 1, 0) / model.sites
        g.append(1j * np.tensordot(sums[:, :plain], wide[0], 1).swapaxes(1, 2))
        h.append(-np.tensordot(sums[:, plain:], narrow[0], 1).swapaxes(1, 2))
    return np.concatenate(g), np.concatenate(h)
