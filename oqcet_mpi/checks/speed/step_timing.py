"""The time and memory of a step, beside what the machine's memory can stream."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import numpy as np

from ...basics.arrays import Array
from ...compiler.decorators import compiled
from ...config.sections import Config
from ...evolution.integrators import STAGES
from ...evolution.loop import Observer, evolve
from ...evolution.series import Series
from ...evolution.system import System
from ...parallel.node import node_of
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import Comm, largest, stacked
from ...storage.files import Stamp
from ...storage.run_checkpoint import RunCheckpoints
from ...storage.writers import choose_writer
from ..scratch import scratch_folder

PARTS = {
    "stencil": ("stencil", "clusters", "halo wait", "reductions"),
    "chains": ("chains", "transforms", "clusters", "reductions"),
}
TRIAD_BYTES = 256 << 20  # each array, on each rank: far beyond a core's share of any cache
NODE_TRIAD_BYTES = 4 << 30
TRIAD_REPEATS = 20
TRIAD_TRAFFIC = 48  # bytes that pass through memory for 16 bytes of a


@compiled
def _triad(a: Array, b: Array, c: Array, s: float) -> None:
    for i in range(len(a)):
        a[i] = b[i] + s * c[i]


def timed(comm: Comm, action: Callable[[], object]) -> float:
    """The seconds from a common start until the last rank is done."""
    comm.Barrier()
    began = perf_counter()
    action()
    return float(largest(comm, perf_counter() - began)[0])


def sleep_until_all_are_here(comm: Comm) -> None:
    """A barrier that leaves the cores to the ranks that still work."""
    request = comm.Ibarrier()
    while not request.Test():
        sleep(0.002)


def triad_seconds(comm: Comm) -> float:
    """The best time of a = b + s c for 16 bytes of a, on each rank while all run it."""
    # On a full node the ranks' arrays together are beyond the cache, and must not use up its memory.
    size = min(TRIAD_BYTES, NODE_TRIAD_BYTES // node_of(comm).local.size)
    a, b, c = np.ones((3, size // 8 + 1111))  # arrays a power of two apart would compete for the cache
    warm_up_in_turn(comm, lambda: _triad(a[:1], b[:1], c[:1], 1.0))
    times = [timed(comm, lambda: _triad(a, b, c, 0.5)) for _ in range(TRIAD_REPEATS)]
    return min(times) / (len(a) / 2)


class _Timer(Observer):
    """Notes when each step ends. The first is not counted, since it may touch pages or load loops."""

    def __init__(self) -> None:
        self.ends: list[float] = []

    def after_step(self, series: Series) -> None:
        if not self.ends:
            series.system.stopwatch.reset()
        self.ends.append(perf_counter())


def time_steps(series: Series) -> dict[str, Any]:
    """Evolve to the end. Gives the median and the mean seconds of a step, and the mean of each part over the ranks."""
    system = series.system
    timer = _Timer()
    evolve(series, timer)
    times = stacked(system.comm, np.diff(timer.ends)).max(0)
    parts = system.stopwatch.mean_over(system.comm, PARTS[system.problem.time.engine])
    return {
        "step_seconds": float(np.median(times)),
        "mean_step_seconds": float(times.mean()),
        "part_seconds": {name: seconds / len(times) for name, seconds in parts.items()},
    }


def stage_count(system: System) -> int:
    """Stages in a step, over all trajectories."""
    return STAGES[system.problem.time.integrator] * len(system.trajectories)


def time_checkpoint(series: Series, config: Config, scratch: Path) -> dict[str, Any]:
    comm = series.system.comm
    with scratch_folder(comm, scratch, ".bench-") as folder:
        writer = choose_writer(comm, config.parallel.writer, folder)
        checkpoints = RunCheckpoints(folder, writer, Stamp(config), series, "published")
        seconds = timed(comm, checkpoints.write)
    return {"writer": writer, "checkpoint_seconds": seconds, "checkpoint_bytes": checkpoints.bytes}
