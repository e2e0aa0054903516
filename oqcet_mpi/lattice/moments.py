"""The moments through which the chains give X at short range. They alone know the lattice's size.

For the offset Δ and the channel c they are i^m (1/N) Σ_p e^{ip·Δ} f_c(p) T_m(w/W). That is real, and a cluster's
channel enters only through the difference of the two offsets.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.decorators import compiled
from ..compiler.lanes import BATCH, WIDTH, aligned_zeros, load, store, zero
from ..values.model import Model, folded

CHUNK = 192  # values of p that share the first-level cache
NEGLIGIBLE = 1e-13  # X0 is cut off where it stays below this


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The distinct tables of moments: each has an offset, and is `weighted` with n_k − n_{k−q} or not."""

    offsets: Array
    weighted: Array
    table_of: Array  # as in Chains
    signs: Array


def make_catalogue(readouts: Array, channels: Array) -> Catalogue:
    """Both are lists of offsets; the first channel is (0, 0), and stands for the potential."""
    found: dict[tuple[bool, Pair], int] = {}
    table_of = np.zeros((len(readouts), len(channels)), int)
    signs = np.ones((len(readouts), len(channels), 2))
    for r, c in np.ndindex(table_of.shape):
        x, y = (readouts[r] - channels[c]).tolist()
        table_of[r, c] = found.setdefault((c == 0, max((x, y), (-x, -y))), len(found))
        if (x, y) < (-x, -y):  # the moments that hold a sine change sign
            signs[r, c, int(c > 0)] = -1
    return Catalogue(np.array([offset for _, offset in found]), np.array([kind for kind, _ in found]), table_of, signs)


@compiled
def _accumulate(ratio: Array, factors: Array, work: Array, out: Array) -> None:
    """out[m, table, lane] += Σ_p factors[m mod 2, table, p] T_m(ratio[p]), with the p spread over the lanes.

    The arrays of p have a leading axis of chunks. `work` holds two polynomials.
    """
    tables = factors.shape[2]
    for chunk in range(len(ratio)):
        x = ratio[chunk]
        for p in range(CHUNK):
            work[0, p] = 1.0
            work[1, p] = x[p]
        for m in range(len(out)):
            T = work[m & 1]
            other = work[1 - (m & 1)]
            rows = factors[chunk, m & 1]
            if m > 1:  # T_m = 2x T_{m−1} − T_{m−2}
                for p in range(0, CHUNK, WIDTH):
                    store(T, p, 2.0 * load(x, p, WIDTH) * load(other, p, WIDTH) - load(T, p, WIDTH))
            for table in range(tables):
                row = rows[table]
                s0 = s1 = s2 = s3 = zero(WIDTH)
                for p in range(0, CHUNK, 4 * WIDTH):
                    s0 = s0 + load(row, p, WIDTH) * load(T, p, WIDTH)
                    s1 = s1 + load(row, p + WIDTH, WIDTH) * load(T, p + WIDTH, WIDTH)
                    s2 = s2 + load(row, p + 2 * WIDTH, WIDTH) * load(T, p + 2 * WIDTH, WIDTH)
                    s3 = s3 + load(row, p + 3 * WIDTH, WIDTH) * load(T, p + 3 * WIDTH, WIDTH)
                place = (m * tables + table) * BATCH
                store(out, place, load(out, place, WIDTH) + ((s0 + s1) + (s2 + s3)))


@compiled
def _fill_factors(along_x: Array, along_y: Array, weighted: Array, change: Array, chunks: Array) -> None:
    """cos(p·Δ) and sin(p·Δ) from the phases along each axis; for a weighted table, −sin and cos times `change`."""
    for table in range(len(weighted)):
        chunk, p = 0, 0
        for i in range(change.shape[0]):
            for j in range(change.shape[1]):
                phase = along_x[table, i] * along_y[table, j]
                if weighted[table]:
                    phase = complex(-phase.imag * change[i, j], phase.real * change[i, j])
                chunks[chunk, 0, table, p] = phase.real
                chunks[chunk, 1, table, p] = phase.imag
                p += 1
                if p == CHUNK:
                    chunk += 1
                    p = 0


class Moments:
    """Call with a wave vector, its W and a length, for the moments with shape (tables, length)."""

    def __init__(self, model: Model, X0: Array, catalogue: Catalogue) -> None:
        self.model = model
        self.catalogue = catalogue
        Lx, Ly = X0.shape
        mirror_images = np.outer(np.bincount(folded(Lx)), np.bincount(folded(Ly)))
        quarter = X0[: Lx // 2 + 1, : Ly // 2 + 1] * mirror_images
        x, y = np.argwhere(abs(quarter) > NEGLIGIBLE).max(0, initial=0)
        self.series = quarter[: x + 1, : y + 1]  # n_k = Σ series[a, b] cos(a kx) cos(b ky)

    def _grid(self, axis: int, q: float, length: int) -> Array:
        """The lattice's p along an axis, as multiples of π/count. Fewer serve if they integrate the moments exactly."""
        L = self.model.size[axis]
        degree = length + self.series.shape[axis] + 4
        if degree < L:
            return 2 * np.arange(degree) / degree
        shift = round(q * L / (2 * np.pi)) % 2  # for an odd q, p = k − q/2 lies between the lattice's own
        return (2 * np.arange(L) + shift) / L

    def _occupations(self, kx: Array, ky: Array) -> Array:
        x, y = (np.cos(np.outer(k, np.arange(n))) for k, n in zip((kx, ky), self.series.shape, strict=True))
        return x @ self.series @ y.T

    def _half_grid(self, q: Array, length: int) -> tuple[Array, Array, Array]:
        """px, py and the weight of each px. Every term is even in p, so half the grid is enough."""
        x = self._grid(0, q[0], length)
        y = self._grid(1, q[1], length)
        half = x[x <= 1]
        is_its_own_image = (half == 0) | (half == 1)
        weights = np.where(is_its_own_image, 1, 2) / (len(x) * len(y))
        return np.pi * half, np.pi * y, weights

    def __call__(self, q: Array, W: float, length: int) -> Array:
        px, py, weights = self._half_grid(q, length)
        k = (px + q[0] / 2, py + q[1] / 2)
        k_minus_q = (px - q[0] / 2, py - q[1] / 2)
        gap = self.model.band(*k_minus_q) - self.model.band(*k)
        change = self._occupations(*k) - self._occupations(*k_minus_q)

        offsets = self.catalogue.offsets
        chunks = math.ceil(gap.size / CHUNK)
        ratio = aligned_zeros(chunks, CHUNK)
        ratio.flat[: gap.size] = gap / (W or np.inf)
        factors = aligned_zeros(chunks, 2, len(offsets), CHUNK)
        along_x = np.exp(1j * np.outer(offsets[:, 0], px)) * weights
        along_y = np.exp(1j * np.outer(offsets[:, 1], py))
        _fill_factors(along_x, along_y, self.catalogue.weighted, change, factors)

        sums = aligned_zeros(length, len(offsets), BATCH)
        _accumulate(ratio, factors, aligned_zeros(2, CHUNK), sums)
        scale = (-1.0) ** ((np.arange(length) + 1) // 2)  # what is left of i^m
        scale[0] = 0.5  # a chain's first entry is 2b_0
        return sums.sum(2).T * scale
