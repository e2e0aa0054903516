"""Carrying a short-ranged function from the momenta of a torus to the whole plane."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..torus.geometry import Torus

GENERATORS = np.array([[(-1, 0), (0, 1)], [(1, 0), (0, -1)], [(0, 1), (1, 0)]])  # of the square's symmetries


@dataclass(frozen=True, eq=False)
class Plane:
    """`values`[R, i, j, ...] takes the pair (0, Δ_j) to the pair (R, R + Δ_i), for each R of the `offsets`."""

    offsets: Array
    values: Array

    @property
    def origin(self) -> int:
        return int(np.flatnonzero(~self.offsets.any(1))[0])

    def at(self, wave: Array) -> Array:
        """The value at any wave vector, S_q = Σ_R e^{−iq·R} S(R)."""
        return np.tensordot(np.exp(-1j * self.offsets @ wave).astype(self.values.dtype), self.values, 1)


def _images(points: Array, operation: Array) -> Array:
    """Where an operation takes each of the points. Those at the origin stay, such as the rows of n and d."""
    turned = points @ operation.T
    return np.where(turned.any(1), (turned[:, None] == points).all(-1).argmax(1), np.arange(len(points)))


def _shares(torus: Torus, deltas: Array) -> tuple[Array, Array]:
    """The R that get anything, with all their mirror images, and the share [R, i, j] of an entry that each gets."""
    reach = 2 * int(abs(torus.sides).max())
    grid = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    lengths = ((2 * grid[:, None, None] + deltas[:, None] - deltas) ** 2).sum(-1)
    site = torus.site_of(grid)
    nearest = lengths == np.array([lengths[site == k].min(0) for k in range(torus.sites)])[site]
    shares = nearest / np.array([nearest[site == k].sum(0) for k in range(torus.sites)])[site]
    used = nearest.any((1, 2))
    for operation in GENERATORS:
        used = used | used[_images(grid, operation)]
    return grid[used], shares[used]


def carried(torus: Torus, momenta: Array, deltas: Array, values: Array) -> Plane:
    """Carry `values`[momentum, i, j, ...] to the plane, by S(R) = (1/N) Σ_Q e^{iQ·R} S_Q.

    On a torus R is known only up to its sides. Each entry goes to the image of R that brings the middles of its two
    pairs closest, which makes |R + (Δ_i − Δ_j)/2| least. Ties share equally, and the square's eight symmetries are
    averaged. `deltas` are the Δ of the rows and columns.
    """
    offsets, shares = _shares(torus, deltas)
    waves = np.exp(1j * offsets @ momenta.T) / torus.sites
    plane = np.tensordot(waves, values, 1)
    plane *= np.expand_dims(shares, tuple(range(3, values.ndim))) / 2 ** len(GENERATORS)
    for operation in GENERATORS:
        rows = _images(deltas, operation)
        plane += plane[np.ix_(_images(offsets, operation), rows, rows)]
    return Plane(offsets, plane)
