"""The samples of a run. They are spread over the ranks by time, and addressed by their number."""

import numpy as np

from ..basics.arrays import Array
from ..lattice import local
from ..parallel.exchange import Everywhere
from ..parallel.world import largest
from ..values.choices import DIAGNOSTICS
from .system import System

BLOCK = 16  # successive samples that go to one rank


class Series:
    """A sample's row holds δn (both spins) and δd on the irreducible sites, then the DIAGNOSTICS.

    With two trajectories δn and δd are the part odd in α, and charge and energy those of +α.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.cell = system.layout.cell
        comm = system.comm
        numbers = np.arange(system.problem.time.samples)
        self.sites = len(self.cell.sites)
        self.numbers = numbers[numbers // BLOCK % comm.size == comm.rank]
        self.rows = np.zeros((len(self.numbers), 2 * self.sites + len(DIAGNOSTICS)))
        self.weights = np.bincount(self.cell.site_of) / len(self.cell.site_of)
        self.table = Everywhere(system.node, system.layout.site_owner, 3)
        self.count = 0

    @property
    def held(self) -> int:
        """How many of this rank's rows are filled."""
        return int(np.searchsorted(self.numbers, self.count))

    def record(self) -> None:
        """Take the next sample."""
        system, sites = self.system, self.sites
        row = np.zeros(self.rows.shape[1])
        rate = mismatch = 0.0
        for trajectory, sign in zip(system.trajectories, (1, -1), strict=False):
            values = system.values(trajectory.now)
            share = sign / len(system.trajectories)
            own = 2 * values[:, local.REAL + local.CENTRE], values[:, local.DOUBLE], system.sites.energies(values)
            density, double, energy = self.table.gathered(np.column_stack(own)).T
            row[:sites] += share * density
            row[sites : 2 * sites] += share * double
            if sign == 1:
                row[-4:-2] = (self.weights * density).sum(), (self.weights * energy).sum()
            rate = max([rate, *(abs(rates).max(initial=0) for rates in trajectory.rates)])
            mismatch = max(mismatch, system.clusters.mismatch(trajectory.now.rho))
        row[-2:] = largest(system.comm, rate, mismatch)
        if self.count // BLOCK % system.comm.size == system.comm.rank:
            self.rows[self.held] = row
        self.count += 1
        system.stopwatch.lap("reductions")

    def density(self, rows: Array) -> Array:
        """δn over the cell, shape (samples, points)."""
        return rows[:, self.cell.site_of]

    def double_occupancy(self, rows: Array) -> Array:
        return rows[:, self.sites + self.cell.site_of]

    def wave_vectors(self) -> Array:
        return self.cell.positions if self.cell.q is None else np.array([self.cell.q])

    def chi(self, rows: Array) -> Array:
        """Find χ_q(t) from some rows of samples, with shape (samples, wave vectors).

        After a pulse α w_r, with w = δ_r0 under protocol A and w = 2 cos(q·r) under B, linear response gives

            A: χ_q = Σ_r cos(q·r) δn_r / α          B: χ_q = Σ_r w_r δn_r / (α Σ_r w_r²)

        as in the paper's section "Inverse linear response theory".
        """
        response = self.density(rows) / self.system.problem.probe.amplitude
        w = self.cell.pulse
        if self.cell.q is None:
            return np.fft.fft2(response.reshape(-1, *self.cell.size)).real.reshape(response.shape)
        # Summed in one order for any number of rows, so that the last bit does not depend on the slab.
        return np.cumsum(response * w, axis=1)[:, -1:] / (w @ w)

    def gathered(self, columns: slice = slice(None)) -> Array:
        """Some columns of all samples so far, on every rank."""
        mine = self.rows[: self.held, columns]
        result = np.zeros((self.count, mine.shape[1]))
        for numbers, rows in self.system.comm.allgather((self.numbers[: self.held], mine)):
            result[numbers] = rows
        return result

    def diagnostics(self) -> dict[str, Array]:
        return dict(zip(DIAGNOSTICS, self.gathered(slice(2 * self.sites, None)).T, strict=True))
