"""One rank's sites of a driven lattice, with their X and d."""

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array
from ...compiler.decorators import for_fixed_types
from ...compiler.lanes import aligned_zeros
from ...driven import lattice_loops
from ...driven.grid import OUTSIDE
from ...driven.lattice_loops import AT_THE_EDGE, FREE, HELD, Hamiltonian, Overlaps, Stage, Stencil
from ...driven.pairs import SLOT
from ...parallel.exchange import Routes, Table
from ...parallel.node import Node
from .layout import DrivenLayout

STATE_KIND, FIELD_KIND, CLOSURE_KIND = range(3)  # of the halos


class Register(NamedTuple):
    """A node's tables for one stage: X and d, and the mean fields that follow from them."""

    state: Table
    fields: Table
    slots: Array  # a view of the state, as [row, slot, place in the slot]
    own_slots: Array  # and of this rank's rows
    own_fields: Array


class DrivenSites:
    """A stage reads the register `now` and writes the `spare` one."""

    def __init__(self, node: Node, layout: DrivenLayout) -> None:
        self.layout = layout
        self.own = layout.sites(node.comm.rank)
        state_routes, field_routes = layout.state_routes(), layout.field_routes()
        self.now, self.spare = (self._register(node, state_routes, field_routes) for _ in range(2))
        self.stencil = self._stencil()
        self._sums = aligned_zeros(2, SLOT)
        self._mean_fields = for_fixed_types(lattice_loops.mean_fields)
        self._advance_sites = for_fixed_types(lattice_loops.advance_sites)
        self._add_closure = for_fixed_types(lattice_loops.add_closure)

    def _register(self, node: Node, state_routes: Routes, field_routes: Routes) -> Register:
        state, fields = Table(node, state_routes, STATE_KIND), Table(node, field_routes, FIELD_KIND)
        in_slots = (-1, self.layout.pairs.slots, SLOT)
        return Register(
            state, fields, state.values.reshape(in_slots), state.rows(self.own).reshape(in_slots), fields.rows(self.own)
        )

    def _stencil(self) -> Stencil:
        grid, pairs = self.layout.grid, self.layout.pairs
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

        roles[:, 0] = HELD
        for tiling in self.layout.tilings[:1]:
            near = np.unique(pairs.slot_of(tiling.spans))
            roles[:, near] = np.where(tiling.overlaps(self.own, pairs.offsets[near]) > 0, HELD, roles[:, near])
        return Stencil(
            first_row=int(state_row[self.own[0]]) if len(self.own) else 0,
            neighbours=state_row[grid.neighbours(self.own)].astype(np.uint32),
            partners=partners,
            roles=roles,
            kinds=kinds,
            before=(SLOT * pairs.shifted(-1)).astype(np.uint32, order="C"),
            after=(SLOT * pairs.shifted(+1)).astype(np.uint32, order="C"),
        )

    @property
    def own_state(self) -> Array:
        return self.now.own_slots

    def find_mean_fields(self, H: Hamiltonian, potentials: Array) -> None:
        scatters = bool(self.layout.layers)
        self._mean_fields(self.own_state, potentials, H, scatters, self.now.own_fields)

    def advance(self, H: Hamiltonian, stage: Stage) -> None:
        """Write the next X and d, without what K gives them."""
        now = self.now
        self._advance_sites(self.stencil, H, stage, now.slots, now.fields.values, self.spare.slots, self._sums)

    def close(self, H: Hamiltonian, stage: Stage, overlaps: Overlaps, K: Array) -> None:
        """Add what K gives them, which ends the stage."""
        self._add_closure(self.stencil, overlaps, H, stage.b, K, self.spare.slots)
        self.now, self.spare = self.spare, self.now

    def edge_weights(self) -> Array:
        weights = np.zeros(len(self.own))
        lattice_loops.edge_weights(self.stencil.roles, self.own_state, weights)
        return weights
