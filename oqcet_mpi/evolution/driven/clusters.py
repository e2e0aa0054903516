"""One rank's clusters of one size on a driven lattice, with their C."""

import numpy as np

from ...basics.arrays import Array
from ...compiler.lanes import QUARTET as LANES
from ...compiler.lanes import aligned_zeros
from ...driven import cluster_loops
from ...driven.cluster_loops import Placement
from ...driven.cluster_tables import cluster_tables, linear, workspace
from ...driven.grid import OUTSIDE
from ...driven.lattice_loops import Hamiltonian, Overlaps, Stage
from ...driven.operators import cluster_space
from ...driven.pairs import SLOT
from ...parallel.exchange import Table
from ...parallel.node import Node
from ...parallel.rows import Rows
from .sites import FIRST_CLOSURE_KIND, DrivenSites


class DrivenClusters:
    """Those of the layer of this `number`, whose K have these `weights` on the rank's sites.

    A stage reads C from `now` and writes it to `spare`. Both have the shape (batches, p, q, lanes). The node's
    `closure` has the K of all clusters that hold any of its sites.
    """

    def __init__(self, node: Node, sites: DrivenSites, number: int, weights: Array, is_complex: bool) -> None:
        layout = sites.layout
        self.sites = sites
        self.tiling = layout.tilings[number]
        self.own = layout.clusters(self.tiling, node.comm.rank)
        self.closure = Table(node, layout.closure_routes(self.tiling), FIRST_CLOSURE_KIND + number)
        self.overlaps = self._overlaps(weights)
        space = cluster_space(self.tiling.size)
        self.tables = cluster_tables(self.tiling, is_complex)
        self.density_products = linear(space.density_products())
        self.work = workspace(self.tables, self.tiling.size)
        self.placement = self._placement(layout.layers[number].relaxation)
        batches = -(-len(self.own) // LANES)
        self.now, self.spare = (aligned_zeros(batches, space.pairs, space.pairs, LANES) for _ in range(2))

    def _overlaps(self, weights: Array) -> Overlaps:
        holders = self.tiling.holders(self.sites.own)
        return Overlaps(
            holders=np.ascontiguousarray(np.where(holders == OUTSIDE, OUTSIDE, self.closure.row_of[holders])),
            weights=weights,
            slots=np.ascontiguousarray(self.sites.layout.pairs.slot_of(self.tiling.spans)),
            directions=self.tiling.directions,
        )

    def _placement(self, relaxation: float) -> Placement:
        tiling, register = self.tiling, self.sites.now
        members = np.ascontiguousarray(tiling.members(self.own))
        ends = np.full((*tiling.directions.shape[:2], len(tiling.grid.directions)), OUTSIDE)
        family, i, j = np.nonzero(tiling.directions != OUTSIDE)
        ends[family, i, tiling.directions[family, i, j]] = j
        return Placement(
            family=tiling.family[self.own],
            state_rows=register.state.row_of[members],
            field_rows=register.fields.row_of[members],
            kinds=tiling.grid.kinds[members],
            slots=self.overlaps.slots,
            ends=ends,
            relaxation=relaxation,
        )

    def _by_pairs(self, rows: Array) -> Array:
        """A view of rows of the closure, as [cluster, i, j, place in a slot]."""
        return rows.reshape(len(rows), self.tiling.size, self.tiling.size, SLOT)

    @property
    def K(self) -> Array:
        return self._by_pairs(self.closure.values)

    @property
    def _own_closure(self) -> Array:
        return self._by_pairs(self.closure.rows(self.own))

    def advance(self, H: Hamiltonian, stage: Stage) -> None:
        """Put their present K into the closure's table, and move C on."""
        register = self.sites.now
        lattice = (self.sites.in_slots(register.state.values), register.fields.values)
        cluster_loops.advance_clusters(
            self.tables, self.placement, H, stage, *lattice, self.now, self.spare, self._own_closure, self.work
        )
        self.now, self.spare = self.spare, self.now

    def measure_densities(self) -> None:
        """Put what C adds to ⟨n_iσ n_jσ′⟩ into the closure's table, in place of K."""
        values = np.zeros((len(self.now), len(self.density_products.starts) - 1, LANES))
        cluster_loops.measure(self.density_products, self.now, values)
        by_cluster = values.swapaxes(1, 2).reshape(-1, values.shape[1])
        self._own_closure[:] = self._by_pairs(by_cluster[: len(self.own)])

    def weighted_sum(self, offset: Array) -> Array:
        """What the closure's table gives each pair (r, r + offset) of the rank's sites, shape (sites, 4)."""
        holders, weights, slots, _ = self.overlaps
        total = np.zeros((len(holders), SLOT))
        for family, i, j in np.argwhere(slots == self.sites.layout.pairs.slot_of(offset)):
            sites = np.flatnonzero(holders[:, family, i] != OUTSIDE)
            total[sites] += weights[sites, family, i, j, None] * self.K[holders[sites, family, i], i, j]
        return total

    def subtract_reference(self) -> None:
        """Make C of the whole states that have been `put`."""
        cluster_loops.subtract_reference(self.tables, self.now, self.work)

    def _places(self, clusters: slice) -> tuple[Array, Array]:
        return np.divmod(np.arange(*clusters.indices(len(self.own))), LANES)

    def fetch(self, clusters: slice) -> Array:
        batches, lanes = self._places(clusters)
        return self.now[batches, :, :, lanes]

    def put(self, clusters: slice, states: Array) -> None:
        batches, lanes = self._places(clusters)
        self.now[batches, :, :, lanes] = states

    def rows(self) -> Rows:
        shape = (len(self.tiling), *self.now.shape[1:3])
        name, *axes = (f"{word}_{self.tiling.size}" for word in ("C", "cluster", "up_pair", "down_pair"))
        return Rows(name, shape, tuple(axes), self.own, self.fetch, self.put)
