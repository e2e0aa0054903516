"""How a driven lattice is laid out: who owns which sites and clusters, and what travels. Needs no communication."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from ...basics.arrays import Array
from ...driven.closure import Layer, layers_of
from ...driven.grid import OUTSIDE, Grid
from ...driven.lattice_loops import FIELD_WIDTH
from ...driven.pairs import SLOT, Pairs
from ...driven.tiling import Tiling
from ...parallel.decomposition import bisect, within_nodes
from ...parallel.exchange import Routes


@dataclass(frozen=True, eq=False)
class DrivenLayout:
    """Each node has a block of sites, and each cluster goes with its anchor. `of_rank` is each rank's node."""

    grid: Grid
    pairs: Pairs
    layers: list[Layer]
    tilings: list[Tiling]
    of_rank: Array
    site_owner: Array

    def cluster_owner(self, tiling: Tiling) -> Array:
        return self.site_owner[tiling.anchors]

    def sites(self, rank: int) -> Array:
        return np.flatnonzero(self.site_owner == rank)

    def clusters(self, tiling: Tiling, rank: int) -> Array:
        return np.flatnonzero(self.cluster_owner(tiling) == rank)

    def _routes(self, owner: Array, reads: list[tuple[Array, Array]], width: int) -> Routes:
        """Each read has some rows with shape (readers, ...), and the node of each reader."""
        items, readers = [], []
        for rows, nodes in reads:
            exists = rows != OUTSIDE
            items.append(rows[exists])
            readers.append(nodes[np.nonzero(exists)[0]])
        return Routes(self.of_rank, self.of_rank[owner], np.hstack(items), np.hstack(readers), 8 * width)

    def state_routes(self) -> Routes:
        """X and d travel one site deep, to the neighbours and to the clusters."""
        reads = [(self.grid.neighbours(np.arange(len(self.site_owner))), self.of_rank[self.site_owner])]
        for tiling in self.tilings:
            reads.append((tiling.members(np.arange(len(tiling))), self.of_rank[self.cluster_owner(tiling)]))
        return self._routes(self.site_owner, reads, self.pairs.slots * SLOT)

    def field_routes(self) -> Routes:
        """The few numbers of the mean field travel as far as the reach."""
        grid = self.grid
        nodes = self.of_rank[self.site_owner].reshape(grid.cell)
        box = [2 * int(min(self.pairs.reach, side)) + 1 for side in grid.cell]
        modes = ["wrap" if periodic else "constant" for periodic in grid.periodic]
        reads = []
        for node in np.unique(nodes):
            near = np.flatnonzero(maximum_filter(nodes == node, box, mode=modes))
            reads.append((near, np.full(len(near), node)))
        return self._routes(self.site_owner, reads, FIELD_WIDTH)

    def closure_routes(self, tiling: Tiling) -> Routes:
        """A cluster's K travels to its sites."""
        holders = tiling.holders(np.arange(len(self.site_owner)))
        return self._routes(
            self.cluster_owner(tiling), [(holders, self.of_rank[self.site_owner])], tiling.size**2 * SLOT
        )


def make_layout(grid: Grid, shape: str, reach: float, of_rank: Array) -> DrivenLayout:
    site_owner = within_nodes(bisect(grid.positions, np.bincount(of_rank)), of_rank)
    layers = layers_of(shape, grid)
    tilings = [Tiling(grid, layer.families) for layer in layers]
    return DrivenLayout(grid, Pairs(grid, reach), layers, tilings, of_rank, site_owner)
