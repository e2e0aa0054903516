"""The coupled equations of a driven lattice and its clusters, on one rank."""

import numpy as np

from ...driven.closure import weights_of
from ...driven.lattice_loops import Stage
from ...driven.protocol import Protocol
from ...driven.schedule import Schedule
from ...lattice.runge_kutta import stages
from ...parallel.node import Node
from ...parallel.rows import Rows
from ...values.drive import DriveConfig
from .clusters import DrivenClusters
from .layout import DrivenLayout
from .sites import DrivenSites


class DrivenSystem:
    """It has taken the first `step` steps of its `schedule`."""

    def __init__(self, config: DriveConfig, schedule: Schedule, node: Node, layout: DrivenLayout) -> None:
        self.config = config
        self.schedule = schedule
        self.node = node
        self.comm = node.comm
        self.layout = layout
        self.step = 0
        self.sites = DrivenSites(node, layout)
        self.protocol = Protocol(config.drive, layout.grid, self.sites.own, schedule.edges)
        self.layers = [
            DrivenClusters(node, self.sites, number, weights, self.protocol.is_complex)
            for number, weights in enumerate(weights_of(layout.tilings, self.sites.own))
        ]

    @property
    def time(self) -> float:
        return float(self.schedule.edges[self.step])

    def stage(self, time: float, stage: Stage) -> None:
        """Do one stage y ← y + a (y − y_before) + b dy/dt for the whole state y = (X, d, C)."""
        sites = self.sites
        H = self.protocol.hamiltonian(time)

        # W = V + U n and the scattering rate g. They go to the other nodes with X and d.
        sites.find_mean_fields(H, self.protocol.potentials(time))
        self.node.exchange(sites.now.state, sites.now.fields)

        # Each cluster's state is ρ_ref(X, d) + C. That gives its K, and dC/dt.
        for clusters in self.layers:
            clusters.advance(H, stage)
        self.exchange_closures()

        # dX/dt and dd/dt, with the weighted K of the clusters that hold each pair.
        sites.advance(H, stage, [(clusters.overlaps, clusters.K) for clusters in self.layers])

    def exchange_closures(self) -> None:
        self.node.exchange(*(clusters.closure for clusters in self.layers))

    def take_step(self) -> None:
        length = float(self.schedule.edges[self.step + 1]) - self.time
        for time, a, b in stages(self.time, length):
            self.stage(self.schedule.inside(self.step, time), Stage(a, b))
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
