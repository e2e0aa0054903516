"""The cases of `oqcet bench` for a real-time run and its Monte Carlo."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from ...basics.errors import RunFailed
from ...basics.launch import LAUNCHER_PREFIXES
from ...basics.report import Reporter, in_bytes
from ...config.either import make_config
from ...config.sections import Config
from ...equilibrium.ctint import solver, walk
from ...evolution.families import family_tables
from ...evolution.integrators import take_step
from ...evolution.loop import warm_up
from ...evolution.series import Series
from ...evolution.system import System
from ...parallel.ram import peak_of_all
from ...parallel.signals import StopRequest
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import on_root
from ...storage.files import writing
from ...values.captions import describe_clusters, describe_model
from ...workflows.job import Job
from ...workflows.montecarlo import sample
from ...workflows.requests import checked_problem
from ...workflows.run_plan import check_ram, lay_out
from ..scratch import scratch_folder
from ..standard import quick_equilibrium
from ..standard_input import STEP_CASE, standard_config
from .baseline import against_baseline
from .runner import Figures, Runner, share_lines
from .step_timing import (
    stage_count,
    time_checkpoint,
    time_steps,
    timed,
    triad_seconds,
)

CHAINS_CASE = ("time.engine=chains", "clusters.bath=linear", "time.end=100")
OVERHEAD_CASE = ("model.size=4", "probe.protocol=A", "clusters.bath=linear")
STARTUP_INPUT = """
model = { size = 128, U = 1.875, temperature = 0.5, density = 0.83 }
equilibrium.source = "free"
probe.wavelength = 16
time.end = 0.2
"""


def _case(config: Config) -> str:
    return f"{describe_model(config.model)}; {config.probe.protocol}; {describe_clusters(config.clusters)}"


def _series(runner: Runner, config: Config) -> Series:
    comm = runner.comm
    problem = checked_problem(config)
    state = quick_equilibrium(config)
    check_ram(comm, problem)
    node, layout = lay_out(problem, state.isotropic, comm, config.parallel.ranks_per_node, runner.report)
    warm_up_in_turn(comm, lambda: warm_up(config.time))
    return Series(System(node, layout, state.X, family_tables(problem, state, layout.tiling.families)))


def step(runner: Runner) -> Figures:
    comm = runner.comm
    config = runner.config_for(STEP_CASE)
    config = make_config(config, [f"time.end={runner.steps * config.time.step + config.time.sample_every}"])
    series = _series(runner, config)
    cell = series.cell
    stages = stage_count(series.system)
    figures = time_steps(series) | time_checkpoint(series, config, runner.scratch)
    figures |= {"peak_bytes": peak_of_all(comm), "stages": stages, "config": config.to_dict()}
    figures |= {"nodes": series.system.node.count, "hidden_halos": _hidden(runner, series.system)}
    del series
    step = figures["step_seconds"]
    saving = figures["checkpoint_seconds"]
    triad = triad_seconds(comm)
    interval = config.checkpoint.every_seconds
    figures["part_seconds"]["I/O"] = step * saving / interval
    element = step * comm.size / (stages * len(cell.sites) * cell.plane[0] * cell.plane[1])
    runner.show(
        f"Step: {_case(config)}",
        {
            "a step": f"{step:.4g} s for {len(cell.sites)} sites and {stages} stages",
            **share_lines(figures["part_seconds"]),
            **(
                {"hidden halos": f"{figures['hidden_halos']:.0%} had arrived when the interior was done"}
                if figures["nodes"] > 1
                else {}
            ),
            "element and stage": f"{element * 1e9:.2f} ns on a rank, {element / triad:.2f} × the triad",
            "triad": f"{triad * 1e9:.2f} ns for 16 bytes of a, on a rank",
            "checkpoint": f"{in_bytes(figures['checkpoint_bytes'])} in {saving:.2f} s with {figures['writer']}: "
            f"{in_bytes(figures['checkpoint_bytes'] / saving)}/s; I/O is one in {interval:g} s",
            "peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks",
        },
    )
    return figures | {"triad_seconds": triad, "element_seconds": element}


def _hidden(runner: Runner, system: System) -> float:
    """The share of the stages in which a rank's halo had arrived before its interior was done."""
    early = runner.comm.allreduce(getattr(system.far, "early", 0))
    return float(early / (runner.comm.size * system.step * stage_count(system)))


