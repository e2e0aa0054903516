"""The time loop, and how to come by a system for it."""

from dataclasses import replace

import numpy as np

from ..cluster.jumps import JumpOperators
from ..equilibrium.state import Equilibrium
from ..parallel.atomics import fence
from ..parallel.node import Node, node_of
from ..parallel.world import SELF, largest
from ..values.model import Model
from ..values.settings import ClusterSettings, Probe, TimeGrid
from .families import family_tables
from .health import diagnose, excess
from .integrators import take_step
from .layout import make_layout
from .problem import Problem
from .series import Series
from .system import System


class Observer:
    """What happens around each step. This one only lets the ranks agree on a failure."""

    def any_failed(self, series: Series, failed: bool) -> bool:
        return bool(largest(series.system.comm, failed)[0])

    def after_step(self, series: Series) -> None:
        """Called once the step's sample has been taken."""


def evolve(series: Series, observer: Observer | None = None) -> Series:
    """To time.end: from the pulse, or from where a restored series stands. Raises RunFailed on all ranks."""
    system = series.system
    time = series.system.problem.time
    observer = observer or Observer()
    if not series.count:
        system.kick()
        series.record()
    while system.step < time.steps:
        take_step(system)
        if observer.any_failed(series, not excess(system) <= 1):
            raise diagnose(system)
        system.stopwatch.lap("reductions")
        if system.step % time.stride == 0:
            series.record()
        observer.after_step(series)
    return series


def make_system(problem: Problem, equilibrium: Equilibrium, node: Node, jumps: JumpOperators | None = None) -> System:
    layout = make_layout(problem, equilibrium.isotropic, node.of_rank)
    return System(node, layout, equilibrium.X, family_tables(problem, equilibrium, layout.tiling.families, jumps))


def warm_up(time: TimeGrid) -> None:
    """Compile the compiled loops of this engine and integrator, or load them, by taking a step on four sites."""
    model = Model((2, 2), U=1.0, temperature=1.0, density=1.0)
    grid = replace(time, end=0.1, step=0.1, sample_every=0.1)
    problem = Problem(model, Probe("A"), ClusterSettings(constraints=("X",), bath="linear"), grid)
    state = Equilibrium(np.array([[0.5, 0.1], [0.1, 0.0]]), d=0.2, mu=0.5)
    evolve(Series(make_system(problem, state, node_of(SELF))))
    fence()
