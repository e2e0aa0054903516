"""How a run is laid out: its cell, its clusters, who owns which, and what travels. Needs no communication."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..basics.arrays import Array
from ..cluster.operators import list_constraints
from ..lattice import local
from ..lattice.cell import Cell, make_cell
from ..lattice.patch import neighbour_sites
from ..lattice.shapes import cluster_families
from ..lattice.stencil import row_length
from ..lattice.terms import Terms
from ..lattice.tiling import Tiling, make_tiling
from ..parallel.decomposition import fewest_ghosts, within_nodes
from ..parallel.exchange import Routes
from .problem import Problem

PIECE = 1024  # sites or clusters whose terms are looked at together, so that no rank holds those of the whole lattice


def _pieces(count: int) -> list[Array]:
    return np.array_split(np.arange(count), count // PIECE + 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The sites are divided among the nodes, and each cluster goes with a site. `of_rank` is each rank's node."""

    problem: Problem
    cell: Cell
    tiling: Tiling
    of_rank: Array
    site_owner: Array
    cluster_owner: Array

    @property
    def site_node(self) -> Array:
        return self.of_rank[self.site_owner]

    def sites(self, rank: int) -> Array:
        return np.flatnonzero(self.site_owner == rank)

    def clusters(self, rank: int) -> list[Array]:
        """For each family, which of its clusters the rank owns."""
        return [np.flatnonzero(self.cluster_owner[start:stop] == rank) for start, stop in pairwise(self.tiling.first)]

    def targets(self, clusters: list[Array]) -> list[Terms]:
        """For each family, how these of its clusters read their constraints from the sites."""
        return [self._targets(family, own) for family, own in enumerate(clusters)]

    def _targets(self, family: int, clusters: Array) -> Terms:
        sites = len(self.tiling.families[family].offsets)
        return self.tiling.targets(family, clusters, list_constraints(sites, self.problem.followed))

    def _routes(self, home: Array, reads: Iterable[tuple[Array, Terms]], width: int) -> Routes:
        """Each read has the node of each row of its terms. Of these only the few that cross nodes are kept."""
        crossing = [np.zeros((2, 0), int)]
        if self.of_rank.any():  # there are several nodes
            for nodes, terms in reads:
                items = terms.items[terms.weights != 0]
                readers = nodes[np.nonzero(terms.weights)[0]]
                crossing.append(np.array([items, readers])[:, home[items] != readers])
        items, readers = np.hstack(crossing)
        return Routes(self.of_rank, home, items, readers, 8 * width)

    def closure_routes(self) -> Routes:
        """Find which clusters' K must travel to the sites of another node."""
        nodes = self.site_node
        reads = ((nodes[sites], self.tiling.closure(sites)) for sites in _pieces(len(nodes)))
        return self._routes(self.of_rank[self.cluster_owner], reads, self.tiling.width)

    def target_routes(self) -> Routes:
        """Find which sites' rows must travel to the clusters of another node."""
        families = np.split(self.of_rank[self.cluster_owner], self.tiling.first[1:])[:-1]
        reads = (
            (nodes[clusters], self._targets(family, clusters))
            for family, nodes in enumerate(families)
            for clusters in _pieces(len(nodes))
        )
        return self._routes(self.site_node, reads, local.WIDTH)

    def plane_routes(self) -> Routes:
        """Find which of the stencil's planes must travel to another node."""
        nodes, (rows, columns) = self.site_node, self.cell.plane
        items = neighbour_sites(self.cell, np.arange(len(nodes)))[0].ravel()
        return Routes(self.of_rank, nodes, items, np.repeat(nodes, 4), 16 * rows * row_length(columns), spread=True)


def make_layout(problem: Problem, isotropic: bool, of_rank: Array) -> Layout:
    """Find the irreducible sites and clusters, and divide them among the ranks, whose nodes are `of_rank`."""
    size = problem.model.size
    q = problem.probe.q
    clusters = problem.clusters
    cell = make_cell(size, q, symmetry=problem.symmetry, isotropic=isotropic, reach=problem.reach)
    tiling = make_tiling(cell, cluster_families(clusters.shape, clusters.overlap, size, q is not None and q[0] == 0))
    neighbours = neighbour_sites(cell, np.arange(len(cell.sites)))[0]
    nodes = fewest_ghosts(cell.site_positions, neighbours, np.bincount(of_rank))
    homes = np.split(nodes[tiling.home_sites()], tiling.first[1:])
    cluster_owner = np.concatenate([within_nodes(home, of_rank) for home in homes])
    return Layout(problem, cell, tiling, of_rank, within_nodes(nodes, of_rank), cluster_owner)