def chains(runner: Runner) -> Figures:
    """A whole run, since the chains grow with time."""
    config = runner.config_for([*STEP_CASE, *CHAINS_CASE])
    began = perf_counter()
    series = _series(runner, config)
    figures: Figures = {"setup_seconds": perf_counter() - began}
    figures |= time_steps(series) | {"peak_bytes": peak_of_all(runner.comm)}
    figures |= {"config": config.to_dict(), "nodes": series.system.node.count}
    runner.show(
        f"Chains: {_case(config)}; to t = {config.time.end:g}",
        {
            "set-up": f"{figures['setup_seconds']:.2f} s",
            "a step": f"{figures['mean_step_seconds']:.4g} s on average, for {stage_count(series.system)} stages",
            **share_lines(figures["part_seconds"]),
            "peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks",
        },
    )
    return figures


def clusters(runner: Runner) -> Figures:
    """Reading K, fitting the rates and advancing ρ, once the response has reached every cluster."""
    figures = {}
    for shape, case in (("2x1", "model.size=16 probe.protocol=A"), ("2x2", "probe.wavelength=16")):
        for bath in ("lindblad", "linear"):
            options = f"{case} parallel.symmetry=false time.end=5 clusters.shape={shape} clusters.bath={bath}"
            series = _series(runner, standard_config(options))
            seconds = time_steps(series)["part_seconds"]["clusters"] * runner.comm.size
            figures[f"{shape} {bath}"] = seconds / (
                len(series.system.layout.cluster_owner) * stage_count(series.system)
            )
    runner.show("A cluster with X and d, for one stage", {name: f"{t * 1e6:.2f} µs" for name, t in figures.items()})
    return figures


def overhead(runner: Runner) -> Figures:
    """What a stage costs when it has almost no work: calls, barriers and messages."""
    grouping = [(key, value) for key, value in runner.overrides if "ranks_per_node" in key.lower()]
    system = _series(runner, standard_config([*OVERHEAD_CASE, *grouping])).system
    system.kick()

    def steps() -> None:
        for _ in range(40):
            take_step(system)

    times = [timed(runner.comm, steps) for _ in range(15)]
    seconds = float(np.median(times)) / (40 * stage_count(system))
    runner.show("Fixed cost", {"a stage on 4×4": f"{seconds * 1e6:.1f} µs, barriers included"})
    return {"stage_seconds": seconds}


def baseline(runner: Runner) -> Figures:
    figures = on_root(runner.comm, against_baseline)
    lines = {
        name: f"{part['seconds']:.4g} s with the step {part['step']:.4g}, for an error of {part['error']:.1e}"
        for name, part in figures.items()
    }
    ratio = figures["baseline"]["seconds"] / figures["oqcet"]["seconds"]
    runner.show("The paper's procedure, on one rank: 16×16, λ = 4, to t = 5", lines | {"ratio": f"{ratio:.0f}"})
    return figures | {"ratio": ratio}


def startup(runner: Runner) -> Figures:
    seconds = on_root(runner.comm, lambda: _startup(runner.scratch))
    runner.show("Start-up", {"a run of two steps": f"{seconds:.2f} s from launch to exit, on one rank"})
    return {"seconds": seconds}


def ctint(runner: Runner) -> Figures:
    config = standard_config(["equilibrium.source=ctint", "model.density=0.83", *runner.overrides])
    solver.check_size(config.model, config.equilibrium)
    with scratch_folder(runner.comm, runner.scratch, ".bench-") as folder:
        began = perf_counter()
        state, progress = sample(Job(config, folder, runner.comm, Reporter(False), StopRequest()))
    seconds = perf_counter() - began
    sweeps = progress.round_number * solver.ROUND * config.equilibrium.chains
    move = progress.seconds * runner.comm.size / (sweeps * walk.MOVES_PER_SWEEP)
    lines = {
        "to the stopping rule": f"{seconds:.1f} s, for errors of {state.errors['d']:.1e} in d "
        f"and {state.errors['X'][-1, 0]:.1e} in X(e_x)",
        "a move": f"{move * 1e6:.1f} µs at order {state.measured['order']:.0f}, measurements included",
    }
    runner.show(f"CT-INT: {describe_model(config.model)}", lines)
    return {"seconds": seconds, "move_seconds": move}


def _startup(scratch: Path) -> float:
    """The faster of two runs, since the first may have to compile."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCHER_PREFIXES)}
    times = []
    with writing(scratch), tempfile.TemporaryDirectory(prefix=".bench-", dir=scratch) as folder:
        Path(folder, "input.toml").write_text(STARTUP_INPUT)
        for _ in range(2):
            command = [sys.executable, "-m", "oqcet_mpi", "run", "input.toml", "-o", "out", "--overwrite"]
            began = perf_counter()
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            times.append(perf_counter() - began)
            if done.returncode:
                raise RunFailed(f"a run without a launcher failed: {done.stderr.strip()[-300:]}")
    return min(times)
