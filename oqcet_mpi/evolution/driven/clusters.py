"""One rank's clusters of one size on a driven lattice, with their C."""

import numpy as np

from ...basics.arrays import Array
from ...compiler.decorators import for_fixed_types
from ...compiler.lanes import aligned_zeros
from ...driven import cluster_loops
from ...driven.cluster_loops import Placement
from ...driven.cluster_tables import cluster_tables, linear, workspace
from ...driven.grid import OUTSIDE
from ...driven.lattice_loops import Hamiltonian, Stage
from ...driven.operators import cluster_space
from ...driven.program_loops import LANES
from ...parallel.node import Node
from ...parallel.rows import Rows
from .closure import ClosureTable
from .sites import DrivenSites


class DrivenClusters:
    """Those of the layer of this `number`, whose C has this `dtype`.

    A stage reads C from `now` and writes it to `spare`. Both have the shape (batches, p, q, lanes). The first
    `inner_batches` need nothing from other nodes, and are as many on each rank of this node.
    """

    def __init__(
        self, node: Node, sites: DrivenSites, closure: ClosureTable, number: int, is_complex: bool, dtype: type
    ) -> None:
        layout = sites.layout
        self.sites = sites
        self.closure = closure
        self.tiling = layout.tilings[number]
        owner = layout.cluster_owner(self.tiling)
        is_on_the_boundary = layout.is_on_the_boundary(self.tiling)
        self.own = np.flatnonzero(owner == node.comm.rank)
        inner_first = np.argsort(is_on_the_boundary[self.own], kind="stable")
        self._turns = np.argsort(inner_first)
        inner_counts = np.bincount(owner[~is_on_the_boundary], minlength=node.comm.size)
        self.inner_batches = int(inner_counts[layout.of_rank == node.number].min()) // LANES
        self.batches = -(-len(self.own) // LANES)

        space = cluster_space(self.tiling.size)
        self.tables = cluster_tables(self.tiling, is_complex, dtype)
        self.density_products = linear(space.density_products(), dtype)
        self.work = workspace(self.tables, self.tiling.size)
        self.placement = self._placement(number, self.own[inner_first])
        shape = (self.batches, space.pairs, space.pairs, LANES)
        self.now, self.spare = (aligned_zeros(*shape, dtype=dtype) for _ in range(2))
        self._advance = for_fixed_types(cluster_loops.advance_clusters)
        self._measure = for_fixed_types(cluster_loops.measure)

    def _placement(self, number: int, clusters: Array) -> Placement:
        tiling, register, layout = self.tiling, self.sites.now, self.sites.layout
        members = tiling.members(clusters)
        ends = np.full((*tiling.directions.shape[:2], len(tiling.grid.directions)), OUTSIDE)
        family, i, j = np.nonzero(tiling.directions != OUTSIDE)
        ends[family, i, tiling.directions[family, i, j]] = j

        def unsigned(numbers: Array) -> Array:
            return numbers.astype(np.uint32, order="C")

        return Placement(
            family=unsigned(tiling.family[clusters]),
            state_rows=unsigned(register.state.row_of[members]),
            field_rows=unsigned(register.fields.row_of[members]),
            kinds=unsigned(tiling.grid.kinds[members]),
            K_places=self.closure.places(number, clusters),
            slots=unsigned(layout.pairs.slot_of(tiling.spans)),
            ends=ends,
            relaxation=layout.layers[number].relaxation,
        )

    def advance(self, H: Hamiltonian, stage: Stage, first: int, last: int) -> None:
        """For these batches, put the present K into its table, and write the next C. `swap` ends the stage."""
        register = self.sites.now
        self._advance(
            self.tables,
            self.placement,
            H,
            stage,
            (first, last),
            register.slots,
            register.fields.values,
            self.now,
            self.spare,
            self.closure.K,
            self.work,
        )

    def swap(self) -> None:
        self.now, self.spare = self.spare, self.now

    def measure_densities(self) -> None:
        """Put what C adds to ⟨n_iσ n_jσ′⟩ into the table of K."""
        self._measure(self.density_products, self.placement, self.now, self.closure.K, self.work)

    def subtract_reference(self) -> None:
        """Make C of the whole states that have been `put`."""
        cluster_loops.subtract_reference(self.tables, self.now, self.work)

    def fetch(self, clusters: slice) -> Array:
        batches, lanes = np.divmod(self._turns[clusters], LANES)
        return self.now[batches, :, :, lanes]

    def put(self, clusters: slice, states: Array) -> None:
        batches, lanes = np.divmod(self._turns[clusters], LANES)
        self.now[batches, :, :, lanes] = states

    def rows(self) -> Rows:
        shape = (len(self.tiling), *self.now.shape[1:3])
        name, *axes = (f"{word}_{self.tiling.size}" for word in ("C", "cluster", "up_pair", "down_pair"))
        return Rows(name, shape, tuple(axes), self.own, self.fetch, self.put, self.now.dtype.type)
