"""One rank's share of the lattice."""

import numpy as np

from ..arrays import Array
from ..lattice import local, stencil
from ..lattice.patch import make_patch
from ..parallel.exchange import Everywhere, Halo
from ..parallel.world import Comm
from .layout import Layout
from .state import Register
from .stopwatch import Stopwatch

HALO_TAG = 1
PROGRESS_CALLS = 8  # the interior is swept in this many parts, with a call into MPI after each


class Sites:
    """The window is the part of the lattice that a plane spans: all of it, but for the rows cut across q."""

    def __init__(self, comm: Comm, layout: Layout, X0: Array, stopwatch: Stopwatch) -> None:
        cell, config = layout.cell, layout.config
        self.cell, self.stopwatch = cell, stopwatch
        self.patch = patch = make_patch(cell, layout.sites(comm.rank))
        rows, columns = cell.plane
        self.shape = (len(patch.sites), rows, 2, columns + 2)
        _, firsts = np.unique(local.OFFSETS % cell.plane, axis=0, return_index=True)
        self.geometry = stencil.Geometry(
            J=config.model.hopping,
            U=config.model.U,
            X0=np.ascontiguousarray(X0[np.ix_(cell.plane_offsets(0), cell.plane_offsets(1))]),
            neighbours=np.ascontiguousarray(patch.neighbours),
            positions=np.ascontiguousarray(cell.site_positions[patch.sites] % cell.plane),
            distinct=np.isin(np.arange(len(local.OFFSETS)), firsts),
            with_nn="nn" in config.clusters.constraints,
        )
        self.window = np.ascontiguousarray(cell.site_of[cell.index[:rows, :columns]])
        self.pulse = cell.pulse[cell.sites]
        self.V, self.n = np.zeros((rows, 2 * columns)), np.zeros((rows, columns))
        self.ghosts = np.zeros((patch.ghosts, *self.shape[1:]))
        self.halo = Halo(comm, layout.site_owner, patch.foreign, self.ghosts[: len(patch.foreign)], HALO_TAG)
        self.everywhere = Everywhere(comm, layout.site_owner)
        self.interior = np.array_split(patch.interior, 1 if self.halo.packed else PROGRESS_CALLS)

    def kick(self, X: Array, amplitude: float) -> None:
        """X(r, r') gains the phase exp(iα(w_r − w_r'))."""
        w = self.pulse[self.window]
        for plane, (x, y) in zip(X, self.geometry.positions, strict=True):
            angle = amplitude * (w[x, y] - np.roll(w, (-x, -y), (0, 1)))
            plane[:, 0, 1:-1] = -2 * np.sin(angle / 2) ** 2 * self.geometry.X0
            plane[:, 1, 1:-1] = np.sin(angle) * self.geometry.X0
            stencil.pad(plane)

    def density(self, X: Array) -> Array:
        """δn per spin on this rank's sites."""
        return X[:, 0, 0, 1]

    def prepare(self, X: Array, field: float) -> None:
        """Gather n for the Hartree potential."""
        density = self.everywhere(self.density(X))
        stencil.fill_window(self.window, density, self.pulse, self.geometry.U, field, self.n, self.V)
        self.stopwatch.lap("reductions")

    def advance(self, now: Register, out: Register, K: Array, a: float, b: float, slopes: Array) -> None:
        """Update the interior while the halo travels, then the boundary. `slopes` gets the sites' derivatives."""

        def sweep(sites: Array) -> None:
            stencil.advance_sites(self.geometry, sites, now.X, self.ghosts, out.X, self.V, self.n, K, a, b, slopes)
            self.stopwatch.lap("stencil")

        self.halo.start(now.X)
        self.stopwatch.lap("halo wait")
        stencil.make_images(self.patch.own_images, now.X, self.ghosts)
        for part in self.interior:
            sweep(part)
            self.halo.progress()
            self.stopwatch.lap("halo wait")
        self.halo.finish()
        self.stopwatch.lap("halo wait")
        stencil.make_images(self.patch.foreign_images, now.X, self.ghosts)
        sweep(self.patch.boundary)
        stencil.advance_pairs(now.pairs, out.pairs, slopes, a, b)

    def energies(self, values: Array) -> Array:
        """δE of each site, from its row of values: its bonds' kinetic energy for both spins, plus U δd."""
        bonds = local.STEP_OFFSETS[np.repeat(self.cell.size, 2) > 1]
        return -2 * self.geometry.J * values[:, local.REAL + bonds].sum(1) + self.geometry.U * values[:, local.DOUBLE]
