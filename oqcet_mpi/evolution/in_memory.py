"""Runs that need no folder: for checks, benchmarks and warming up the kernels."""

from ..cluster.jumps import JumpOperators
from ..config.build import make_config
from ..config.sections import Config
from ..equilibrium.simple import free_equilibrium
from ..equilibrium.state import Equilibrium
from ..parallel.world import SELF, Comm, largest
from .families import family_tables
from .health import diagnose, excess
from .integrators import take_step
from .layout import make_layout
from .series import Series
from .system import System


def make_system(config: Config, equilibrium: Equilibrium, comm: Comm, jumps: JumpOperators | None = None) -> System:
    layout = make_layout(config, equilibrium.isotropic, comm.size)
    return System(comm, layout, equilibrium.X, family_tables(config, equilibrium, layout.tiling.families, jumps))


def evolve(system: System) -> Series:
    """From the pulse to time.end."""
    time, series = system.config.time, Series(system)
    system.kick()
    series.record()
    while system.step < time.steps:
        take_step(system)
        if largest(system.comm, excess(system))[0] > 1:
            raise diagnose(system)
        if system.step % time.stride == 0:
            series.record()
    return series


def warm_up(integrator: str) -> None:
    """Compile the kernels, or load them from the cache, by taking a step on two sites."""
    config = make_config(
        {
            "model": {"size": [2, 1], "U": 1, "temperature": 1, "density": 1},
            "probe": {"protocol": "A"},
            "clusters": {"bath": "linear", "constraints": ["X"]},
            "time": {"end": 0.1, "sample_every": 0.1, "integrator": integrator},
        }
    )
    evolve(make_system(config, free_equilibrium(config.model), SELF))
