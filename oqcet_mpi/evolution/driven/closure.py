"""A node's table of K, through which the clusters of a driven lattice reach their sites."""

from itertools import permutations, product

import numpy as np

from ...basics.arrays import Array
from ...driven import lattice_loops
from ...driven.closure import weights_of
from ...driven.grid import OUTSIDE
from ...driven.lattice_loops import Overlaps
from ...driven.pairs import SLOT
from ...parallel.exchange import Table
from ...parallel.node import Node
from .layout import DrivenLayout
from .sites import CLOSURE_KIND


class ClosureTable:
    """`K` is the `table` as one long array, and the `overlaps` say what this rank's `sites` take from it."""

    def __init__(self, node: Node, layout: DrivenLayout, sites: Array) -> None:
        self.layout = layout
        self.table = Table(node, layout.closure_routes(), CLOSURE_KIND)
        self.K = self.table.values.reshape(-1)
        self.overlaps = self._overlaps(sites)

    def places(self, layer: int, clusters: Array) -> Array:
        """Where the K [i, j, place in a slot] of each of these clusters begins."""
        tiling, starts = self.layout.tilings[layer], self.layout.K_starts
        in_the_row = starts[layer] + tiling.family[clusters] * tiling.size**2 * SLOT
        return self.table.row_of[tiling.anchors[clusters]] * starts[-1] + in_the_row

    def _overlaps(self, sites: Array) -> Overlaps:
        tilings = self.layout.tilings
        shares = [
            (layer, family, i, j)
            for layer, tiling in enumerate(tilings)
            for family, (i, j) in product(range(len(tiling.corners)), permutations(range(tiling.size), 2))
        ]
        places = np.zeros((len(sites), len(shares)), int)
        weights = np.zeros(places.shape)
        transposed, slots, directions = np.zeros((3, len(shares)), int)
        holders = [tiling.holders(sites) for tiling in tilings]
        layer_weights = weights_of(tilings, sites)
        for share, (layer, family, i, j) in enumerate(shares):
            tiling, clusters = tilings[layer], holders[layer][:, family, i]
            exists = clusters != OUTSIDE
            places[exists, share] = self.places(layer, clusters[exists]) + (i * tiling.size + j) * SLOT
            weights[exists, share] = layer_weights[layer][exists, family, i, j]
            transposed[share] = (j - i) * (tiling.size - 1) * SLOT
            slots[share] = self.layout.pairs.slot_of(tiling.spans[family, i, j])
            directions[share] = tiling.directions[family, i, j]
        return Overlaps(places, weights, transposed, slots, directions)

    def weighted_sums(self, slots: Array) -> Array:
        """What the table gives the pairs in these slots of the rank's sites, shape (sites, slots, place in a slot)."""
        sums = np.zeros((len(self.overlaps.places), len(slots), SLOT))
        lattice_loops.sum_shares(self.overlaps, slots, self.K, sums)
        return sums
