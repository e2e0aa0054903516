"""The time of a driven run, by its parts. These are real runs, which write their files to a scratch folder."""

import gc
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from ...basics.report import Reporter, as_duration, in_bytes
from ...config.drive import make_drive_config
from ...config.either import load_drive_config
from ...config.reader import Override
from ...parallel.library import MPI
from ...parallel.node import node_of
from ...parallel.ram import forget_peak, peak_of_all
from ...parallel.signals import StopRequest
from ...parallel.world import Comm, largest, on_root
from ...planning.drive import DriveWorkload
from ...planning.machines import Allocation
from ...values.drive import DriveConfig
from ...values.settings import CheckpointSettings
from ...workflows.drive import drive_job
from ...workflows.drive_input import with_its_tables
from ...workflows.job import Job
from ..scratch import scratch_folder
from .runner import Figures

RELEASE = Path(__file__).parents[2] / "jobs/release.toml"
UNEVEN_GAS = {
    "model": {"hopping": 1, "U": 8},
    "start": {"up": "0.4 + 0.2 * sin(x + 2 * y)", "down": "0.4 + 0.2 * cos(2 * x + y)"},
    "clusters": {"reach": 4.5},
    "time": {"end": 100, "sample_every": 0.25, "step": 0.0625},
}
OF_A_STEP = ("lattice", "clusters", "exchange", "checks")
GROWING_SIDES = (40, 80, 160, 280, 400)
BLOCK_SIDE, LARGE_SIDE = 4, 64  # of a rank's sites
BLOCK_STEPS = 1000
SUPERCOMPUTER = Allocation(nodes=8, ranks_per_node=128, memory=256e9)


def release(*overrides: str | Override) -> DriveConfig:
    """The example of that name, with plaquettes."""
    return load_drive_config(RELEASE, ["clusters.shape=2x2", *overrides])


def uneven_gas(size: Sequence[int], *overrides: str) -> DriveConfig:
    """With the costs of the release for each site, but on a periodic lattice and from a start that takes no time."""
    return make_drive_config(UNEVEN_GAS, [f"model.size={list(size)}", *overrides])


def _whole_run(config: DriveConfig, comm: Comm, scratch: Path) -> tuple[float, dict[str, float]]:
    """Its seconds, and those of its parts."""
    gc.collect()  # an earlier run's arrays would count towards the peak
    forget_peak()
    with scratch_folder(comm, scratch, ".bench-") as folder:
        began = perf_counter()
        parts = drive_job(Job(config, folder, comm, Reporter(False), StopRequest()))
        return float(largest(comm, perf_counter() - began)[0]), parts


def _beginning(whole: DriveWorkload, steps: int) -> DriveWorkload:
    """The same run up to the first sample after so many steps, with one checkpoint at its end."""
    config, schedule = whole.config, whole.schedule
    last_sample = min(int((schedule.sample_steps < steps).sum()), config.time.samples - 1)
    reach = whole.reach.distance
    clusters = replace(config.clusters, reach=reach if math.isfinite(reach) else "all")
    time = replace(config.time, end=last_sample * config.time.sample_every)
    return DriveWorkload(
        replace(config, clusters=clusters, time=time, checkpoint=CheckpointSettings(every_seconds=math.inf))
    )


def _extrapolated(parts: dict[str, float], timed: DriveWorkload, whole: DriveWorkload) -> dict[str, float]:
    """The seconds of the `whole` run. What it writes beyond the `timed` one goes at the speed of that checkpoint."""
    seconds = {"start": parts["start"]}
    seconds |= {name: parts[name] * whole.schedule.steps / timed.schedule.steps for name in OF_A_STEP}
    seconds["samples"] = parts["samples"] * whole.config.time.samples / timed.config.time.samples
    further_bytes = whole.written_bytes(sum(seconds.values())) - timed.written_bytes(0)
    seconds["I/O"] = parts["output"] + parts["checkpoints"] * (1 + further_bytes / timed.checkpoint_bytes)
    return seconds


