"""The method: lattice equations closed by clusters whose baths make them follow the lattice."""

import numpy as np

from ..arrays import Array
from ..cluster.kernels import follow_slopes
from ..cluster.tables import Tables
from ..lattice import local, stencil
from ..parallel.world import Comm
from .clusters import Clusters
from .layout import Layout
from .sites import Sites
from .state import Register, Trajectory
from .stopwatch import Stopwatch


class System:
    """The coupled equations on one rank. With `antisymmetrize` there are two trajectories, for ±α."""

    def __init__(self, comm: Comm, layout: Layout, X0: Array, tables: list[Tables]) -> None:
        self.comm, self.layout, self.config = comm, layout, layout.config
        self.stopwatch = Stopwatch()
        self.sites = Sites(comm, layout, X0, self.stopwatch)
        self.clusters = Clusters(comm, layout, tables, self.stopwatch)
        self.spare = self._register()
        self.step = 0
        probe = self.config.probe
        self.trajectories = [
            Trajectory(
                sign * probe.amplitude,
                self._register(),
                self.clusters.zeros(lambda family: len(family.select)),
                np.zeros_like(self.clusters.closure.results[0]),
            )
            for sign in ((1, -1) if probe.antisymmetrize else (1,))
        ]

    def stage(self, trajectory: Trajectory, time: float, field: float, a: float, b: float) -> None:
        """y ← y + a (y − y_before) + b dy/dt, for the whole state y, in the potential φ_r = field × w_r."""
        now, out = trajectory.now, self.spare
        # The clusters close the lattice equations with K, the connected part of ⟨n↓ c†↑ c↑⟩.
        K = self.clusters.correlations(now.rho, time)
        # V = φ + U n.
        self.sites.prepare(now.X, field)
        # dX/dt = i{−J Σ_u [X(r+u, r') − X(r, r'+u)] + (V_r − V_r') X + U Y}, and dd/dt = −4J Σ_u Im F.
        self.sites.advance(now, out, K, a, b, self.clusters.site_rows)
        # dρ/dt = −i[H, ρ − ρ0] + Σ Γ_l G_l ρ, with the Γ that give the constraints the lattice's derivatives.
        self.clusters.follow(follow_slopes, now, out, trajectory.rates, field, a, b)
        trajectory.now, self.spare = out, now

    def kick(self) -> None:
        """Apply the pulse at t = 0, unless it has a duration."""
        for trajectory in self.trajectories if self.config.probe.duration == 0 else ():
            self.sites.kick(trajectory.now.X, trajectory.amplitude)
            self.clusters.kick(trajectory.now.rho, trajectory.amplitude)

    def values(self, register: Register) -> Array:
        """Put the sites' short-range values where the clusters read them."""
        stencil.read_values(register.X, register.pairs, self.clusters.site_rows)
        return self.clusters.site_rows

    def _register(self) -> Register:
        pairs = np.zeros((self.sites.shape[0], local.PAIR_WIDTH))
        return Register(np.zeros(self.sites.shape), pairs, self.clusters.zeros(lambda family: len(family.rho0)))
