"""How a driven lattice is laid out: who owns which sites and clusters, and what travels. Needs no communication."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from ...basics.arrays import Array
from ...driven.closure import Layer, layers_of
from ...driven.grid import Grid
from ...driven.lattice_loops import FIELD_WIDTH
from ...driven.pairs import SLOT, Pairs
from ...driven.tiling import Tiling
from ...parallel.decomposition import bisect, each_kind_within_nodes, within_nodes
from ...parallel.exchange import Routes


@dataclass(frozen=True, eq=False)
class DrivenLayout:
    """Each node has a block of sites, and the clusters that are anchored there. `of_rank` is each rank's node."""

    grid: Grid
    pairs: Pairs
    layers: list[Layer]
    tilings: list[Tiling]
    of_rank: Array
    site_owner: Array

    @property
    def site_node(self) -> Array:
        return self.of_rank[self.site_owner]

    def sites(self, rank: int) -> Array:
        return np.flatnonzero(self.site_owner == rank)

    def is_on_the_boundary(self, tiling: Tiling) -> Array:
        """Whether each cluster has a site on another node. The others are *inner* clusters."""
        members = tiling.members(np.arange(len(tiling)))
        return (self.site_node[members] != self.site_node[tiling.anchors, None]).any(1)

    def cluster_owner(self, tiling: Tiling) -> Array:
        """Every rank of a node has as many inner clusters to work on while the halo travels."""
        return each_kind_within_nodes(self.site_node[tiling.anchors], self.is_on_the_boundary(tiling), self.of_rank)

    @property
    def K_starts(self) -> Array:
        """Where each layer begins in a site's row of the table of K, which is for the clusters anchored there."""
        return np.cumsum([0, *(len(tiling.corners) * tiling.size**2 * SLOT for tiling in self.tilings)])

    def _routes(self, reads: list[tuple[Array, Array]], width: int) -> Routes:
        """Each read has the sites whose rows are read, with shape (readers, ...), and the node of each reader."""
        items, readers = [np.zeros(0, int)], [np.zeros(0, int)]
        for rows, nodes in reads:
            items.append(rows.ravel())
            readers.append(np.repeat(nodes, math.prod(rows.shape[1:])))
        return Routes(self.of_rank, self.site_node, np.hstack(items), np.hstack(readers), 8 * width, spread=True)

    def state_routes(self) -> Routes:
        """X and d travel one site deep, to the neighbours and to the clusters."""
        reads = [(self.grid.neighbours(np.arange(len(self.site_owner))), self.site_node)]
        for tiling in self.tilings:
            reads.append((tiling.members(np.arange(len(tiling))), self.site_node[tiling.anchors]))
        return self._routes(reads, self.pairs.slots * SLOT)

    def field_routes(self) -> Routes:
        """The few numbers of the mean field travel as far as the reach."""
        grid = self.grid
        nodes = self.site_node.reshape(grid.cell)
        box = [2 * int(min(self.pairs.reach, side)) + 1 for side in grid.cell]
        modes = ["wrap" if periodic else "constant" for periodic in grid.periodic]
        reads = []
        for node in np.unique(nodes):
            near = np.flatnonzero(maximum_filter(nodes == node, box, mode=modes))
            reads.append((near, np.full(len(near), node)))
        return self._routes(reads, FIELD_WIDTH)

    def closure_routes(self) -> Routes:
        """A cluster's K travels from its anchor to its sites."""
        reads = []
        for tiling in self.tilings:
            members = tiling.members(np.arange(len(tiling)))
            reads += [(tiling.anchors, self.site_node[corner]) for corner in members.T]
        return self._routes(reads, int(self.K_starts[-1]))


def make_layout(grid: Grid, shape: str, reach: float, of_rank: Array) -> DrivenLayout:
    site_owner = within_nodes(bisect(grid.positions, np.bincount(of_rank)), of_rank)
    layers = layers_of(shape, grid)
    tilings = [Tiling(grid, layer.families) for layer in layers]
    return DrivenLayout(grid, Pairs(grid, reach), layers, tilings, of_rank, site_owner)