def time_drive(config: DriveConfig, comm: Comm, steps: int, scratch: Path) -> Figures:
    """Time at least so many steps. The figures of a step have their share of the start and of the files."""
    config = on_root(comm, lambda: with_its_tables(config))
    figures: Figures = {"nodes": node_of(comm, config.parallel.ranks_per_node).count, "config": config.to_dict()}
    if config.clusters.is_exact:  # its tasks each go through all times
        return figures | {"seconds": _whole_run(config, comm, scratch)[0], "peak_bytes": peak_of_all(comm)}
    whole = on_root(comm, lambda: DriveWorkload(config))
    timed = on_root(comm, lambda: _beginning(whole, steps))
    seconds, parts = _whole_run(timed.config, comm, scratch)
    of_the_whole = _extrapolated(parts, timed, whole)
    all_steps = whole.schedule.steps
    return figures | {
        "seconds": sum(of_the_whole.values()),
        "setup_seconds": seconds - sum(parts.values()),
        "step_seconds": sum(of_the_whole.values()) / all_steps,
        "part_seconds": {name: each / all_steps for name, each in of_the_whole.items()},
        "steps": all_steps,
        "timed_steps": timed.schedule.steps,
        "sites": whole.sites,
        "peak_bytes": peak_of_all(comm),
    }


def _evolving(figures: Figures) -> float:
    """The seconds of a step with its share of the samples, but not of the start and the files."""
    return float(sum(figures["part_seconds"][name] for name in (*OF_A_STEP, "samples")))


def time_growth(comm: Comm, steps: int, scratch: Path) -> dict[int, Figures]:
    """With bonds, for each side of the lattice. The trap grows with that."""
    # On 128×128, 164/128² is the 0.01 of the release.
    trap = "start.potential=164 * ((x / Lx - 0.5)**2 + (y / Ly - 0.5)**2)"
    figures = {}
    for side in GROWING_SIDES:
        config = release(f"model.size={side}", trap, "clusters.shape=2x1", "clusters.reach=4.5", "time.step=0.0625")
        figures[side] = time_drive(config, comm, steps * GROWING_SIDES[-1] // side, scratch)
    return figures


def describe_growth(figures: dict[int, Figures]) -> dict[str, str]:
    smallest = figures[GROWING_SIDES[0]]
    lines = {}
    for side, each in figures.items():
        line = f"{_evolving(each) / each['sites'] * 1e6:.2f} µs a site and step, {in_bytes(each['peak_bytes'])}"
        if each is not smallest:
            further = (each["peak_bytes"] - smallest["peak_bytes"]) / (each["sites"] - smallest["sites"])
            line += f", or {in_bytes(further)} for each further site"
        lines[f"{side}×{side}"] = line
    return lines


def time_block(comm: Comm, steps: int, scratch: Path) -> Figures:
    """Each rank has 16 sites and sends messages, and then 4096 sites. The model adds what a full node would."""
    ranks = MPI.Compute_dims(comm.size, 2) if comm.size > 1 else [1, 1]

    def timed(side: int, steps: int) -> Figures:
        config = uneven_gas([side * count for count in ranks], "parallel.ranks_per_node=1")
        return time_drive(config, comm, steps, scratch)

    block, large = timed(BLOCK_SIDE, BLOCK_STEPS), timed(LARGE_SIDE, steps)
    ideal = _evolving(large) * (BLOCK_SIDE / LARGE_SIDE) ** 2
    workload = DriveWorkload(release())
    model = {name: each / workload.schedule.steps for name, each in workload.parts(SUPERCOMPUTER).items()}
    on_full_nodes = _evolving(block) + workload.barrier_seconds(SUPERCOMPUTER)
    return {
        "part_seconds": {name: block["part_seconds"][name] for name in (*OF_A_STEP, "samples")},
        "step_seconds": _evolving(block),
        "ideal_seconds": ideal,
        "model_efficiency": ideal / on_full_nodes,
        "model_efficiency_with_files": (ideal + model["start"]) / (on_full_nodes + model["start"] + model["I/O"]),
    }


def describe_whole(figures: Figures) -> dict[str, str]:
    memory = {"peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks"}
    if "steps" not in figures:
        return {"the whole run": f"{figures['seconds']:.1f} s"} | memory
    timed, steps = figures["timed_steps"], figures["steps"]
    source = "" if timed == steps else f", extrapolated from the first {timed}"
    return {
        "set-up": f"{figures['setup_seconds']:.1f} s before the start, for the plan and the tables",
        "the whole run": f"{as_duration(figures['seconds'])} for {steps} steps{source}",
    } | memory
