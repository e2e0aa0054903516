"""The pairs of sites on which X is kept, and how a site stores its share of them.

A site r has one slot for each offset Δ, which holds X(r, r + Δ) as (Re X↑, Re X↓, Im X↑, Im X↓). The first is that of
Δ = 0, with the densities. After the offsets come a slot of zeros, which stands for every pair beyond the reach, and a
last slot that begins with d.
"""

import numpy as np

from ..basics.arrays import Array
from ..values.model import all_points, folded
from .grid import OUTSIDE, Grid

SLOT = 4  # numbers in a slot
REAL, IMAGINARY = 0, 2  # where the two spins' parts begin in it


class Pairs:
    """The pairs that are at most `reach` apart.

    Offsets count modulo the lattice even along an open axis, so that all pairs take no more room than they need.
    """

    def __init__(self, grid: Grid, reach: float) -> None:
        self.grid = grid
        self.reach = reach
        self.keeps_all = reach >= grid.diameter
        along_x, along_y = map(folded, grid.model.size)
        is_kept = np.hypot(along_x[:, None], along_y) <= reach
        self.offsets = all_points(grid.model.size)[is_kept.ravel()]
        self.zero_slot = len(self.offsets)
        self.slots = len(self.offsets) + 2
        self._slot_of = np.full(grid.model.size, self.zero_slot)
        self._slot_of[is_kept] = np.arange(len(self.offsets))

    def slot_of(self, offsets: Array) -> Array:
        """The slot of each offset of shape (..., 2)."""
        x, y = np.moveaxis(offsets % self.grid.size, -1, 0)
        return self._slot_of[x, y]

    def shifted(self, sign: int) -> Array:
        """The slot of Δ ± u for each offset Δ and direction u."""
        return self.slot_of(self.offsets[:, None] + sign * self.grid.directions)

    def partners(self, sites: Array) -> tuple[Array, Array]:
        """The site r + Δ, or OUTSIDE if that pair is not kept, and its distance. The shapes are (sites, offsets)."""
        grid = self.grid
        ends = []
        squares = []
        for axis, length in enumerate(grid.model.size):
            start = grid.positions[sites, axis, None]
            end = (start + self.offsets[:, axis]) % length
            distance = folded(length)[self.offsets[:, axis]] if grid.periodic[axis] else end - start
            ends.append(end % grid.cell[axis])
            squares.append(np.broadcast_to(distance**2, end.shape))
        distances = np.sqrt(squares[0] + squares[1])
        return np.where(distances <= self.reach, ends[0] * grid.cell[1] + ends[1], OUTSIDE), distances

    def pieces(self, count: int) -> list[slice]:
        """Parts of so many sites, each so small that a table of all its pairs takes little room."""
        step = max(2**18 // self.slots, 1)
        return [slice(first, first + step) for first in range(0, count, step)]


def as_complex(slots: Array) -> Array:
    """From slots of shape (..., SLOT) to X of shape (..., spin)."""
    return slots[..., REAL : REAL + 2] + 1j * slots[..., IMAGINARY : IMAGINARY + 2]


def as_slots(X: Array) -> Array:
    """The reverse of `as_complex`."""
    return np.concatenate([X.real, X.imag], axis=-1)
