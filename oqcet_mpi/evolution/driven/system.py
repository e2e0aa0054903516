"""The coupled equations of a driven lattice and its clusters, on one rank."""

import numpy as np

from ...driven.lattice_loops import Hamiltonian, Stage
from ...driven.protocol import Protocol
from ...driven.schedule import Schedule
from ...lattice.runge_kutta import stages
from ...parallel.exchange import Transfer
from ...parallel.node import Node
from ...parallel.rows import Rows
from ...values.drive import DEFAULT_PRECISION, PRECISIONS, DriveConfig
from ..stopwatch import Stopwatch
from .closure import ClosureTable
from .clusters import DrivenClusters
from .layout import DrivenLayout
from .sites import DrivenSites

# While the halo travels, the inner clusters advance in at most so many parts, with a call into MPI after each.
PARTS = 8


class DrivenSystem:
    """It has taken the first `step` steps of its `schedule`."""

    def __init__(
        self, config: DriveConfig, schedule: Schedule, node: Node, layout: DrivenLayout, precision: str | None
    ) -> None:
        self.config = config
        self.schedule = schedule
        self.node = node
        self.comm = node.comm
        self.layout = layout
        self.precision = precision or DEFAULT_PRECISION
        self.step = 0
        self.sites = DrivenSites(node, layout)
        self.protocol = Protocol(config.drive, layout.grid, self.sites.own, schedule.edges)
        self.closure = ClosureTable(node, layout, self.sites.own)
        self.layers = [
            DrivenClusters(node, self.sites, self.closure, number, self.protocol.is_complex, PRECISIONS[self.precision])
            for number in range(len(layout.layers))
        ]
        self.stopwatch = Stopwatch()

    @property
    def time(self) -> float:
        return float(self.schedule.edges[self.step])

    def stage(self, time: float, stage: Stage) -> None:
        """Do one stage y ← y + a (y − y_before) + b dy/dt for the whole state y = (X, d, C)."""
        sites, closure, lap = self.sites, self.closure, self.stopwatch.lap
        H = self.protocol.hamiltonian(time)

        # W = V + U n and the scattering rate g. They go to the other nodes with X and d.
        sites.find_mean_fields(H, self.protocol.potentials(time))
        lap("lattice")
        halo = Transfer(self.node, sites.now.state, sites.now.fields)
        lap("exchange")

        # Each cluster's state is ρ_ref(X, d) + C. That gives its K, and dC/dt.
        self._advance_clusters(H, stage, halo)
        K_halo = Transfer(self.node, closure.table)
        lap("exchange")

        # dX/dt and dd/dt. While K travels, all their other terms are found.
        sites.advance(H, stage)
        lap("lattice")
        K_halo.finish()
        lap("exchange")
        sites.close(H, stage, closure.overlaps, closure.K)
        lap("lattice")

    def _advance_clusters(self, H: Hamiltonian, stage: Stage, halo: Transfer) -> None:
        """The inner ones of the first layer go while the `halo` travels, and then all others."""
        lap = self.stopwatch.lap
        done = 0
        if self.layers and self.node.count > 1:
            inner = self.layers[0].inner_batches
            while done < inner:
                last = inner if done and halo.has_arrived() else min(done + inner // PARTS + 1, inner)
                self.layers[0].advance(H, stage, done, last)
                done = last
            lap("clusters")
        halo.finish()
        lap("exchange")
        for clusters in self.layers:
            clusters.advance(H, stage, done, clusters.batches)
            clusters.swap()
            done = 0
        lap("clusters")

    def take_step(self) -> None:
        length = float(self.schedule.edges[self.step + 1]) - self.time
        first_moment = self.schedule.first_moment(self.step)
        self.stopwatch.lap("checks")
        for time, a, b in stages(self.time, length):
            self.stage(max(time, first_moment), Stage(a, b))
        self.step += 1

    def go_to(self, time: float) -> None:
        """Stand at the time of a checkpoint."""
        self.schedule = self.schedule.with_edge(time)
        self.step = int(np.searchsorted(self.schedule.edges, time))

    def parts(self) -> list[Rows]:
        """The whole state, as views through which it is saved and restored."""
        sites = self.sites
        state = Rows.of("X", sites.own_state, len(self.layout.site_owner), sites.own, "site", "slot", "slot_entry")
        return [state, *(clusters.rows() for clusters in self.layers)]
