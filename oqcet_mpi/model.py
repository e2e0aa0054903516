"""The Hubbard model on a periodic rectangle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Pair

NEIGHBOURS: tuple[Pair, ...] = ((1, 0), (-1, 0), (0, 1), (0, -1))


@dataclass(frozen=True)
class Model:
    """H = −J Σ c†_r c_{r+u} − μ Σ n + U Σ n↑ n↓, with J = `hopping`.

    A side of length 2 joins its sites twice; a side of length 1 has no hopping. `density` counts both spins.
    """

    size: Pair
    U: float
    temperature: float
    hopping: float = 0.25
    density: float | None = None
    mu: float | None = None

    @property
    def sites(self) -> int:
        return self.size[0] * self.size[1]

    def dispersion(self) -> Array:
        """ε_k, shape (Lx, Ly), with k = 0 first."""
        x, y = (np.cos(2 * np.pi * np.arange(length) / length) * (length > 1) for length in self.size)
        return -2 * self.hopping * np.add.outer(x, y)

    def bonds(self, positions: Sequence[Pair]) -> Array:
        """How many times the lattice joins each two of these sites, shape (n, n)."""
        sites = np.array(positions)
        steps = sites[None, :, None] - sites[:, None, None] - np.array(NEIGHBOURS)
        count = (steps % self.size == 0).all(-1).sum(-1)
        np.fill_diagonal(count, 0)
        return count

    def wave_vectors(self, q: Array) -> Array:
        """The wave vectors in (−π, π] for the integers (mx, my), shape (..., 2)."""
        size = np.array(self.size)
        return 2 * np.pi * np.where(2 * (q % size) > size, q % size - size, q % size) / size


def folded(length: int) -> Array:
    """|Δ| on a ring, for Δ = 0 … length − 1."""
    steps = np.arange(length)
    return np.minimum(steps, length - steps)


def all_points(size: Pair) -> Array:
    """Every point of the lattice or of its zone, shape (Lx Ly, 2), in C order."""
    return np.indices(size).reshape(2, -1).T
