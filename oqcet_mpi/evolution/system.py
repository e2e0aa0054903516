"""The method: lattice equations closed by clusters whose baths make them follow the lattice."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..basics.arrays import Array
from ..cluster.loops import follow_slopes
from ..cluster.tables import Tables
from ..lattice import local
from ..parallel.node import Node
from ..parallel.rows import Rows
from .clusters import Clusters
from .engines import ENGINES
from .layout import Layout
from .sites import Sites
from .state import Register, Trajectory
from .stopwatch import Stopwatch


class System:
    """The coupled equations on one rank. With `antisymmetrize` there are two trajectories, for ±α.

    `pace` is called with the share done of a long set-up, and with 1 before the ranks communicate again.
    """

    def __init__(
        self,
        node: Node,
        layout: Layout,
        X0: Array,
        tables: list[Tables],
        pace: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.node = node
        self.comm = node.comm
        self.layout = layout
        self.problem = layout.problem
        self.stopwatch = Stopwatch()
        self.step = 0
        engine = ENGINES[layout.problem.time.engine]
        self.sites = Sites(node, layout, X0, self.stopwatch, engine.linear)
        self.far = engine(self.sites, X0, pace)
        self.clusters = Clusters(self.sites, tables)
        self.spare = self._register()
        self.trajectories = [
            Trajectory(
                sign * self.problem.probe.amplitude,
                self._register(),
                self.clusters.zeros(lambda family: family.rates),
                np.zeros_like(self.clusters.closure.result),
            )
            for sign in self.problem.signs
        ]

    def stage(self, trajectory: Trajectory, time: float, field: float, a: float, b: float) -> None:
        """Do one stage y ← y + a (y − y_before) + b dy/dt for the whole state y = (X, d, ρ).

        The potential is φ_r = field × w_r, and a and b come from the integrator. These are the equations of the paper's
        section "OQCET for the square lattice Hubbard model". The paper fits the rates after each step; we solve for
        those that give the clusters the lattice's time derivatives, which makes lattice and clusters one ODE.
        """
        now, out = trajectory.now, self.spare
        # The clusters close the lattice equations with K, the connected part of ⟨n↓ c†↑ c↑⟩.
        K = self.close(now, time)
        self.advance_lattice(now, out, K, field, a, b)
        # dρ/dt = −i[H, ρ − ρ0] + Σ Γ_l G_l ρ, with the Γ that give the constraints the lattice's derivatives.
        self.clusters.follow(follow_slopes, now, out, trajectory.rates, field, a, b)
        trajectory.now = out
        self.spare = now

    def advance_lattice(self, now: Register, out: Register, K: Array, field: float, a: float, b: float) -> None:
        """Write the lattice's part of a stage to `out`. K is that of `Clusters.correlations`."""
        # dX/dt = i{[h, X] + (V_r − V_r') X + U Y}, with V = φ + U n and Y(r, r') = K(r, r') − K*(r', r).
        self.far.advance(self.step, now.X, out.X, K, field, a, b)
        # dd/dt = 4 Σ_r' h_rr' Im F(r, r'), with F = K + n X.
        self.sites.advance(now.pairs, out.pairs, K, a, b)

    def close(self, register: Register, time: float) -> Array:
        """Gather what the lattice equations need: the short-range X, n everywhere, and K, which is returned."""
        self.clusters.read(register.rho)
        self.far.read(register.X, self.sites.values)
        self.sites.density.own[:] = self.sites.own_density
        self.node.exchange(self.clusters.table, self.sites.density)
        return self.clusters.correlations(time)

    def kick(self) -> None:
        """Apply the pulse at t = 0, unless it has a duration."""
        if self.problem.probe.duration:
            return
        for trajectory in self.trajectories:
            self.far.kick(trajectory.now.X, trajectory.amplitude)
            self.clusters.kick(trajectory.now.rho, trajectory.amplitude)

    def values(self, register: Register) -> Array:
        """Put the sites' short-range values where the clusters read them."""
        self.node.barrier()  # some rank may still be reading what was there
        self.far.read(register.X, self.sites.rows)
        self.sites.rows[:, local.DOUBLE :] = register.pairs
        return self.sites.rows

    def parts(self) -> list[Rows]:
        """The whole state, as views through which it is saved and restored."""
        total = len(self.layout.site_owner)
        own = self.sites.own
        listed = []
        for group, trajectory in zip(("plus", "minus"), self.trajectories, strict=False):
            parts = [
                *self.far.parts(trajectory.now.X, self.step),
                Rows.of("pairs", trajectory.now.pairs, total, own, "site", "pair_entry"),
                Rows.of("last_K", trajectory.last_K, total, own, "site", "offset", "direction", "part"),
                *self.clusters.parts(trajectory.now.rho, trajectory.rates),
            ]
            listed += [replace(part, name=f"{group}/{part.name}") for part in parts]
        return listed

    def clear(self) -> None:
        """Back to equilibrium, after a checkpoint has been read only in part."""
        for part in self.parts():
            for row in range(len(part.numbers)):
                part.put(slice(row, row + 1), np.zeros((1, *part.shape[1:])))

    def _register(self) -> Register:
        pairs = np.zeros((len(self.sites.own), local.PAIR_WIDTH))
        return Register(self.far.zeros(), pairs, self.clusters.zeros(lambda family: len(family.rho0)))
