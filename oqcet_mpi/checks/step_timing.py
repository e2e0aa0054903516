"""The time and memory of a step, beside what the machine's memory can stream."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..evolution.health import excess
from ..evolution.integrators import STAGES, take_step
from ..evolution.series import Series
from ..evolution.system import System
from ..parallel.memory import peak_memory
from ..parallel.world import Comm, largest, root_first, stacked
from ..storage.checkpoint import checkpoint_bytes, write_checkpoint
from ..storage.writers import choose_writer
from .scratch import scratch_folder

PARTS = ("stencil", "clusters", "halo wait", "reductions")
TRIAD_BYTES = 256 << 20  # each array, on each rank: far beyond a core's share of any cache
TRIAD_REPEATS = 20


@kernel
def _triad(a: Array, b: Array, c: Array, s: float) -> None:
    for i in range(len(a)):
        a[i] = b[i] + s * c[i]


def timed(comm: Comm, action: Callable[[], object]) -> float:
    """The seconds from a common start until the last rank is done."""
    comm.Barrier()
    began = perf_counter()
    action()
    return float(largest(comm, perf_counter() - began)[0])


def triad_seconds(comm: Comm) -> float:
    """The best time of a = b + s c for 16 bytes of a, on each rank while all run it."""
    a, b, c = np.ones((3, TRIAD_BYTES // 8 + 1111))  # arrays a power of two apart would compete for the cache
    root_first(comm, lambda: _triad(a[:1], b[:1], c[:1], 1.0))
    times = [timed(comm, lambda: _triad(a, b, c, 0.5)) for _ in range(TRIAD_REPEATS)]
    return min(times) / (len(a) / 2)


def time_steps(series: Series, steps: int) -> dict[str, Any]:
    """The median seconds of a whole step, and the mean of each part over the steps and ranks."""
    system = series.system

    def step() -> None:
        system.stopwatch.last = perf_counter()
        take_step(system)
        largest(system.comm, excess(system))
        system.stopwatch.lap("reductions")
        if system.step % system.config.time.stride == 0:
            series.record()

    system.kick()
    series.record()
    step()  # the first touches every page
    system.stopwatch.reset()
    times = [timed(system.comm, step) for _ in range(steps)]
    parts = stacked(system.comm, np.array([system.stopwatch.seconds[part] for part in PARTS])).mean(0) / steps
    return {"step_seconds": float(np.median(times)), "part_seconds": dict(zip(PARTS, parts.tolist(), strict=True))}


def stage_count(system: System) -> int:
    """Stages in a step, over all trajectories."""
    return STAGES[system.config.time.integrator] * len(system.trajectories)


def time_checkpoint(series: Series, scratch: Path) -> dict[str, Any]:
    comm = series.system.comm
    with scratch_folder(comm, scratch, ".bench-") as folder:
        writer = choose_writer(comm, series.system.config.parallel.writer, folder)
        seconds = timed(comm, lambda: write_checkpoint(folder, writer, series, {}))
    return {"writer": writer, "checkpoint_seconds": seconds, "checkpoint_bytes": checkpoint_bytes(series)}


def total_peak_memory(comm: Comm) -> int:
    return int(comm.allreduce(peak_memory()))
