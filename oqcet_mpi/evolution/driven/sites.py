"""One rank's sites of a driven lattice, with their X and d."""

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array
from ...driven import lattice_loops
from ...driven.grid import OUTSIDE
from ...driven.lattice_loops import AT_THE_EDGE, FREE, HELD, Hamiltonian, Overlaps, Stage, Stencil
from ...driven.pairs import SLOT
from ...parallel.exchange import Table
from ...parallel.node import Node
from .layout import DrivenLayout

STATE_KIND, FIELD_KIND, CLOSURE_KIND = range(3)  # of the halos


class Register(NamedTuple):
    """A node's tables for one stage: X and d, and the mean fields that follow from them."""

    state: Table
    fields: Table


class DrivenSites:
    """A stage reads the register `now` and writes the `spare` one. `closure` has the K of the node's clusters."""

    def __init__(self, node: Node, layout: DrivenLayout) -> None:
        self.layout = layout
        self.own = layout.sites(node.comm.rank)
        state_routes, field_routes = layout.state_routes(), layout.field_routes()
        self.now, self.spare = (
            Register(Table(node, state_routes, STATE_KIND), Table(node, field_routes, FIELD_KIND)) for _ in range(2)
        )
        self.closure = Table(node, layout.closure_routes(), CLOSURE_KIND)
        self.stencil = self._stencil()
        self.overlaps = self._overlaps()
        self._turned = np.zeros((layout.pairs.slots, SLOT))

    def _stencil(self) -> Stencil:
        grid, pairs, tiling = self.layout.grid, self.layout.pairs, self.layout.tiling
        state_row, field_row = self.now.state.row_of, self.now.fields.row_of
        partners = np.zeros((len(self.own), len(pairs.offsets)), np.int32)
        roles = np.zeros(partners.shape, np.uint8)
        kinds = np.zeros(len(self.now.fields.values), np.uint32)
        for piece in pairs.pieces(len(self.own)):
            ends, distances = pairs.partners(self.own[piece])
            is_kept = ends != OUTSIDE
            partners[piece] = np.where(is_kept, field_row[ends], OUTSIDE)
            kinds[field_row[ends[is_kept]]] = grid.kinds[ends[is_kept]]
            roles[piece] = np.where((distances > pairs.reach - 1) & (not pairs.keeps_all), AT_THE_EDGE, FREE)

        near = np.unique([0, *pairs.slot_of(tiling.spans).ravel()])
        is_held = (tiling.overlaps(self.own, pairs.offsets[near]) > 0) | (near == 0)
        roles[:, near] = np.where(is_held, HELD, roles[:, near])
        return Stencil(
            first_row=int(state_row[self.own[0]]) if len(self.own) else 0,
            neighbours=state_row[grid.neighbours(self.own)].astype(np.uint32),
            partners=partners,
            roles=roles,
            kinds=kinds,
            before=pairs.shifted(-1).astype(np.uint32, order="C"),
            after=pairs.shifted(+1).astype(np.uint32, order="C"),
        )

    def _overlaps(self) -> Overlaps:
        tiling = self.layout.tiling
        holders = tiling.holders(self.own)
        return Overlaps(
            holders=np.ascontiguousarray(np.where(holders == OUTSIDE, OUTSIDE, self.closure.row_of[holders])),
            shares=1 / np.maximum(tiling.overlaps(self.own, tiling.spans), 1),
            slots=np.ascontiguousarray(self.layout.pairs.slot_of(tiling.spans)),
            directions=tiling.directions,
        )

    def in_slots(self, rows: Array) -> Array:
        """A view of rows of the state, as [site, slot, place in the slot]."""
        return rows.reshape(len(rows), self.layout.pairs.slots, SLOT)

    def by_pairs(self, rows: Array) -> Array:
        """A view of rows of the closure, as [cluster, i, j, place in a slot]."""
        size = self.layout.tiling.size
        return rows.reshape(len(rows), size, size, SLOT)

    @property
    def own_state(self) -> Array:
        return self.in_slots(self.now.state.rows(self.own))

    def find_mean_fields(self, H: Hamiltonian, potentials: Array) -> None:
        scatters = bool(len(self.layout.tiling))
        lattice_loops.mean_fields(self.own_state, potentials, H, scatters, self.now.fields.rows(self.own))

    def advance(self, H: Hamiltonian, stage: Stage) -> None:
        now, out = self.in_slots(self.now.state.values), self.in_slots(self.spare.state.values)
        K = self.by_pairs(self.closure.values)
        fields = self.now.fields.values
        lattice_loops.advance_sites(self.stencil, self.overlaps, H, stage, now, fields, K, out, self._turned)
        self.now, self.spare = self.spare, self.now

    def mean_over_clusters(self, offset: Array) -> Array:
        """What the closure's table has for each pair (r, r + offset), shape (sites, 4). It is 0 where no cluster is."""
        overlaps = self.overlaps
        table = self.by_pairs(self.closure.values)
        mean = np.zeros((len(self.own), SLOT))
        for family, i, j in np.argwhere(overlaps.slots == self.layout.pairs.slot_of(offset)):
            sites = np.flatnonzero(overlaps.holders[:, family, i] != OUTSIDE)
            mean[sites] += overlaps.shares[sites, family, i, j, None] * table[overlaps.holders[sites, family, i], i, j]
        return mean

    def edge_weights(self) -> Array:
        weights = np.zeros(len(self.own))
        lattice_loops.edge_weights(self.stencil.roles, self.own_state, weights)
        return weights
