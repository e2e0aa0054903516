"""The unit cell of the probe, and the sites that its symmetry leaves to evolve."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import all_points, folded

MIRRORS = [np.diag([x, y]) for x in (1, -1) for y in (1, -1)]
POINT_GROUP = np.array(MIRRORS + [mirror[::-1] for mirror in MIRRORS])


@dataclass(frozen=True, eq=False)
class Cell:
    """The cell is the whole lattice under protocol A (q is None), and the distinct phases q·r under B.

    An operation g of the point group that keeps the probe gives X[r, Δ] = X[g r, g Δ]. So cell point c is read
    from the irreducible site `site_of[c]` through `operations[operation_of[c]]`. The order of the sites is part
    of the checkpoint format.
    """

    size: Pair
    q: Pair | None
    index: Array  # (Lx, Ly): the cell point of each lattice site
    positions: Array  # (points, 2)
    pulse: Array  # (points,): w_r
    distance: Array  # (points,): grows away from the probe's centre
    operations: Array  # (group, 2, 2), the identity first
    site_of: Array  # (points,)
    operation_of: Array  # (points,)
    sites: Array  # (sites,): the cell point of each irreducible site
    plane: Pair  # how many Δ are kept along each axis

    def point(self, positions: Array) -> Array:
        """The cell points of lattice positions of shape (..., 2)."""
        return self.index[positions[..., 0] % self.size[0], positions[..., 1] % self.size[1]]

    @property
    def site_positions(self) -> Array:
        return self.positions[self.sites]

    def plane_offsets(self, axis: int) -> Array:
        """The Δ of a plane's entries along an axis: 0 first, the negative ones last."""
        count = self.plane[axis]
        return (np.arange(count) + count // 2) % count - count // 2


def plane_shape(size: Pair, q: Pair | None, symmetry: bool, reach: int) -> Pair:
    """With q along an axis, the hopping across q cancels, and only the rows within `reach` feed back into n."""
    if q is None or not symmetry:
        return size
    x, y = (min(length, 2 * reach + 1) if m == 0 else length for length, m in zip(size, q, strict=True))
    return x, y


@dataclass(frozen=True, eq=False)
class _Points:
    """These fields of a `Cell`."""

    index: Array
    positions: Array
    pulse: Array
    distance: Array


def _of_a_local_probe(size: Pair) -> _Points:
    positions = all_points(size)
    index = np.arange(len(positions)).reshape(size)
    pulse = (index.ravel() == 0).astype(float)
    distance = np.add.outer(folded(size[0]) ** 2, folded(size[1]) ** 2).ravel()
    return _Points(index, positions, pulse, distance)


def _of_a_wave(size: Pair, q: Pair) -> _Points:
    """Each distinct phase q·r is a point. It lies at the first site that has it, and the points are in that order."""
    Lx, Ly = size
    turn = Lx * Ly  # the phases are whole numbers, of which so many make 2π
    phase = np.add.outer(q[0] * Ly * np.arange(Lx), q[1] * Lx * np.arange(Ly)) % turn
    _, first_sites, phase_number = np.unique(phase, return_index=True, return_inverse=True)
    point_of_phase = np.argsort(np.argsort(first_sites))
    index = point_of_phase[phase_number].reshape(size)
    positions = np.column_stack(np.unravel_index(np.sort(first_sites), size))
    distance = np.minimum(phase, turn - phase)[tuple(positions.T)]
    pulse = 2 * np.cos(2 * np.pi * distance / turn)
    return _Points(index, positions, pulse, distance)


def _operations(size: Pair, q: Pair | None, symmetry: bool, isotropic: bool) -> Array:
    """Those of the point group that keep the lattice and the probe. A wave cos(q·r) is kept if q goes to ±q."""
    if not symmetry:
        return POINT_GROUP[:1]
    operations = POINT_GROUP if isotropic else POINT_GROUP[: len(MIRRORS)]
    if q is None:
        return operations
    images = operations @ q
    keeps_q = ((images - q) % size == 0).all(1)
    reverses_q = ((images + q) % size == 0).all(1)
    return operations[keeps_q | reverses_q]


def make_cell(size: Pair, q: Pair | None, *, symmetry: bool, isotropic: bool, reach: int = 1) -> Cell:
    """`isotropic` says that x and y may be exchanged. `reach` is the longest Δ that the closure reads."""
    points = _of_a_local_probe(size) if q is None else _of_a_wave(size, q)
    operations = _operations(size, q, symmetry, isotropic)

    # The lowest-numbered image of a point stands for it.
    turned = (points.positions @ g.T % size for g in operations)
    images = np.array([points.index[tuple(positions.T)] for positions in turned])
    sites, site_of = np.unique(images.min(0), return_inverse=True)
    return Cell(
        size=size,
        q=q,
        **vars(points),
        operations=operations,
        site_of=site_of,
        operation_of=images.argmin(0),
        sites=sites,
        plane=plane_shape(size, q, symmetry, reach),
    )
