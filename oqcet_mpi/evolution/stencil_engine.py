"""The engine that keeps X for all pairs of sites. A node holds its planes once, and its ranks share their rows."""

import math
from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array
from ..compiler.lanes import BATCH
from ..lattice import local, stencil
from ..lattice.cell import plane_shape
from ..lattice.patch import Patch, make_patch, share_of_rows
from ..parallel.exchange import Halo
from ..parallel.rows import Rows
from .far_field import FarField, Needs
from .layout import Layout
from .problem import Problem
from .sites import Sites

HALO_KIND = 0
# While the halo travels, the interior is swept in parts with a call into MPI after each. Some libraries move only a few
# buffers in one call, so there is a part for every so many bytes that the rank receives.
FEWEST_PARTS, PART_BYTES = 8, 32 * 1024


def plane_bytes(problem: Problem) -> int:
    rows, columns = plane_shape(problem.model.size, problem.probe.q, problem.symmetry, problem.reach)
    return 16 * rows * stencil.row_length(columns)


def _geometry(sites: Sites, patch: Patch, X0: Array) -> stencil.Geometry:
    cell = sites.cell
    model = sites.problem.model
    _, distinct_offsets = np.unique(local.OFFSETS % cell.plane, axis=0, return_index=True)
    return stencil.Geometry(
        J=model.hopping,
        U=model.U,
        X0=np.ascontiguousarray(X0[np.ix_(cell.plane_offsets(0), cell.plane_offsets(1))]),
        neighbours=np.ascontiguousarray(patch.neighbours),
        turns=np.ascontiguousarray(patch.turns),
        edges=patch.edges,
        positions=np.ascontiguousarray(cell.site_positions[patch.sites] % cell.plane),
        window=sites.place(np.moveaxis(np.indices(cell.plane), 0, -1)),
        distinct=np.isin(np.arange(len(local.OFFSETS)), distinct_offsets),
    )


def _far_rows(pieces: Array) -> Array:
    """Every x of a far end that these pieces have."""
    blocks = np.unique(pieces[:, [stencil.FIRST, stencil.COUNT]], axis=0)
    rows = {x for first, count in blocks for x in range(first, first + count)}
    return np.array(sorted(rows), int)


class StencilEngine(FarField):
    """δX has the shape (the node's sites, Nx, 2, row length). `early` counts the halos that the interior has hidden."""

    linear = False

    def __init__(self, sites: Sites, X0: Array, pace: Callable[[float], None]) -> None:
        node = sites.node
        layout = sites.layout
        cell = sites.cell
        self.sites = sites
        self.node = node
        self.stopwatch = sites.stopwatch
        self.early = 0
        patch = make_patch(cell, np.flatnonzero(layout.site_node == node.number))
        rows, columns = cell.plane
        self.shape = (len(patch.sites), rows, 2, stencil.row_length(columns))
        self.columns = columns
        self.entries = slice(1, columns + 1)
        first = int(np.searchsorted(patch.sites, sites.own[0])) if len(sites.own) else 0
        self.own = slice(first, first + len(sites.own))
        self.geometry = _geometry(sites, patch, X0)
        interior = share_of_rows(patch.interior, cell.plane, node.local.rank, node.local.size)
        self.boundary = share_of_rows(patch.boundary, cell.plane, node.local.rank, node.local.size, reverse=True)
        self.pieces = np.vstack([interior, self.boundary])
        self.rows = _far_rows(self.pieces)
        self.potential = np.zeros(len(cell.sites))
        self.V = np.zeros((rows, 2 * columns))
        self.scratch = np.zeros((4, *self.shape[2:]))
        self.ghosts = self._planes(len(patch.foreign))
        self.halo = Halo(node, layout.plane_routes(), self.ghosts, HALO_KIND)
        parts = 1 if self.halo.packed or node.count == 1 else max(FEWEST_PARTS, self.halo.bytes // PART_BYTES)
        self.interior = interior
        self.part = max(1, len(interior) // parts)

    @staticmethod
    def least_bytes(problem: Problem, sites: float) -> float:
        return (len(problem.signs) + 1) * sites * plane_bytes(problem)

    @staticmethod
    def needs(layout: Layout, rank: int) -> Needs:
        problem, cell = layout.problem, layout.cell
        patch = make_patch(cell, np.flatnonzero(layout.site_node == layout.of_rank[rank]))
        shared = StencilEngine.least_bytes(problem, len(patch.sites)) + len(patch.foreign) * plane_bytes(problem)
        return Needs(2 * plane_bytes(problem), shared, 16 * len(cell.sites) * math.prod(cell.plane))

    def _planes(self, count: int) -> Array:
        """Shared by the node, with entry 1 at the start of a cache line."""
        size = count * math.prod(self.shape[1:])
        block = self.node.zeros(size + BATCH)
        first = -(block.ctypes.data + 8) % (8 * BATCH) // 8
        return block[first : first + size].reshape(count, *self.shape[1:])

    def zeros(self) -> Array:
        X = self._planes(self.shape[0])
        stencil.touch(self.geometry, self.pieces, X)
        self.node.barrier()
        return X

    def kick(self, X: Array, amplitude: float) -> None:
        """X(r, r') gains the phase exp(iα(w_r − w_r'))."""
        w = self.sites.pulse[self.geometry.window]
        for plane, (x, y) in zip(X[self.own], self.geometry.positions[self.own], strict=True):
            angle = amplitude * (w[x, y] - np.roll(w, (-x, -y), (0, 1)))
            plane[:, 0, self.entries], plane[:, 1, self.entries] = self.sites.kicked(angle, self.geometry.X0)
            stencil.pad(plane, self.columns)

    def read(self, X: Array, values: Array) -> None:
        stencil.read_near(X[self.own], self.columns, values)

    def advance(self, step: int, now: Array, out: Array, K: Array, field: float, a: float, b: float) -> None:
        """The interior is swept while the halo travels, and then the boundary."""
        sites = self.sites
        geometry = self.geometry
        halo = self.halo
        lap = self.stopwatch.lap
        V = self.potential
        halo.start(now)
        lap("halo wait")
        np.multiply(sites.density.values, sites.hartree, V)
        if field:
            V += field * sites.pulse
        stencil.fill_window(geometry.window, self.rows, V, self.V)
        left, arrived = self.interior, False
        while len(left):
            count = len(left) if arrived else self.part
            stencil.sweep(geometry, left[:count], now, self.ghosts, out, V, self.V, self.scratch, a, b)
            lap("stencil")
            left = left[count:]
            arrived = halo.progress()
            lap("halo wait")
        if self.node.count > 1:
            self.early += arrived
            halo.finish()
            self.node.barrier()
            lap("halo wait")
            stencil.sweep(geometry, self.boundary, now, self.ghosts, out, V, self.V, self.scratch, a, b)
        self.node.barrier()
        stencil.short_range(geometry, self.own.start, now, self.ghosts, out, V, sites.near.around, K, b, sites.rows)
        lap("stencil")

    def parts(self, X: Array, step: int) -> list[Rows]:
        """A checkpoint holds each site's plane, without its periodic copies and its padding."""
        own = X[self.own]
        shape = (len(self.sites.cell.sites), *X[..., self.entries].shape[1:])

        def put(rows: slice, values: Array) -> None:
            own[rows, ..., self.entries] = values
            stencil.pad(own[rows], self.columns)

        def get(rows: slice) -> Array:
            return own[rows, ..., self.entries]

        return [Rows("X", shape, ("site", "dx", "part", "dy"), self.sites.own, get, put)]
