"""One rank's share of the clusters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..cluster import loops
from ..cluster.fitting import Scratch
from ..cluster.tables import Tables
from ..compiler.lanes import BATCH, aligned_zeros, batched
from ..lattice.terms import Summation, Terms
from ..parallel.exchange import Table
from ..parallel.rows import Rows
from .sites import Sites
from .state import Register

CLOSURE_KIND = 2
KICKED_AT_ONCE = 8  # batches


@dataclass(frozen=True, eq=False)
class Members:
    """This rank's clusters of one family."""

    tables: Tables
    numbers: Array
    positions: Array  # (clusters, n, 2)
    pulse: Array  # (batches, n, BATCH)
    K: Array  # their rows of the table that the sites read
    targets: Summation  # gives (batches, constraints, BATCH) from the sites' rows
    scratch: Scratch
    readout: Array


def _part(name: str, batches: Array, total: int, numbers: Array, *axes: str) -> Rows:
    def place(rows: slice) -> tuple[Array, slice, Array]:
        batch, lane = np.divmod(np.arange(rows.start, rows.stop), BATCH)
        return batch, slice(None), lane

    def put(rows: slice, values: Array) -> None:
        batches[place(rows)] = values

    return Rows(name, (int(total), batches.shape[1]), axes, numbers, lambda rows: batches[place(rows)], put)


class Clusters:
    """They give K to the sites, and follow the derivatives or values in the sites' rows."""

    def __init__(self, sites: Sites, tables: list[Tables]) -> None:
        node = sites.node
        layout = sites.layout
        tiling = sites.layout.tiling
        cell = sites.cell
        self.sites = sites
        self.node = node
        self.stopwatch = sites.stopwatch
        self.totals = np.diff(tiling.first)
        self.table = Table(node, layout.closure_routes(), CLOSURE_KIND)
        self.closure = Summation(tiling.closure(sites.own), self.table.values, self.table.row_of)
        own = layout.clusters(node.comm.rank)
        self.families = [
            Members(
                tables=tables[f],
                numbers=own[f],
                positions=tiling.positions[f][own[f]],
                pulse=batched(cell.pulse[cell.point(tiling.positions[f][own[f]])]),
                K=self.table.rows(tiling.first[f] + own[f]),
                targets=Summation(Terms(*map(batched, terms)), sites.table.values, sites.table.row_of),
                scratch=tables[f].scratch(),
                readout=aligned_zeros(4 * tables[f].X0.size, BATCH),
            )
            for f, terms in enumerate(layout.targets(own))
        ]
        self.failure: Array | None = None  # the sites of the first cluster whose fit had no solution

    def zeros(self, width: Callable[[Tables], int]) -> list[Array]:
        return [aligned_zeros(len(family.pulse), width(family.tables), BATCH) for family in self.families]

    def kick(self, rho: list[Array], amplitude: float) -> None:
        """Conjugate each cluster's ρ0 with exp(−iα Σ_i w_i n_i), and put the change into `rho`."""
        for state, family in zip(rho, self.families, strict=True):
            for start in range(0, len(state), KICKED_AT_ONCE):
                phases = amplitude * family.pulse[start : start + KICKED_AT_ONCE].swapaxes(1, 2)
                state[start : start + KICKED_AT_ONCE] = family.tables.kicked(phases).swapaxes(1, 2)

    def read(self, rho: list[Array]) -> None:
        """Put each cluster's K into `table`."""
        for family, state in zip(self.families, rho, strict=True):
            tables = family.tables
            loops.read_correlations(tables.stack, tables.X0, float(tables.sign), family.readout, state, family.K)
        self.stopwatch.lap("clusters")

    def correlations(self, time: float) -> Array:
        """Return K(r, r′) on this rank's sites, as the mean over the clusters that hold the pair.

        `table` must have been exchanged since `read`. The shape is (sites, 9 offsets, direction, real or imaginary).
        """
        K = self.closure()
        self.stopwatch.lap("reductions")
        return K

    def follow(self, loop: Callable[..., int], now: Register, out: Register, rates: list[Array], *step: float) -> None:
        """Advance ρ from `now` into `out`, with the `rates` fitted to the sites' rows.

        The `loop` is `follow_slopes` or `follow_values` of `cluster.loops`, and `step` are its last arguments.
        """
        self.node.exchange(self.sites.table)
        for family, rho, new_rho, own_rates in zip(self.families, now.rho, out.rho, rates, strict=True):
            targets = family.targets()
            stack = family.tables.stack
            count = len(family.numbers)
            self.stopwatch.lap("reductions")
            unsolved = loop(stack, family.scratch, count, rho, new_rho, own_rates, family.pulse, targets, *step)
            if unsolved >= 0 and self.failure is None:
                self.failure = family.positions[unsolved]
            self.stopwatch.lap("clusters")

    def mismatch(self, rho: list[Array]) -> float:
        """The largest difference between a cluster's constraint and its value in the sites' rows."""
        self.node.exchange(self.sites.table)
        parts = zip(self.families, rho, strict=True)
        return max((loops.largest_mismatch(f.tables.stack, state, f.targets()) for f, state in parts), default=0.0)

    def parts(self, rho: list[Array], rates: list[Array]) -> list[Rows]:
        return [
            _part(f"{name}_{f}", batches[f], self.totals[f], family.numbers, f"cluster_{f}", f"{axis}_{f}")
            for f, family in enumerate(self.families)
            for name, axis, batches in (("rho", "rho_entry", rho), ("rates", "rate", rates))
        ]
