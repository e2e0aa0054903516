"""The irreducible clusters of a cell, and the two linear maps between them and the sites."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..cluster.operators import Constraint
from . import local
from .cell import Cell
from .shapes import Family, pair_holders
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Tiling:
    """Clusters are numbered family by family, in the order of their corners. That is part of the checkpoint format.

    The cluster of family f with its corner at cell point c is the image of number `cluster_of[f][c]`,
    in which its site i has the label `label_of[f][c, i]`.
    """

    cell: Cell
    families: list[Family]
    first: Array  # (families + 1,): the number of each family's first cluster
    positions: list[Array]  # for each family (clusters, n, 2): where its labelled sites are
    cluster_of: list[Array]
    label_of: list[Array]

    @property
    def width(self) -> int:
        """The length of a cluster's row of K."""
        return max((2 * len(family.offsets) ** 2 for family in self.families), default=1)

    def home_sites(self) -> Array:
        """The irreducible site that each cluster goes with."""
        homes = [self.cell.site_of[self.cell.point(positions[:, 0])] for positions in self.positions]
        return np.concatenate([np.zeros(0, int), *homes])

    def closure(self, sites: Array) -> Terms:
        """From the clusters' K to K(r, r+Δ) and K(r+Δ, r): shape (sites, Δ, direction, real or imaginary)."""
        cell = self.cell
        positions = self.cell.positions[self.cell.sites[sites]]
        holders = pair_holders(self.families, cell.size)
        terms = Terms.zeros(len(sites), len(local.OFFSETS), 2, 2, max(map(len, holders.values()), default=1))
        for s, (x, y) in enumerate(local.OFFSETS):
            for t, (family, i, j, weight) in enumerate(holders.get((x % cell.size[0], y % cell.size[1]), [])):
                offsets = self.families[family].offsets
                corner = cell.point(positions - offsets[i])
                ends = self.label_of[family][corner][:, [i, j]]
                entries = ends * len(offsets) + ends[:, ::-1]
                terms.items[:, s, ..., t] = self.cluster_of[family][corner, None, None]
                terms.columns[:, s, ..., t] = 2 * entries[:, :, None] + np.arange(2)
                terms.weights[:, s, ..., t] = weight
        return terms

    def targets(self, family: int, clusters: Array, constraints: list[Constraint]) -> Terms:
        """From the sites' rows to the constraints of these clusters of a family: shape (clusters, constraints)."""
        cell = self.cell
        positions = self.positions[family][clusters]
        terms = Terms.zeros(len(clusters), len(constraints), 2)
        for mu, (kind, i, j) in enumerate(constraints):
            # Each end of a bond holds half of its ⟨n n⟩.
            ends = [(i, j), (j, i)] if kind in ("same", "opposite") else [(i, j)]
            for t, (start, stop) in enumerate(ends):
                point = cell.point(positions[:, start])
                operation = cell.operations[cell.operation_of[point]]
                delta = np.einsum("cab,cb->ca", operation, positions[:, stop] - positions[:, start])
                terms.items[:, mu, t] = cell.site_of[point]
                terms.weights[:, mu, t] = 1
                terms.columns[:, mu, t] = {
                    "re": local.REAL + local.offset_number(delta),
                    "im": local.IMAGINARY + local.offset_number(delta),
                    "d": local.DOUBLE,
                    "same": local.SAME + local.step_number(delta),
                    "opposite": local.OPPOSITE + local.step_number(delta),
                }[kind]
        return terms


def make_tiling(cell: Cell, families: list[Family]) -> Tiling:
    """Keep one of each set of clusters that the cell's symmetry relates, and label its sites."""
    points = len(cell.positions)
    keys, places = [], []
    for family in families:
        images = [_image(cell, families, family, operation) for operation in cell.operations]
        key = np.array([key for key, _ in images])
        keys.append(key.min(0))
        places.append(np.array([place for _, place in images])[key.argmin(0)])
    kept = np.unique(np.concatenate([np.zeros(0, int), *keys]))
    first = np.searchsorted(kept, points * np.arange(len(families) + 1))

    # Site 0 must be the nearer to the probe's centre. Reversing the labels mirrors a bond or a plaquette.
    positions = []
    reverse = np.zeros(len(kept), bool)
    for number, family in enumerate(families):
        members = slice(first[number], first[number + 1])
        sites = cell.positions[kept[members] % points, None] + np.array(family.offsets)
        reverse[members] = cell.distance[cell.point(sites[:, -1])] < cell.distance[cell.point(sites[:, 0])]
        positions.append(np.where(reverse[members, None, None], sites[:, ::-1], sites))
    cluster_of = [np.searchsorted(kept, key) for key in keys]
    label_of = [
        np.where(reverse[cluster, None], place.shape[1] - 1 - place, place)
        for cluster, place in zip(cluster_of, places, strict=True)
    ]
    return Tiling(cell, families, first, positions, cluster_of, label_of)


def _image(cell: Cell, families: list[Family], family: Family, operation: Array) -> tuple[Array, list[int]]:
    """Where an operation takes a family's clusters (as family × points + corner), and each of their sites."""
    turned = np.array(family.offsets) @ operation.T
    offsets = [tuple(offset) for offset in turned - turned.min(0)]
    number = next(n for n, other in enumerate(families) if set(other.offsets) == set(offsets))
    corner = cell.point(cell.positions @ operation.T + turned.min(0))
    return number * len(cell.positions) + corner, [families[number].offsets.index(offset) for offset in offsets]
