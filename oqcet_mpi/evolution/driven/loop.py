"""The time loop of a driven lattice, and how to come by a system for it."""

from collections.abc import Callable

from ...driven.grid import grid_of
from ...driven.reach import choose_reach
from ...driven.schedule import make_schedule
from ...parallel.atomics import fence
from ...parallel.clock import Clock
from ...parallel.node import Node, node_of
from ...parallel.world import SELF
from ...values.drive import Drive, DriveConfig, DrivenClusterSettings, DrivenModel, DrivenTime, ThermalStart, constant
from ...values.settings import CheckpointSettings, ParallelSettings
from .health import diagnose, has_blown_up
from .layout import make_layout
from .samples import DrivenSamples
from .start import prepare
from .system import DrivenSystem


def evolve(
    samples: DrivenSamples, any_failed: Callable[[bool], bool], after_step: Callable[[], None] = lambda: None
) -> None:
    """To time.end. The ranks agree on a failure through `any_failed`, and then all raise RunFailed."""
    system = samples.system
    schedule = system.schedule
    while system.step < schedule.steps:
        system.take_step()
        if any_failed(has_blown_up(system)):
            raise diagnose(system)
        if system.step == schedule.sample_steps[samples.count]:
            samples.record()
        after_step()


def started_system(config: DriveConfig, node: Node) -> DrivenSamples:
    """A system at t = 0 with its first sample, outside any folder."""
    grid = grid_of(config)
    reach = choose_reach(config, grid).distance
    layout = make_layout(grid, config.clusters.shape, reach, node.of_rank)
    system = DrivenSystem(config, make_schedule(config, grid, reach), node, layout, config.clusters.precision)
    prepare(system, Clock(node.comm))
    samples = DrivenSamples(system)
    samples.record()
    return samples


def two_sites(shape: str, start_U: float, precision: str | None = None) -> DriveConfig:
    """The smallest input that calls on the loops of a shape."""
    return DriveConfig(
        DrivenModel((2, 1), U=1.0),
        ThermalStart(temperature=1.0, U=start_U, hopping=0.25, mu=0.0),
        Drive(U=constant("drive.U", 1.0), hopping=constant("drive.hopping", 0.25)),
        DrivenClusterSettings(shape, reach="all", precision=precision),
        DrivenTime(end=0.1, sample_every=0.1),
        ParallelSettings(),
        CheckpointSettings(),
    )


def warm_up(precision: str | None = None) -> None:
    """Compile the loops, or load them, by taking a step from each kind of thermal start."""
    for start_U in (0.0, 1.0):
        evolve(started_system(two_sites("2x1", start_U, precision), node_of(SELF)), any_failed=bool)
    fence()
