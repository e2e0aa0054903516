"""The overlapping clusters of a driven lattice."""

import numpy as np

from ..basics.arrays import Array, Pair
from .grid import OUTSIDE, Grid

Family = tuple[Pair, ...]  # a cluster's sites, counted from its anchor, from which none is more than one step away

SITES: tuple[Family, ...] = (((0, 0),),)
BONDS: tuple[Family, ...] = (((0, 0), (1, 0)), ((0, 0), (0, 1)))
DIAGONAL_BONDS: tuple[Family, ...] = (((0, 0), (1, 1)), ((0, 1), (1, 0)))
LINES: tuple[Family, ...] = (((-1, 0), (0, 0), (1, 0)), ((0, -1), (0, 0), (0, 1)))
PLAQUETTES: tuple[Family, ...] = (((0, 0), (0, 1), (1, 1), (1, 0)),)


class Tiling:
    """All the clusters of some families that fit on the lattice, in the order of their anchors.

    Attributes:
        size: The sites of one cluster.
        corners: Their offsets, shape (families, size, 2).
        spans: The offset from corner i to corner j, shape (families, i, j, 2).
        directions: The direction of the hop from corner i to corner j, or OUTSIDE.
        anchors, family: Those of each cluster.
    """

    def __init__(self, grid: Grid, families: tuple[Family, ...]) -> None:
        self.grid = grid
        self.size = len(families[0])
        self.corners = np.array(families)
        self.spans = self.corners[:, None] - self.corners[:, :, None]
        self.directions = grid.direction_of(self.spans)

        # A cluster that goes round a periodic side of 2 is the same as the one that does not.
        wraps = grid.periodic & (grid.size > 2)
        lowest, highest = (grid.positions[:, None] + extreme(self.corners, axis=1) for extreme in (np.min, np.max))
        fits = (wraps | ((lowest >= 0) & (highest < grid.size))).all(-1)
        self.anchors, self.family = np.nonzero(fits)
        self._number = np.full(fits.shape, OUTSIDE)
        self._number[fits] = np.arange(len(self.anchors))

    def __len__(self) -> int:
        return len(self.anchors)

    def members(self, clusters: Array) -> Array:
        """The sites of these clusters, shape (clusters, size)."""
        anchors = self.grid.positions[self.anchors[clusters]]
        return self.grid.site_of(anchors[:, None] + self.corners[self.family[clusters]])

    def holders(self, sites: Array) -> Array:
        """The cluster of each family that has a site as its corner i, or OUTSIDE. Shape (sites, families, i)."""
        anchors = self.grid.site_of(self.grid.positions[sites, None, None] - self.corners)
        clusters = self._number[anchors, np.arange(len(self.corners))[:, None]]
        return np.where(anchors == OUTSIDE, OUTSIDE, clusters)

    def overlaps(self, sites: Array, offsets: Array) -> Array:
        """How many clusters hold each pair (r, r + offset), shape (sites, *offsets.shape[:-1])."""
        is_held = self.holders(sites) != OUTSIDE
        counts = np.zeros((len(sites), *offsets.shape[:-1]), int)
        for family, i, j in np.ndindex(self.spans.shape[:-1]):
            is_this_pair = ((offsets - self.spans[family, i, j]) % self.grid.size == 0).all(-1)
            counts += np.multiply.outer(is_held[:, family, i], is_this_pair)
        return counts

    def one_body(self, clusters: Array, hopping: Array, potentials: Array) -> Array:
        """h + V cut to these clusters, shape (clusters, spin, i, j). The `potentials` have the shape (sites, spin)."""
        members = self.members(clusters)
        with_zeros = np.pad(hopping, ((0, 0), (0, 1)))  # the last column is that of the direction OUTSIDE
        h = with_zeros[self.grid.kinds[members][..., None], self.directions[self.family[clusters]]]
        return h[:, None] + potentials[members].swapaxes(1, 2)[..., None] * np.eye(self.size)
