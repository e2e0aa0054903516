"""One rank's share of the clusters."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..cluster import kernels
from ..cluster.tables import Tables, kicked
from ..lattice import local
from ..parallel.exchange import Reduction
from ..parallel.world import Comm
from .layout import Layout
from .state import Register
from .stopwatch import Stopwatch

CLOSURE_TAG, TARGET_TAG = 2, 3


class Clusters:
    """The lattice writes its sites' values or derivatives into `site_rows`, for the clusters to follow."""

    def __init__(self, comm: Comm, layout: Layout, tables: list[Tables], stopwatch: Stopwatch) -> None:
        tiling, cell = layout.tiling, layout.cell
        self.tables, self.stopwatch = tables, stopwatch
        self.scratch = [kernels.make_scratch(family) for family in tables]
        self.positions = [sites[own] for sites, own in zip(tiling.positions, layout.clusters(comm.rank), strict=True)]
        self.pulses = [np.ascontiguousarray(cell.pulse[cell.point(sites)]) for sites in self.positions]
        self.fields = [np.zeros_like(pulse) for pulse in self.pulses]
        closure = [tiling.closure(layout.sites(comm.rank))]
        self.closure = Reduction(comm, layout.cluster_owner, tiling.width, closure, CLOSURE_TAG)
        self.K = np.split(self.closure.rows, np.cumsum([len(sites) for sites in self.positions]))[:-1]
        self.targets = Reduction(comm, layout.site_owner, local.WIDTH, layout.targets(comm.rank), TARGET_TAG)
        self.site_rows = self.targets.rows
        self.failure: Array | None = None  # the sites of the first cluster whose fit had no solution

    def zeros(self, width: Callable[[Tables], int]) -> list[Array]:
        return [
            np.zeros((len(sites), width(family))) for sites, family in zip(self.positions, self.tables, strict=True)
        ]

    def kick(self, rho: list[Array], amplitude: float) -> None:
        for state, family, pulse in zip(rho, self.tables, self.pulses, strict=True):
            for start in range(0, len(state), 64):
                state[start : start + 64] = kicked(family, amplitude * pulse[start : start + 64])

    def correlations(self, rho: list[Array], time: float) -> Array:
        """K on this rank's sites: every cluster's, reduced with the overlap weights."""
        for family, scratch, state, K in zip(self.tables, self.scratch, rho, self.K, strict=True):
            kernels.read_correlations(family, scratch, state, K)
        self.stopwatch.lap("clusters")
        (K,) = self.closure()
        self.stopwatch.lap("reductions")
        return K

    def follow(
        self, kernel: Callable[..., int], now: Register, out: Register, rates: list[Array], field: float, *step: float
    ) -> None:
        """Advance ρ with one of the kernels that fit the rates to `site_rows`."""
        targets = self.targets()
        self.stopwatch.lap("reductions")
        for f, family in enumerate(self.tables):
            np.multiply(self.pulses[f], field, self.fields[f])
            failed = kernel(
                family, self.scratch[f], now.rho[f], out.rho[f], rates[f], self.fields[f], targets[f], *step
            )
            if failed >= 0 and self.failure is None:
                self.failure = self.positions[f][failed]
        self.stopwatch.lap("clusters")

    def mismatch(self, rho: list[Array]) -> float:
        """The largest difference between a cluster's constraint and its value in `site_rows`."""
        parts = zip(rho, self.tables, self.targets(), strict=True)
        return max((abs(state @ f.constraints.T - values).max(initial=0) for state, f, values in parts), default=0.0)
