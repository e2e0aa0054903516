"""A tilted square of sites that closes on itself with a twist.

Operators live on the whole plane, and c_{r+a} = i c_r for each of the torus's two sides a. That twist of π/2 cancels
the shortest paths round the torus, and X(r, r + Δ) = c†_r c_{r+Δ} then has its meaning for every offset of the plane.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import DIAGONALS, NEIGHBOURS, Hop
from ..values.settings import TORI


class Torus:
    """`positions` has the origin first. `held` are the offsets whose X the closure follows, with Δ = 0 first."""

    def __init__(self, name: str) -> None:
        x, y = TORI[name]
        self.name, self.sites, self.sides = name, x * x + y * y, np.array([(x, y), (-y, x)])
        box = np.indices((self.sites, self.sites)).reshape(2, -1).T
        self.positions = np.unique(box - self._windings(box) @ self.sides, axis=0)
        self.positions = self.positions[np.argsort(self.positions.any(1), kind="stable")]
        self.momenta = 2 * np.pi / self.sites * np.unique(box @ self.sides % self.sites, axis=0)
        self.twist = np.linalg.solve(self.sides, [np.pi / 2] * 2)
        self.held = np.array([(0, 0), *NEIGHBOURS, *DIAGONALS * (self.sites > 5)])

    def _windings(self, points: Array) -> Array:
        return points @ self.sides.T // self.sites

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The site i and the phase in c_r = phase × c_i, for points of the plane with shape (..., 2)."""
        windings = self._windings(points)
        home = points - windings @ self.sides
        return (home[..., None, :] == self.positions).all(-1).argmax(-1), np.array([1, 1j, -1, -1j])[
            windings.sum(-1) % 4
        ]

    def one_body(self, terms: Iterable[tuple[Pair, complex]], everywhere: bool) -> Array:
        """The matrix M of Σ M_ij c†_i c_j = Σ weight X(r, r + offset), over all r or at the origin alone."""
        matrix, starts = np.zeros((self.sites,) * 2, complex), np.arange(self.sites if everywhere else 1)
        for offset, weight in terms:
            ends, phases = self.locate(self.positions[starts] + offset)
            matrix[starts, ends] += weight * phases
        return matrix

    def hopping(self, hops: Iterable[Hop]) -> Array:
        return self.one_body(((offset, -amplitude) for offset, amplitude in hops), everywhere=True)

    def along(self, matrices: Array, offsets: Array) -> Array:
        """From ⟨c†_i c_j⟩ with shape (..., N, N) to X(r, r + Δ) with shape (..., N, offsets)."""
        ends, phases = self.locate(self.positions[:, None] + offsets)
        return matrices[..., np.arange(self.sites)[:, None], ends] * phases


@cache
def torus_of(name: str) -> Torus:
    return Torus(name)
