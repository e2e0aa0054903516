"""The sampling noise of a torus's kernel S_q(z), and what it does to a result in first order."""

from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array
from ....typicality.plane import Plane

NEGLIGIBLE = 1e-6  # of a combination of the terms, at any z


class KernelNoise(NamedTuple):
    """δS(R, z) = Σ_term `basis`[z, term] `series`[R, i, j, term, replicate]."""

    basis: Array
    series: Plane

    def shortened(self, memory_time: float) -> "KernelNoise":
        """The same noise with fewer terms, in single precision.

        The series serves all z. Over those of one spectrum most combinations of its terms vanish, and are left out.
        Rounding breaks the conservation of energy, and at z = 0 that weighs like 1/q². So this cannot serve q → 0.
        """
        units = np.full(self.basis.shape[1], memory_time)  # the first term is 1, and the others are times
        units[0] = 1
        overlaps = self.basis.conj().T @ self.basis / np.outer(units, units)
        squares, combinations = np.linalg.eigh(overlaps)
        kept = combinations[:, squares > NEGLIGIBLE**2]

        basis = self.basis @ (kept / units[:, None])
        values = kept.conj().T * units @ self.series.values
        return KernelNoise(basis.astype(np.complex64), Plane(self.series.offsets, values.astype(np.complex64)))

    def between(self, wave: Array, part: slice, left: Array, right: Array) -> Array:
        """left · δS_q(z) · right with shape (replicates, z), for a `part` of the z."""
        series = self.series.at(wave)
        size, _, terms, replicates = series.shape
        products = (left[:, :size, None] * right[:, None, :size]).reshape(len(left), -1).astype(series.dtype)
        changes = (products @ series.reshape(size * size, -1)).reshape(len(left), terms, replicates)
        return (self.basis[part, None].astype(series.dtype) @ changes)[:, 0].T.astype(complex)
