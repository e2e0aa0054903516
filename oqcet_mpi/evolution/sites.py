"""One rank's sites: their short-range values, their d and ⟨n n⟩, and the density that all ranks need."""

import numpy as np

from ..basics.arrays import Array
from ..lattice import local, pairs
from ..parallel.exchange import Everywhere, Table
from ..parallel.node import Node
from .layout import Layout
from .stopwatch import Stopwatch

ROWS_KIND = 1


class Sites:
    """`density` holds δn of one spin (in the spin channel, half of δm) on every irreducible site.

    `values` has this rank's short-range X. Its `rows` of `table` get the derivatives or values that clusters follow.
    """

    def __init__(self, node: Node, layout: Layout, X0: Array, stopwatch: Stopwatch, linear: bool) -> None:
        cell, problem = layout.cell, layout.problem
        self.node = node
        self.layout = layout
        self.cell = cell
        self.problem = problem
        self.stopwatch = stopwatch
        self.own = layout.sites(node.comm.rank)
        self.values = np.zeros((len(self.own), local.WIDTH))
        self.own_density = self.values[:, local.REAL + local.CENTRE]
        self.table = Table(node, layout.target_routes(), ROWS_KIND)
        self.rows = self.table.rows(self.own)
        self.density = Everywhere(node, layout.site_owner)
        self.hartree = problem.parity.sign * problem.model.U
        self.moves_pairs = problem.parity.even
        self.pulse = np.zeros(len(cell.sites))  # w_r, in the order of `density`
        self.pulse[self.density.row_of] = cell.pulse[cell.sites]
        hopping = np.zeros(len(local.OFFSETS))
        for offset, amplitude in problem.model.hops:
            hopping[local.offset_number(np.array(offset))] = amplitude
        same = ~((local.STEPS[:, None] - local.STEPS) % cell.size).any(-1)
        bonded = (local.STEPS % cell.size).any(-1)
        relations = np.where(same, pairs.SAME_SITE, np.where(bonded, pairs.OTHER, pairs.NO_BOND))
        self.near = pairs.Surroundings(
            hopping=hopping,
            X0=X0[tuple((local.NEAR % cell.size).T)],
            around=self.place(cell.site_positions[self.own][:, None] + local.OFFSETS),
            relations=relations if "nn" in problem.followed else relations[:0],
            nonlinear=float(not linear),
        )

    def place(self, positions: Array) -> Array:
        """Where `density` has the values of lattice positions of shape (..., 2)."""
        return np.ascontiguousarray(self.density.row_of[self.cell.site_of[self.cell.point(positions)]])

    def kicked(self, angle: Array, X0: Array) -> tuple[Array, Array]:
        """Re and Im of δX once X has gained the phase `angle`. The real part is the same for both spins."""
        real, imaginary = -2 * np.sin(angle / 2) ** 2 * X0, np.sin(angle) * X0
        return real if self.problem.parity.even else np.zeros_like(real), imaginary

    def advance(self, now: Array, out: Array, K: Array, a: float, b: float) -> None:
        """Update d and ⟨n n⟩ from `values`, and put their derivatives into `rows`."""
        if self.moves_pairs:
            pairs.advance_pairs(self.near, self.values, self.density.values, K, now, out, self.rows, a, b)

    def energies(self, values: Array) -> Array:
        """δE of each site, from its row of values: its bonds' kinetic energy for both spins, plus U δd."""
        if not self.moves_pairs:
            return np.zeros(len(values))
        kinetic = -2 * (values[:, local.REAL : local.REAL + len(local.OFFSETS)] * self.near.hopping).sum(1)
        return kinetic + self.problem.model.U * values[:, local.DOUBLE]
