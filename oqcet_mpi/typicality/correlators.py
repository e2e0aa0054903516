"""X and d on a torus, as they are measured, stored and averaged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..torus.geometry import Torus, Twist

REACH = 2  # a held offset and one hop lead no further along either axis
_SQUARE = [(x, y) for x in range(-REACH, REACH + 1) for y in range(-REACH, REACH + 1)]
KEPT_OFFSETS = [offset for offset in _SQUARE if offset >= (0, 0)]  # X(r + Δ, r) is the conjugate of X(r, r + Δ)


class Correlators(NamedTuple):
    """Values, or changes, of X and d. Both may have further axes in front.

    Attributes:
        X: (X↑ + sign X↓)(r, r + Δ)/2 in the channel of that sign, with shape (..., sites r, KEPT_OFFSETS Δ).
        d: The double occupancy, with shape (..., sites r).
    """

    X: Array
    d: Array

    @staticmethod
    def of_spins(torus: Torus, twist: Twist, sign: int, up: Array, down: Array, d: Array) -> "Correlators":
        """From each spin's matrices ⟨c†_i c_j⟩ with shape (..., N, N). What comes out no longer shows the twist."""
        X = (torus.along(up, KEPT_OFFSETS, twist.up) + sign * torus.along(down, KEPT_OFFSETS, twist.down)) / 2
        return Correlators(X, d)

    def through(self, linear: Callable[[Array], Array]) -> "Correlators":
        """Apply to both X and d a map that acts on their front axes."""
        return Correlators(linear(self.X), linear(self.d))

    def plus(self, other: "Correlators") -> "Correlators":
        return Correlators(self.X + other.X, self.d + other.d)

    def uniform(self) -> "Correlators":
        """The mean over all translations."""
        X = np.broadcast_to(self.X.mean(-2, keepdims=True), self.X.shape)
        d = np.broadcast_to(self.d.mean(-1, keepdims=True), self.d.shape)
        return Correlators(X.copy(), d.copy())

    def turned(self, torus: Torus, rotation: Array) -> "Correlators":
        """The same pattern turned about the origin: what was at r is then at `rotation` r."""
        sites = torus.site_of(torus.positions @ rotation)  # a row times the matrix is turned back
        X = np.stack([self.at(torus, offset @ rotation) for offset in np.array(KEPT_OFFSETS)], axis=-1)
        return Correlators(X[..., sites, :], self.d[..., sites])

    def at(self, torus: Torus, offset: Array) -> Array:
        """X(r, r + Δ) with shape (..., sites), for any Δ within REACH."""
        x, y = offset.tolist()
        if (x, y) in KEPT_OFFSETS:
            return self.X[..., KEPT_OFFSETS.index((x, y))]
        ends = torus.site_of(torus.positions + offset)
        return self.X[..., ends, KEPT_OFFSETS.index((-x, -y))].conj()
